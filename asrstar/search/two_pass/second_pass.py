"""Ström's stack search. It extends the best path by whole words, and from each node only once.

Every extension goes into the traceback, and so becomes an arc of the word graph.
"""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import Hmms
from asrstar.graphs.quotient import CONNECTING, LexicalGraph
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.search.common import heap
from asrstar.search.common.phone_step import Cutoff, PhoneScores, carry
from asrstar.search.common.stack import Record
from asrstar.search.common.traceback import Traceback, add_mark, make_traceback, reset
from asrstar.search.two_pass.first_pass import Futures
from asrstar.search.two_pass.observation import Observations

_LEVEL = np.dtype(
    [("arc", "i8"), ("stop_arc", "i8"), ("first", "i8"), ("last", "i8"), ("language", "f8")]
)
# A junction's mark is 0 until it is reached.
_JUNCTION = np.dtype([("score", "f8"), ("mark", "i4"), ("expanded", "i4")])
_TOLERANCE = 0.05  # nats; h* is single precision


class Outgoing(NamedTuple):
    """The tree graph with its arcs sorted by source, for the forward stack search."""

    arcs: Records
    first_arc: Ints  # [node + 1]
    end_score: Floats
    classes: Ints  # [node] gives its node in the graph of the first pass
    depth: int  # the most arcs between two class nodes


class _Search(NamedTuple):
    tree: Outgoing
    hmms: Hmms
    observed: Observations
    futures: Futures
    threshold: float
    endpoints: int
    junctions: Records  # [observation node, class node]
    stack: heap.Heap
    trace: Traceback
    levels: Records
    scores: Floats  # [level, observation node]
    entered_at: Ints
    no_bound: Floats  # zeros: no state's future is above its frame's offset


def outgoing(tree: LexicalGraph, classes: Ints) -> Outgoing:
    """Prepare a tree graph for the stack search. `classes` maps its nodes to the first pass's."""
    arcs = tree.arcs[np.argsort(tree.arcs["source"], kind="stable")]
    inner, depth = arcs[arcs["target"] >= len(tree.end_score)], 1
    while len(inner):
        inner, depth = inner[np.isin(inner["source"], inner["target"], kind="table")], depth + 1
    first_arc = np.searchsorted(arcs["source"], np.arange(tree.node_count + 1))
    return Outgoing(arcs, first_arc, tree.end_score, classes.astype(np.int32), depth)


def second_pass(
    tree: Outgoing,
    hmms: Hmms,
    observed: Observations,
    futures: Futures,
    beam: float,
    endpoints: int,
    capacity: int,
) -> tuple[Traceback, int, float] | None:
    """Run A* with h* as its heuristic, keeping all paths within `beam` nats of the best.

    Each word may end at up to `endpoints` times. Returns the traceback, and the best path's last
    mark and score; or None if that takes more than `capacity` marks.
    """
    times = len(observed.frames)
    search = _Search(
        tree,
        hmms,
        observed,
        futures,
        float(futures.values[0, 0]) + futures.offsets[0] - beam - _TOLERANCE,
        endpoints,
        np.zeros((times, len(tree.end_score)), _JUNCTION),
        heap.make_heap(capacity + 1),
        make_traceback(capacity),
        np.zeros(tree.depth + 1, _LEVEL),
        np.zeros((tree.depth + 2, times)),
        np.zeros(times, np.int32),
        np.zeros(times, np.float32),
    )
    reset(search.trace)
    _stack_search(search)
    if search.trace.counts[0] == capacity:
        return None
    ends = search.junctions[-1]
    scores = np.where(ends["mark"] > 0, ends["score"] + tree.end_score, IMPOSSIBLE)
    return search.trace, int(ends["mark"][scores.argmax()]), float(scores.max())


@kernel
def _stack_search(search: _Search) -> None:
    classes = search.junctions.shape[1]
    heap.push(search.stack, 0.0, 0)
    while search.stack.size[0] and search.trace.counts[0] < len(search.trace.marks):
        time, node = divmod(heap.pop(search.stack)[1], classes)
        junction = search.junctions[time, node]
        if not junction["expanded"]:
            junction["expanded"] = True
            _extend(search, junction, time, node)


@inline
def _extend(search: _Search, junction: Record, time: int, node: int) -> None:
    """A depth-first walk from a class node, through the trees, to the next class nodes."""
    tree, depth, top = search.tree, 0, search.levels[0]
    top["arc"], top["stop_arc"] = tree.first_arc[node], tree.first_arc[node + 1]
    top["first"], top["last"], top["language"], search.scores[0, time] = time, time, 0.0, 0.0
    while depth >= 0:
        level = search.levels[depth]
        if level["arc"] == level["stop_arc"]:
            depth -= 1
            continue
        arc, below = tree.arcs[level["arc"]], search.levels[depth + 1]
        level["arc"] += 1
        below["language"] = level["language"] + arc["score"]
        lowest = max(search.threshold - junction["score"] - below["language"], POSSIBLE)
        first, last = _cross(search, arc["phone"], depth, lowest)
        below["first"], below["last"] = last + 1, -1
        for end in range(first, last + 1):
            if search.scores[depth + 1, end] + _future(search, end, arc["target"]) >= lowest:
                below["first"], below["last"] = min(below["first"], end), end
        if below["last"] >= 0 and arc["target"] < len(tree.end_score):
            _reach(search, junction, arc, depth + 1, lowest)
        elif below["last"] >= 0:
            below["arc"] = tree.first_arc[arc["target"]]
            below["stop_arc"] = tree.first_arc[arc["target"] + 1]
            depth += 1


@inline
def _future(search: _Search, time: int, node: int) -> float:
    return float(
        search.futures.values[time, search.tree.classes[node]] + search.futures.offsets[time]
    )


@inline
def _cross(search: _Search, phone: int, depth: int, lowest: float) -> tuple[int, int]:
    """Carry a level's acoustic scores over one arc. Returns the first and last node reached."""
    observed, entering, leaving = search.observed, search.scores[depth], search.scores[depth + 1]
    first, last = search.levels[depth]["first"], search.levels[depth]["last"]
    if phone == CONNECTING:
        for time in range(first, last + 1):
            leaving[time] = entering[time]
        return first, last
    if len(observed.first_segment) == 0:
        cutoff = Cutoff(search.no_bound, search.futures.offsets, lowest, len(observed.frames) - 1)
        passage = PhoneScores(entering, leaving, search.entered_at)
        return first + 1, carry(search.hmms, phone, observed.scores, passage, first, last, cutoff)
    stop, first_segment = first, observed.first_segment
    for segment in observed.segments[first_segment[first] : first_segment[last + 1]]:
        if segment["phone"] == phone:
            while stop < segment["target"]:
                stop += 1
                leaving[stop] = IMPOSSIBLE
            leaving[segment["target"]] = max(
                leaving[segment["target"]], entering[segment["source"]] + segment["score"]
            )
    return first + 1, stop


@inline
def _reach(search: _Search, parent: Record, arc: Record, depth: int, lowest: float) -> None:
    """Mark a word at each of its best ending times."""
    level = search.levels[depth]
    scores = search.scores[depth]
    trace = search.trace
    node = arc["target"]
    for _ in range(min(search.endpoints, len(trace.marks) - trace.counts[0])):
        end, best = -1, lowest
        for time in range(level["first"], level["last"] + 1):
            if scores[time] + _future(search, time, node) >= best:
                end, best = time, scores[time] + _future(search, time, node)
        if end < 0:
            return
        # A phonetic graph may have several nodes at one time; a mark's phones tell them apart.
        apart = end * (len(search.observed.first_segment) > 0)
        acoustic = trace.marks[parent["mark"]]["acoustic"] + scores[end]
        frame, phones = search.observed.frames[end], ((apart >> 14) - 1, apart & 0x3FFF)
        mark = add_mark(trace, parent["mark"], frame, acoustic, arc["word"], phones)
        junction = search.junctions[end, node]
        score = parent["score"] + level["language"] + scores[end]
        if junction["mark"] == 0 or score > junction["score"]:
            junction["score"], junction["mark"] = score, mark
            item = end * search.junctions.shape[1] + node
            heap.push(search.stack, score + _future(search, end, node), item)
        scores[end] = IMPOSSIBLE
