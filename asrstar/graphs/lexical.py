"""Ström's three lexical graphs: plain, one tree a class, and reduced both ways.

They are the paper's, mirrored in time: our Viterbi pass runs backward and our stack search
forward, as in the block search, so words share their beginnings in the tree.
"""

import numpy as np

from asrstar.graphs.graph import Graph
from asrstar.graphs.quotient import (
    CONNECTING,
    LEXICAL_ARC,
    NO_LABEL,
    LexicalGraph,
    equivalence,
    pushed,
    quotient,
)
from asrstar.graphs.tree import ROOT, node_of_entries
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.lm.automaton import Automaton, arcs_of

_GRID = 2.0**-14  # sums of its multiples are exact, so equal scores stay equal
_ROUNDING_NOISE = 2e-5


def plain_graph(
    lexicon: Graph, lm: Automaton, weight: float, word_score: float, filler_scores: Floats
) -> LexicalGraph:
    """Ström's plain graph: a string of phone arcs for each word of each class.

    The LM's states, none of which may back off, are the class nodes. A word scores `weight` times
    its log probability, plus `word_score`.
    """
    source, entry, score, target = arcs_of(lm)
    classes = len(lm.backoff)
    keys, string = np.unique(target.astype(np.int64) << 32 | entry, return_inverse=True)
    entries, best = keys.astype(np.int32), np.full(len(keys), IMPOSSIBLE)
    np.maximum.at(best, string, score)
    # A word's own score goes on its way out, so that the words of a class begin alike.
    ends = classes + np.arange(len(keys))
    words, word_scores = lexicon.entry_word[entries], _on_grid(weight * best + word_score)
    parts = [_arcs(ends, keys >> 32, CONNECTING, words, word_scores)]
    fronts, count = ends.copy(), classes + len(keys)
    nodes = node_of_entries(lexicon.nodes)[entries]
    while len(growing := np.flatnonzero(nodes != ROOT)):
        earlier, tree = count + np.arange(len(growing)), lexicon.nodes[nodes[growing]]
        parts.append(_arcs(earlier, fronts[growing], tree["phone"], NO_LABEL, 0.0))
        fronts[growing], nodes[growing], count = earlier, tree["parent"], count + len(growing)
    class_scores = _on_grid(weight * _snapped(score - best[string]))
    parts.append(_arcs(source, fronts[string], CONNECTING, NO_LABEL, class_scores))
    class_nodes = np.arange(classes)
    for word, phone in enumerate(lexicon.phones.fillers):
        parts.append(_arcs(class_nodes, class_nodes, phone, word, filler_scores[phone]))
    end_score = np.where(lm.end_score > POSSIBLE, weight * lm.end_score.astype(float), IMPOSSIBLE)
    return LexicalGraph(count, np.concatenate(parts), end_score)


def tree_graph(plain: LexicalGraph) -> LexicalGraph:
    """Merge the common beginnings of a plain graph's words into trees, and push the weights."""
    return pushed(quotient(plain, equivalence(plain, by_future=False)))


def reduced_graph(tree: LexicalGraph) -> tuple[LexicalGraph, Ints]:
    """The quotient of a tree graph without its word labels, in which words share their endings too.

    Also returns, for each node of the tree, its node in the quotient.
    """
    arcs = tree.arcs.copy()
    arcs["word"] = NO_LABEL
    nameless = quotient(tree._replace(arcs=arcs), np.arange(tree.node_count))
    arcs, pinned = nameless.arcs, len(tree.end_score)
    # A word's end that only leads on to a class node has that node's future.
    alone = np.bincount(arcs["source"])[arcs["source"]] == 1
    links = arcs[alone & (arcs["phone"] == CONNECTING) & (arcs["source"] >= pinned)]
    shortcut = np.arange(tree.node_count)
    shortcut[links["source"]] = links["target"]
    shortcut = np.unique(shortcut, return_inverse=True)[1]
    shorter = quotient(nameless, shortcut)
    classes = equivalence(shorter, by_future=True)
    return quotient(shorter, classes), classes[shortcut]


def _arcs(
    source: Ints, target: Ints, phone: Ints | int, word: Ints | int, score: Floats | float
) -> Records:
    arcs = np.empty(len(source), LEXICAL_ARC)
    for name, values in zip(LEXICAL_ARC.names or (), (source, target, phone, word, score)):
        arcs[name] = values
    return arcs


def _on_grid(scores: Floats) -> Floats:
    return np.round(scores / _GRID) * _GRID


def _snapped(scores: Floats) -> Floats:
    """Scores that differ only by single precision's rounding, made equal."""
    values, places = np.unique(scores, return_inverse=True)
    leads = np.diff(values, prepend=-np.inf) > _ROUNDING_NOISE
    snapped = values[leads][np.cumsum(leads) - 1]
    return np.where(values - snapped < 5 * _ROUNDING_NOISE, snapped, values)[places]
