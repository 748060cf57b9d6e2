"""Stored word graphs under another language model."""

from dataclasses import replace

from asrstar.decoding import Transcription
from asrstar.lattice.compose import compose
from asrstar.lattice.slf import read_slf
from asrstar.lm.load import load_ngrams
from asrstar.lm.word_model import OpenVocabulary
from asrstar.options import Config, Wanted
from asrstar.output.document import Document
from asrstar.settings import load_settings, read_config
from asrstar.types import PathLike

_BEAM = 200.0  # nats; only so that a long graph does not split without end


class Rescorer:
    def __init__(self, lm: PathLike | None, config: Config = None) -> None:
        self._settings = load_settings(config=config)
        # A graph keeps the weights that it was made with, unless the user sets others.
        given = read_config(config)
        self._weights = {
            name: given[name] for name in ("language_weight", "word_score") if name in given
        }
        self._lm = None if lm is None else OpenVocabulary(load_ngrams(lm))

    def document(self, name: str, path: PathLike, wanted: Wanted) -> Document:
        graph = read_slf(path, self._settings.language_weight, self._settings.word_score)
        graph = replace(graph, **self._weights)
        if self._lm is not None:
            graph, _ = compose(graph, self._lm.over(graph.words), _BEAM)
        transcription, duration = Transcription(wanted, self._settings), float(graph.times[-1])
        return Document(
            name,
            transcription.read_graph(graph).words(duration),
            lambda words: transcription.result(words, duration),
            wanted.nbest is not None,
            transcription.graphs,
        )
