"""The N best word strings of a graph, by A* with the exact score to the end as its heuristic."""

import heapq
import itertools
from collections.abc import Iterator
from typing import Any

from asrstar.kernels.types import POSSIBLE, Records
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.transcript import Hypothesis


def best_paths(graph: WordGraph) -> Iterator[tuple[float, Records]]:
    """Each word string's best score and arcs, best first."""
    scores = graph.scores()
    after = graph.sweep(scores)[1]
    # An arc's loss is how far it falls short of the best way on from its source.
    losses = (after[graph.arcs["source"]] - scores - after[graph.arcs["target"]]).tolist()
    first_arc, targets, words = (
        x.tolist() for x in (graph.first_arcs(), graph.arcs["target"], graph.arcs["word"])
    )
    strings: dict[tuple[int, int], int] = {}
    expanded: set[tuple[int, int]] = set()
    later_first = itertools.count(0, -1)  # among ties, finish one path before starting the next
    stack: list[tuple[float, int, int, int, Any]] = (
        [(0.0, 0, 0, 0, None)] if after[0] > POSSIBLE else []
    )
    while stack:
        loss, _, node, string, trail = heapq.heappop(stack)
        if (node, string) in expanded:  # the same words, timed another way
            continue
        expanded.add((node, string))
        if node == len(graph.times) - 1:
            arcs = []
            while trail:
                arc, trail = trail
                arcs.append(arc)
            yield float(after[0] - loss), graph.arcs[arcs[::-1]]
            continue
        for arc in range(first_arc[node], first_arc[node + 1]):
            longer = string
            if words[arc] != NULL:
                longer = strings.setdefault((string, words[arc]), len(strings) + 1)
            if losses[arc] < -POSSIBLE:
                heapq.heappush(
                    stack,
                    (loss + losses[arc], next(later_first), targets[arc], longer, (arc, trail)),
                )


def text_of(graph: WordGraph, arcs: Records) -> str:
    """The words on these arcs of the graph, with spaces between."""
    return " ".join(graph.words[word] for word in arcs["word"].tolist() if word != NULL)


def behind(chosen: str, scores: dict[str, float]) -> list[Hypothesis]:
    """An N-best list from strings' scores: `chosen` at 0, then the others relative to it.

    None is above 0: an arc that lost a merger has only an estimated score, which may not overrule
    the search's choice.
    """
    own = scores.get(chosen, min(scores.values(), default=0.0))
    others = ((text, min(score - own, 0.0)) for text, score in scores.items() if text != chosen)
    return [Hypothesis(chosen, 0.0), *itertools.starmap(Hypothesis, others)]


def joined(earlier: list[Hypothesis], later: list[Hypothesis], count: int) -> list[Hypothesis]:
    """The `count` best strings over two consecutive pieces, from each one's N-best list."""
    pairs = [
        (first, second)
        for rank, first in enumerate(earlier, 1)
        for second in later[: 2 * count // rank + 1]  # any further one has too many better pairs
    ]
    best: dict[str, float] = {}
    for first, second in sorted(pairs, key=lambda pair: -pair[0].score - pair[1].score):
        best.setdefault(f"{first.text} {second.text}".strip(), first.score + second.score)
        if len(best) == count:
            break
    return [Hypothesis(text, score) for text, score in best.items()]
