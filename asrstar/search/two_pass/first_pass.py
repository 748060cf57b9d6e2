"""Ström's Viterbi pass: h*, the best score from each node of the product graph to its end."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import EXIT, STATES, Hmms
from asrstar.graphs.quotient import CONNECTING, LexicalGraph
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.search.two_pass.observation import Observations


class Incoming(NamedTuple):
    """A lexical graph's arcs by target: first a node's connecting arcs, then its phone arcs."""

    arcs: Records
    first_arc: Ints  # [2 × node + 1]
    end_score: Floats


class Futures(NamedTuple):
    """Ström's h*: the best score from each node of the product graph to its end."""

    values: Floats  # [observation node, lexical node]: h* less the offset
    offsets: Floats  # [observation node]: the best score of any path from there on


class _Column(NamedTuple):
    """One column of the search matrix, and the phone arcs under way in it."""

    scores: Floats  # [node]
    nodes: Ints  # the nodes that have a score
    states: Floats  # [arc, state or EXIT]
    arcs: Ints  # the arcs that have a score
    counts: Ints  # [2]: how many of `nodes` are in use, and how many of `arcs`


def incoming(graph: LexicalGraph) -> Incoming:
    """A lexical graph with its arcs sorted by target, for the backward Viterbi pass."""
    keys = 2 * graph.arcs["target"] + (graph.arcs["phone"] != CONNECTING)
    order = np.argsort(keys, kind="stable")
    return Incoming(
        graph.arcs[order],
        np.searchsorted(keys[order], np.arange(2 * graph.node_count + 1)),
        graph.end_score,
    )


def first_pass(graph: Incoming, hmms: Hmms, observed: Observations, beam: float) -> Futures:
    """Compute h* by a backward Viterbi pass over the observations, pruned to `beam` nats."""
    nodes, arcs = len(graph.first_arc) // 2, len(graph.arcs)
    futures = Futures(
        np.full((len(observed.frames), nodes), IMPOSSIBLE, np.float32),
        np.zeros(len(observed.frames)),
    )
    states = np.full((arcs, STATES + 1), IMPOSSIBLE)
    column = _Column(
        np.full(nodes, IMPOSSIBLE),
        np.zeros(nodes, np.int32),
        states,
        np.zeros(arcs, np.int32),
        np.zeros(2, np.int64),
    )
    _viterbi(graph, hmms, observed, beam, column, futures)
    return futures


@kernel
def _viterbi(
    graph: Incoming,
    hmms: Hmms,
    observed: Observations,
    beam: float,
    column: _Column,
    futures: Futures,
) -> None:
    last, has_frames, best = len(observed.frames) - 1, len(observed.first_segment) == 0, IMPOSSIBLE
    for time in range(last, -1, -1):
        if time == last:
            for node in range(len(graph.end_score)):
                _offer(column, node, graph.end_score[node], POSSIBLE)
                best = max(best, graph.end_score[node])
        elif has_frames:
            best = _through_frame(graph, hmms, observed.scores, time, best - beam, column)
        else:
            best = _through_segments(graph, observed, time, futures, column)
        threshold = max(best - beam, POSSIBLE)
        _connect(graph, column, threshold)
        futures.offsets[time] = best if best > POSSIBLE else 0.0
        for node in column.nodes[: column.counts[0]]:
            score, column.scores[node] = column.scores[node], IMPOSSIBLE
            if score >= threshold:
                futures.values[time, node] = score - futures.offsets[time]
                if has_frames:
                    _wake_arcs_into(graph, column, node, score)
        column.counts[0] = 0


@inline
def _wake_arcs_into(graph: Incoming, column: _Column, node: int, score: float) -> None:
    for arc in range(graph.first_arc[2 * node + 1], graph.first_arc[2 * node + 2]):
        if max(column.states[arc, 0], column.states[arc, 1], column.states[arc, 2]) < POSSIBLE:
            column.arcs[column.counts[1]] = arc
            column.counts[1] += 1
        column.states[arc, EXIT] = score


@inline
def _offer(column: _Column, node: int, score: float, threshold: float) -> None:
    if score > max(column.scores[node], threshold):
        if column.scores[node] < POSSIBLE:
            column.nodes[column.counts[0]] = node
            column.counts[0] += 1
        column.scores[node] = score


@inline
def _connect(graph: Incoming, column: _Column, threshold: float) -> None:
    """Follow connecting arcs backward: from words' starts to class nodes, then to words' ends."""
    for from_class_nodes in (False, True):
        for node in column.nodes[: column.counts[0]]:
            if (node < len(graph.end_score)) == from_class_nodes:
                for arc in graph.arcs[graph.first_arc[2 * node] : graph.first_arc[2 * node + 1]]:
                    _offer(column, arc["source"], column.scores[node] + arc["score"], threshold)


@inline
def _through_frame(
    graph: Incoming, hmms: Hmms, scores: Floats, frame: int, threshold: float, column: _Column
) -> float:
    best, kept = IMPOSSIBLE, 0
    for index in column.arcs[: column.counts[1]]:
        arc, states = graph.arcs[index], column.states[index]
        moves, top = hmms.transitions[hmms.matrix[arc["phone"]]], IMPOSSIBLE
        alive = max(states[0], states[1], states[2], states[EXIT]) >= threshold
        for state in range(STATES):
            future = IMPOSSIBLE
            for to in range(state, EXIT + 1):
                future = max(future, moves[state, to] + states[to])
            states[state] = (
                future + scores[hmms.states[arc["phone"], state], frame] if alive else IMPOSSIBLE
            )
            top = max(top, states[state])
        states[EXIT] = IMPOSSIBLE
        if top >= POSSIBLE:
            column.arcs[kept], kept, best = index, kept + 1, max(best, top)
            _offer(column, arc["source"], states[0] + arc["score"], POSSIBLE)
    column.counts[1] = kept
    return best


@inline
def _through_segments(
    graph: Incoming, observed: Observations, time: int, futures: Futures, column: _Column
) -> float:
    best = IMPOSSIBLE
    first, stop = observed.first_segment[time], observed.first_segment[time + 1]
    for segment in observed.segments[first:stop]:
        later = segment["target"]
        for node in range(futures.values.shape[1]):
            if futures.values[later, node] <= POSSIBLE:
                continue
            future = futures.values[later, node] + futures.offsets[later] + segment["score"]
            for arc in graph.arcs[graph.first_arc[2 * node + 1] : graph.first_arc[2 * node + 2]]:
                if arc["phone"] == segment["phone"]:
                    _offer(column, arc["source"], future + arc["score"], POSSIBLE)
                    best = max(best, future + arc["score"])
    return best
