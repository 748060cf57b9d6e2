"""Stored word graphs under another language model."""

from dataclasses import replace

import numpy as np

from asrstar.kernels.types import Bools
from asrstar.lattice.compose import Sentences, compose
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.lattice.slf import read_slf
from asrstar.lattice.spool import GraphSpool
from asrstar.lm.load import load_ngrams
from asrstar.lm.word_model import OpenVocabulary
from asrstar.models.lexical.decoding.paths import chunk_of
from asrstar.output.document import Document
from asrstar.results import Hypothesis, Result
from asrstar.settings.classes import GraphSettings
from asrstar.settings.options import Config, RequestOptions
from asrstar.settings.reading import load_settings, read_config
from asrstar.storage.paths import PathLike

_BEAM = 200.0  # nats; only so that a long graph does not split without end
_PAUSE_SECONDS = 0.01  # a shorter arc without a word is only a link


class Rescorer:
    """Reads word graphs, and finds their best words under `lm` or their own scores."""

    def __init__(self, lm: PathLike | None, config: Config = None) -> None:
        self._settings = load_settings(config=config).of(GraphSettings)
        # A graph keeps the weights that it was made with, unless the user sets others.
        given = read_config(config)
        self._weights = {
            name: given[name] for name in ("language_weight", "word_score") if name in given
        }
        self._lm = None if lm is None else OpenVocabulary(load_ngrams(lm))

    def document(self, name: str, path: PathLike, request: RequestOptions) -> Document:
        """The result of the SLF file at `path`, ready to be written under the id `name`."""
        graph = read_slf(path, self._settings.language_weight, self._settings.word_score)
        graph = replace(graph, **self._weights)
        if self._lm is not None:
            sentences = Sentences({}, _long_pauses(graph) & self._settings.sentence_breaks, True)
            graph, _ = compose(graph, self._lm.over(graph.words), _BEAM, sentences)
        chunk = chunk_of(graph, self._settings, request.nbest)
        listed = (Hypothesis(one.text, chunk.score + one.score) for one in chunk.alternatives)
        alternatives = tuple(listed) if request.nbest else None
        result = Result(tuple(chunk.words), chunk.until, chunk.score, alternatives)
        graphs = GraphSpool()
        graphs.append(graph)
        return Document(name, result.words, lambda _: result, bool(request.nbest), graphs)


def _long_pauses(graph: WordGraph) -> Bools:
    """[arc]: a pause that follows nothing but pauses, as where the block search ends a sentence."""
    sources, targets = graph.arcs["source"], graph.arcs["target"]
    is_pause = graph.arcs["word"] == NULL
    is_pause &= graph.times[targets] - graph.times[sources] >= _PAUSE_SECONDS
    count = len(graph.times)
    pauses, others = (np.bincount(targets[kind], minlength=count) for kind in (is_pause, ~is_pause))
    return np.asarray(is_pause & (pauses[sources] > 0) & (others[sources] == 0))
