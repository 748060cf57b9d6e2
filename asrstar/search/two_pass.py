"""Ström's search: Viterbi on the reduced graph, then A* on the trees, with context-free phones."""

from collections.abc import Iterable, Iterator

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.graphs import lexical
from asrstar.graphs.network import Network
from asrstar.graphs.quotient import LexicalGraph
from asrstar.lm.automaton import without_backoff
from asrstar.search import past
from asrstar.search.first_pass import first_pass, incoming
from asrstar.search.interface import GraphSink, Settled, TooLongError, filler_scores
from asrstar.search.observation import Observations, frame_graph, monophone_hmms
from asrstar.search.second_pass import outgoing, second_pass
from asrstar.settings import UNPRUNED, Settings
from asrstar.timing import stage
from asrstar.types import POSSIBLE, Floats

MOST_CELLS = 400_000_000  # of the search matrix, at four bytes each


def plain_graph_of(network: Network, settings: Settings) -> LexicalGraph:
    fillers = filler_scores(network.graph.phones, settings)
    return lexical.plain_graph(
        network.graph,
        without_backoff(network.lm),
        settings.language_weight,
        settings.word_score,
        fillers,
    )


class TwoPassSearch:
    def __init__(self, model: AcousticModel, network: Network, settings: Settings) -> None:
        self._model, self._settings, self._hmms = model, settings, monophone_hmms(model)[0]
        tree = lexical.tree_graph(plain_graph_of(network, settings))
        self.use(tree, *lexical.reduced_graph(tree))

    def use(self, graph: LexicalGraph, quotient: LexicalGraph, classes: np.ndarray) -> None:
        """The first pass runs on `quotient`, the second on `graph`."""
        self._first, self._second = incoming(quotient), outgoing(graph, classes)
        self._most_times = MOST_CELLS // (quotient.node_count + 4 * len(graph.end_score) + 1000)

    def run(
        self, observations: Iterable[Floats], sink: GraphSink | None = None
    ) -> Iterator[Settled]:
        yield self.search(frame_graph(self._model, observations, self._most_times), sink)

    def search(self, observed: Observations, sink: GraphSink | None = None) -> Settled:
        settings = self._settings
        if len(observed.frames) > self._most_times + 1:
            raise TooLongError
        for beam in (settings.beam, 4 * settings.beam, UNPRUNED):
            with stage("first pass"):
                futures = first_pass(self._first, self._hmms, observed, beam)
            if futures.values[0, 0] > POSSIBLE:
                break
        else:
            return Settled(np.zeros(0, past.MARK), 0.0, partial=True)
        for beam in (settings.graph_beam, settings.graph_beam / 4, 0.0) if sink else (0.0,):
            with stage("search"):
                log, mark, score = second_pass(
                    self._second, self._hmms, observed, futures, beam, settings.endpoints
                )
            if score > POSSIBLE:
                break
        if sink:
            sink.collect(log, 1)
        loop = observed.scores.max(axis=0) if observed.scores.size else None
        return Settled(
            past.path_to(log, mark), score if mark else 0.0, partial=not mark, loop_scores=loop
        )
