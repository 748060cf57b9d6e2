"""Language-model look-ahead: the best score of any word under a node of the lexical tree."""

import numpy as np

from asrstar.kernels.jit import inline
from asrstar.kernels.types import POSSIBLE, Records
from asrstar.lm.automaton import Automaton, best_arc

_BOUND = np.dtype([("state", "i4"), ("node", "i4"), ("bound", "f4"), ("own_arcs", "i4")])
_LARGEST = 1 << 18  # entries of the cache
_FEW_ARCS = 32  # a state with no more arcs than this is scanned in place of a look-up in the cache


def make_bounds(lm: Automaton, nodes: Records) -> Records:
    """An empty cache of look-ahead scores. Zeros are empty, as no search asks about node 0."""
    return np.zeros(min(_LARGEST, 1 << (len(lm.backoff) * len(nodes)).bit_length()), _BOUND)


@inline
def _slot(bounds: Records, state: int, node: int) -> int:
    # Siblings are asked for together, so they stay neighbours here.
    return ((state * 0x9E3779B1 >> 12) + node) & (len(bounds) - 1)


@inline
def _is_known(bounds: Records, state: int, node: int) -> bool:
    known = bounds[_slot(bounds, state, node)]
    return bool((known["state"] == state) & (known["node"] == node))


@inline
def _learn(lm: Automaton, nodes: Records, bounds: Records, state: int, node: int) -> None:
    """Cache the node's bound for the last uncached state on this state's chain of back-offs."""
    while lm.backoff[state] >= 0 and not _is_known(bounds, lm.backoff[state], node):
        state = lm.backoff[state]
    bound = own = best_arc(lm, state, nodes[node]["first_entry"], nodes[node]["stop_entry"])
    if lm.backoff[state] >= 0:
        lower = bounds[_slot(bounds, lm.backoff[state], node)]["bound"]
        bound = max(own, lm.backoff_score[state] + lower)
    known = bounds[_slot(bounds, state, node)]
    known["state"], known["node"] = state, node
    known["bound"], known["own_arcs"] = bound, own > POSSIBLE


@inline
def look_ahead(
    lm: Automaton, nodes: Records, bounds: Records, state: int, node: int
) -> tuple[int, float, float]:
    """The LM's look-ahead from a state, for the words under a node of the tree.

    Returns (state, cost of backing off to it, best score from there of any such word). A state with
    no arc of its own under the node is backed off at once, so that more theories merge.
    """
    cost = 0.0
    while lm.backoff[state] >= 0 and lm.first_arc[state + 1] - lm.first_arc[state] <= _FEW_ARCS:
        # Most states have a few arcs, none under the node. That is quicker seen than looked up.
        if best_arc(lm, state, nodes[node]["first_entry"], nodes[node]["stop_entry"]) > POSSIBLE:
            break
        cost += lm.backoff_score[state]
        state = lm.backoff[state]
    while True:
        while not _is_known(bounds, state, node):
            _learn(lm, nodes, bounds, state, node)
        known = bounds[_slot(bounds, state, node)]
        if known["own_arcs"] or known["bound"] < POSSIBLE:
            return state, cost, known["bound"]
        cost += lm.backoff_score[state]
        state = lm.backoff[state]
