"""G*: a node for each diphone fg, and a branch to gh for each triphone fgh that words can make.

Across words nearly every triphone can occur, so G* is a dense [f, g, h] array. One more phone
than the model has, the edge, stands before and after the recording.
"""

import numpy as np

from asrstar.acoustic.model import Phones
from asrstar.graphs.tree import ROOT
from asrstar.kernels.types import IMPOSSIBLE, Bools, Floats, Records

_LEAST_PROBABILITY = 1e-4  # a floor on P(h | f, g), which is rough and must rule out no word


def triphone_counts(nodes: Records, entry_weights: Floats, phones: Phones) -> Floats:
    """How often each triphone occurs if entries follow each other at random, with these weights."""
    edge, size = phones.class_count, phones.class_count + 1
    totals = np.append(0, np.cumsum(entry_weights / entry_weights.sum(), dtype=np.float64))
    through = totals[nodes["stop_entry"]] - totals[nodes["first_entry"]]
    ending = totals[nodes["stop_own"]] - totals[nodes["first_entry"]]
    parent, phone = nodes["parent"], phones.classes()[nodes["phone"]]
    depth_one = parent == ROOT
    depth_two = (parent > ROOT) & depth_one[parent]
    deeper = (parent > ROOT) & ~depth_two

    def tally(chosen: Bools, weights: Floats, length: int) -> Floats:
        """The weights of the chosen nodes, summed by their last `length` phones."""
        node = np.flatnonzero(chosen)
        sums = np.zeros((size,) * length)
        path = (phone[parent[parent[node]]], phone[parent[node]], phone[node])
        np.add.at(sums, path[-length:], weights[node])
        return sums

    first, only = tally(depth_one, through, 1), tally(depth_one, ending, 1)
    first_two, last_two = tally(depth_two, through, 2), tally(parent > ROOT, ending, 2)
    last = only + last_two.sum(axis=0)
    first[edge] = last[edge] = 0.05
    counts = tally(deeper, through, 3)
    counts += last_two[:, :, None] * first
    counts += last[:, None, None] * (first_two + only[:, None] * first)
    counts[:, edge, edge] = last
    return counts


def branch_scores(branches: Bools, counts: Floats) -> Floats:
    """log P(h | f, g) on the branches of G*: the language model in the heuristic."""
    probabilities = counts / np.maximum(counts.sum(axis=2, keepdims=True), 1e-300)
    scores = np.log(np.maximum(probabilities, _LEAST_PROBABILITY))
    return np.where(branches, scores, IMPOSSIBLE).astype(np.float32)
