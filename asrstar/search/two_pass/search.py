"""Ström's search: Viterbi on the reduced graph, then A* on the trees, with context-free phones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrstar import errors
from asrstar.acoustic.model import AcousticModel, FrameScorer
from asrstar.graphs import lexical
from asrstar.graphs.network import Network
from asrstar.graphs.quotient import LexicalGraph
from asrstar.kernels.timing import stage
from asrstar.kernels.types import POSSIBLE, Floats, Ints
from asrstar.lm.automaton import without_backoff
from asrstar.search.common import traceback
from asrstar.search.interface import FinalizedPath, GraphSink, Search, TooLongError, filler_scores
from asrstar.search.two_pass.first_pass import Futures, first_pass, incoming
from asrstar.search.two_pass.observation import FrameChain, Observations, monophone_hmms
from asrstar.search.two_pass.second_pass import outgoing, second_pass
from asrstar.settings.classes import UNPRUNED, Objective, TwoPassSettings

MOST_CELLS = 400_000_000  # cells of the search matrix, at four bytes each
# These size the second pass's traceback.
_MARKS_A_FRAME, _SPARE_MARKS, _MOST_MARKS = 200, 1 << 17, 1 << 23


def plain_graph_of(network: Network, settings: Objective) -> LexicalGraph:
    """Ström's plain lexical graph for a network. Of an n-gram model it uses only the unigrams."""
    fillers = filler_scores(network.graph.phones, settings)
    return lexical.plain_graph(
        network.graph,
        without_backoff(network.lm),
        settings.language_weight,
        settings.word_score,
        fillers,
    )


class Graphs(NamedTuple):
    """The lexical graphs of the two passes, and the map between their nodes."""

    second: LexicalGraph  # the trees that the stack search runs on
    first: LexicalGraph  # the quotient of `second`, for the Viterbi pass
    classes: Ints  # [node of `second`] gives a node of `first`


def graphs_of(network: Network, settings: Objective) -> Graphs:
    """Build both passes' graphs for a network."""
    tree = lexical.tree_graph(plain_graph_of(network, settings))
    return Graphs(tree, *lexical.reduced_graph(tree))


class TwoPassSearch(Search):
    """Ström's search. It holds the whole recording, and finalises nothing until `finish`."""

    def __init__(self, model: AcousticModel, graphs: Graphs, settings: TwoPassSettings) -> None:
        self._model, self._settings, self._hmms = model, settings, monophone_hmms(model)[0]
        self._first, self._second = incoming(graphs.first), outgoing(graphs.second, graphs.classes)
        cells = graphs.first.node_count + 4 * len(graphs.second.end_score) + 1000
        self._most_times = MOST_CELLS // cells

    def begin(self, scorer: FrameScorer, sink: GraphSink | None = None) -> None:
        self._frames, self._sink = FrameChain(self._model, scorer, self._most_times), sink

    def feed(self, block: Floats) -> Iterator[FinalizedPath]:
        self._frames.add(block)
        yield from ()

    def finish(self) -> Iterator[FinalizedPath]:
        yield self.search(self._frames.graph(), self._sink)

    def search(self, observed: Observations, sink: GraphSink | None = None) -> FinalizedPath:
        """Run both passes and return the best path. A `sink` gets the traceback.

        The first pass is repeated with a wider beam if no path survives.
        """
        settings = self._settings
        if len(observed.frames) > self._most_times + 1:
            raise TooLongError
        for beam in (settings.beam, 4 * settings.beam, UNPRUNED):
            with stage("first pass"):
                futures = first_pass(self._first, self._hmms, observed, beam)
            if futures.values[0, 0] > POSSIBLE:
                break
        else:
            return FinalizedPath(np.zeros(0, traceback.MARK), 0.0, partial=True)
        with stage("search"):
            log, mark, score = self._second_pass(
                observed, futures, settings.graph_beam * bool(sink)
            )
        if sink:
            sink.collect(log, 1)
        loop = observed.scores.max(axis=0) if observed.scores.size else None
        return FinalizedPath(
            traceback.path_to(log, mark), score if mark else 0.0, partial=not mark, loop_scores=loop
        )

    def _second_pass(
        self, observed: Observations, futures: Futures, beam: float
    ) -> tuple[traceback.Traceback, int, float]:
        """Run the stack search, again with a larger traceback if that fills up.

        Past the limit of its size, the beam is narrowed instead.
        """
        capacity = _MARKS_A_FRAME * len(observed.frames) + _SPARE_MARKS
        endpoints = self._settings.endpoints
        while not (
            found := second_pass(
                self._second, self._hmms, observed, futures, beam, endpoints, capacity
            )
        ):
            if 4 * capacity <= _MOST_MARKS:
                capacity *= 4
            elif beam:
                beam = beam / 4 if beam > 1 else 0.0
                message = f"so graph_beam is narrowed to {beam:.3g} for it"
                errors.warn("word_graph", f"The word graph is too large, {message}.")
            else:
                raise TooLongError
        return found
