"""Stored word graphs under another language model."""

from dataclasses import replace

import numpy as np

from asrstar.decoding import Transcription
from asrstar.lattice.compose import Language, compose
from asrstar.lattice.slf import read_slf
from asrstar.lm.automaton import ngram_automaton
from asrstar.lm.load import load_ngrams
from asrstar.lm.ngrams import UNKNOWN
from asrstar.options import Config, Wanted
from asrstar.output.document import Document
from asrstar.settings import load_settings, read_config
from asrstar.types import PathLike

_BEAM = 200.0  # nats; only so that a long graph does not split without end
_STRANGER = " "  # stands for every word that the model lacks


class Rescorer:
    def __init__(self, lm: PathLike | None, config: Config = None) -> None:
        self._settings, self._lm = load_settings(config=config), None
        # A graph keeps the weights that it was made with, unless the user sets others.
        given = read_config(config)
        self._weights = {
            name: given[name] for name in ("language_weight", "word_score") if name in given
        }
        if lm is not None:
            ngrams = load_ngrams(lm).with_words([_STRANGER])
            self._lm, self._numbers = ngram_automaton(ngrams), ngrams.numbers()
            self._numbers.pop(UNKNOWN, None)

    def document(self, name: str, path: PathLike, wanted: Wanted) -> Document:
        graph = read_slf(path, self._settings.language_weight, self._settings.word_score)
        graph = replace(graph, **self._weights)
        if self._lm is not None:
            labels = [self._numbers.get(word, self._numbers[_STRANGER]) for word in graph.words]
            graph, _ = compose(graph, Language(self._lm, np.array(labels, np.int32)), _BEAM)
        transcription, duration = Transcription(wanted, self._settings), float(graph.times[-1])
        return Document(
            name,
            transcription.read_graph(graph).words(duration),
            lambda words: transcription.result(words, duration),
            wanted.nbest is not None,
            transcription.graphs,
        )
