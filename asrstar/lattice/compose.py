"""Applying a language model to a word graph: a node splits for each LM state that reaches it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, Bools, Floats, Ints, Records
from asrstar.lattice.graph import ARC, NULL, WordGraph
from asrstar.lm.automaton import follow
from asrstar.lm.word_model import WordAutomaton

_COPY = np.dtype([("score", "f8"), ("state", "i4"), ("next", "i4"), ("node", "i8")])


class Sentences(NamedTuple):
    """Where sentences begin and end, in a graph that may be one piece of a recording."""

    start: Mapping[int, float]  # the LM states at the end of the piece before, with their scores
    breaks: Bools  # [arc]: a long pause
    ends: bool  # the piece ends a sentence, so the LM's end score applies


class _Product(NamedTuple):
    copies: Records  # a node with an LM state; those of one node are chained by `next`
    first_copy: Ints  # [node]
    best: Floats  # [node]: the best score of any copy
    arcs: Records
    counts: Ints  # [2]: the number of copies in use, and the number of arcs


class _Weights(NamedTuple):
    language: float
    word: float
    beam: float


def compose(
    graph: WordGraph, language: WordAutomaton, beam: float, sentences: Sentences | None = None
) -> tuple[WordGraph, dict[int, float]]:
    """Rescore a graph with a language model, and prune it to `beam` nats.

    Also returns the LM states at its end, with their scores below the best, for the next piece.
    """
    start, breaks, ends = sentences or Sentences({}, np.zeros(len(graph.arcs), bool), True)
    start = start or {0: 0.0}
    weights = _Weights(float(graph.language_weight), float(graph.word_score), float(beam))
    size = 8 * len(graph.arcs) + len(start) + 64
    while True:
        first_copy = np.full(len(graph.times), -1, np.int32)
        best = np.full(len(graph.times), IMPOSSIBLE)
        copies, arcs, counts = np.empty(size, _COPY), np.empty(size, ARC), np.array([len(start), 0])
        copies[: len(start)] = [
            (score, state, at - 1, 0) for at, (state, score) in enumerate(start.items())
        ]
        first_copy[0], best[0] = len(start) - 1, 0.0
        product = _Product(copies, first_copy, best, arcs, counts)
        if _expand(graph.arcs, breaks, language, weights, product):
            break
        size *= 4
    copies, arcs = copies[: counts[0]], arcs[: counts[1]]
    last = np.flatnonzero(copies["node"] == len(graph.times) - 1)
    states, scores = copies["state"][last], copies["score"][last]
    links = np.zeros(len(start) + len(last), ARC)
    links["word"] = NULL
    links["source"] = np.r_[[-2] * len(start), last]
    links["target"] = np.r_[: len(start), [-1] * len(last)]
    links["acoustic"][: len(start)] = list(start.values())
    links["language"][len(start) :] = language.lm.end_score[states] if ends else 0
    order = np.argsort(copies["node"], kind="stable")
    number = np.r_[np.argsort(order) + 1, 0, len(copies) + 1]  # the new start is -2, the end -1
    arcs = np.concatenate([arcs, links])
    arcs["source"], arcs["target"] = number[arcs["source"]], number[arcs["target"]]
    times = graph.times[np.r_[0, copies["node"][order], -1]]
    composed = replace(graph, times=times, arcs=arcs[np.argsort(arcs["source"], kind="stable")])
    return composed.pruned(beam), dict(zip(states.tolist(), (scores - best[-1]).tolist()))


@kernel
def _expand(
    arcs: Records, breaks: Bools, language: WordAutomaton, weights: _Weights, product: _Product
) -> bool:
    """Fill `product` with the pruned composition. Returns False if it has too little room."""
    lm = language.lm
    for index, arc in enumerate(arcs):
        copy = product.first_copy[arc["source"]]
        while copy >= 0:
            score, state = product.copies[copy]["score"], product.copies[copy]["state"]
            first, stop, cost = 0, 1, 0.0
            if score < product.best[arc["source"]] - weights.beam:
                stop = 0
            elif arc["word"] != NULL:
                first, stop, cost = follow(lm, state, language.labels[arc["word"]])
            if product.counts[1] + stop - first + product.counts[0] > len(product.arcs):
                return False
            for lm_arc in range(first, stop):
                total, target, probability = score + arc["acoustic"], state, 0.0
                if arc["word"] != NULL:
                    target, probability = lm.target[lm_arc], cost + lm.score[lm_arc]
                    total += weights.language * probability + weights.word
                elif breaks[index]:
                    target = lm.after_break[state]
                if total >= product.best[arc["target"]] - weights.beam:
                    new = product.arcs[product.counts[1]]
                    product.counts[1] += 1
                    new["source"] = copy
                    new["target"] = _reach(product, arc["target"], target, total)
                    new["word"] = arc["word"]
                    new["acoustic"] = arc["acoustic"]
                    new["language"] = probability
            copy = product.copies[copy]["next"]
    return True


@inline
def _reach(product: _Product, node: int, state: int, score: float) -> int:
    product.best[node] = max(product.best[node], score)
    index = product.first_copy[node]
    while index >= 0 and product.copies[index]["state"] != state:
        index = product.copies[index]["next"]
    if index < 0:
        index = product.counts[0]
        product.counts[0] += 1
        copy = product.copies[index]
        copy["score"], copy["state"], copy["node"] = score, state, node
        copy["next"], product.first_copy[node] = product.first_copy[node], index
    product.copies[index]["score"] = max(product.copies[index]["score"], score)
    return int(index)
