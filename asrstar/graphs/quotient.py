"""Directed graphs with phones and scores on their arcs, and their quotients."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints, Records

CONNECTING = -1  # the phone of an arc that takes no time
NO_LABEL = -1
LEXICAL_ARC = np.dtype(
    [("source", "i4"), ("target", "i4"), ("phone", "i4"), ("word", "i4"), ("score", "f8")]
)


class LexicalGraph(NamedTuple):
    """Ström's lexical graph: a weighted automaton of LEXICAL_ARC records.

    The class nodes come first, and node 0 is the start. Every cycle passes a class node.
    """

    node_count: int
    arcs: Records
    end_score: Floats  # [class node]

    def sizes(self) -> tuple[int, int, int]:
        """The numbers of nodes, phone arcs and connecting arcs, without the fillers' loops."""
        phones = self.arcs["phone"][self.arcs["source"] != self.arcs["target"]]
        return self.node_count, int((phones != CONNECTING).sum()), int((phones == CONNECTING).sum())


def quotient(graph: LexicalGraph, classes: Ints) -> LexicalGraph:
    """Identify the nodes of each equivalence class. Of arcs that become alike, the best stays."""
    arcs = graph.arcs.copy()
    arcs["source"], arcs["target"] = classes[arcs["source"]], classes[arcs["target"]]
    arcs = arcs[(arcs["phone"] != CONNECTING) | (arcs["source"] != arcs["target"])]
    alike = _hash(arcs["source"], arcs["target"], arcs["phone"], arcs["word"])
    order = np.lexsort((-arcs["score"], alike))
    kept = np.sort(order[np.unique(alike[order], return_index=True)[1]])
    return LexicalGraph(int(classes.max()) + 1, arcs[kept], graph.end_score)


def equivalence(graph: LexicalGraph, by_future: bool) -> Ints:
    """[node]: its equivalence class, for `quotient`.

    Nodes are equivalent if they have the same paths to the class nodes (`by_future`), or else from
    them.
    """
    arcs, pinned = graph.arcs, len(graph.end_score)
    own, other = (
        arcs[side] for side in (("source", "target") if by_future else ("target", "source"))
    )
    labels = _hash(arcs["phone"], arcs["word"], (arcs["score"] + 0.0).view(np.int64))
    names = _hash(np.arange(graph.node_count))
    waiting = np.bincount(own, minlength=graph.node_count)
    named = np.arange(graph.node_count) < pinned
    pending = np.flatnonzero(own >= pinned)
    while len(pending):  # a node is named after all its neighbours on that side
        waiting[:] = np.bincount(own[pending], ~named[other[pending]], graph.node_count)
        ready, pending = pending[waiting[own[pending]] == 0], pending[waiting[own[pending]] > 0]
        ways = _hash(labels[ready], names[other[ready]])
        distinct = np.unique(_hash(ways, own[ready]), return_index=True)[1]
        names[own[ready]], named[own[ready]] = 0, True
        np.add.at(names, own[ready][distinct], ways[distinct])
    _, first, classes = np.unique(names, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[classes].astype(np.int32)


def pushed(graph: LexicalGraph) -> LexicalGraph:
    """Weight pushing: the same paths and path scores, with each score as early as it can be."""
    arcs, pinned = graph.arcs.copy(), len(graph.end_score)
    inner = arcs[arcs["source"] >= pinned]
    best = np.where(np.arange(graph.node_count) < pinned, 0.0, IMPOSSIBLE)
    while np.any((through := inner["score"] + best[inner["target"]]) > best[inner["source"]]):
        np.maximum.at(best, inner["source"], through)
    arcs["score"] += best[arcs["target"]] - best[arcs["source"]]
    return graph._replace(arcs=arcs)


def _hash(*columns: np.ndarray) -> np.ndarray:
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
    return mixed
