"""A word graph, and the sums and maxima over its paths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Bools, Floats, Ints, Records

NULL = -1  # the word of a pause, a noise or an epsilon arc
ARC = np.dtype(
    [("source", "i4"), ("target", "i4"), ("word", "i8"), ("acoustic", "f8"), ("language", "f8")]
)


@dataclass(frozen=True)
class WordGraph:
    """A word lattice, whose paths run from node 0 to the last node.

    Its arcs are ARC records, sorted by source, and lead to higher nodes.
    """

    words: list[str]
    times: Floats  # [node], seconds
    arcs: Records  # `language` is a log probability; a filler's own score is in `acoustic`
    language_weight: float
    word_score: float

    def scores(self) -> Floats:
        """[arc]: its acoustic score plus its weighted LM score and the word score."""
        arcs = self.arcs
        weighted = arcs["acoustic"] + self.language_weight * arcs["language"]
        return weighted + self.word_score * (arcs["word"] != NULL)

    def sweep(self, scores: Floats, summed: bool = False) -> tuple[Floats, Floats]:
        """Forward-backward over these arc scores.

        Returns each node's best (or `summed`) log score from the start, and to the end.
        """
        before, after = np.full((2, len(self.times)), IMPOSSIBLE)
        before[0] = after[-1] = 0
        _sweep(self.arcs, scores, summed, before, after)
        return before, after

    def pruned(self, beam: float) -> "WordGraph":
        """The graph of the arcs on some path within `beam` nats of the best."""
        scores = self.scores()
        before, after = self.sweep(scores)
        through = before[self.arcs["source"]] + scores + after[self.arcs["target"]]
        return self.with_arcs(through >= max(after[0] - beam - 1e-6, POSSIBLE))

    def with_arcs(self, kept: Bools) -> "WordGraph":
        """The graph of the `kept` arcs, without the nodes that they do not touch."""
        arcs = self.arcs[kept]
        used = np.zeros(len(self.times), bool)
        used[[0, -1]] = used[arcs["source"]] = used[arcs["target"]] = True
        number = np.cumsum(used) - 1
        arcs["source"], arcs["target"] = number[arcs["source"]], number[arcs["target"]]
        return replace(self, times=self.times[used], arcs=arcs)

    def first_arcs(self) -> Ints:
        """[node + 1]: the index of each node's first outgoing arc."""
        return np.searchsorted(self.arcs["source"], np.arange(len(self.times) + 1))

    def posteriors(self, scale: float) -> Floats:
        """[arc]: the share of all paths that pass through it, with their scores scaled."""
        scores = scale * self.scores()
        before, after = self.sweep(scores, summed=True)
        through = before[self.arcs["source"]] + scores + after[self.arcs["target"]]
        return np.exp(np.minimum(through - after[0], 0))


@kernel
def _sweep(arcs: Records, scores: Floats, summed: bool, before: Floats, after: Floats) -> None:
    for index in range(len(arcs)):
        arc, back = arcs[index], arcs[len(arcs) - 1 - index]
        for totals, node, score in (
            (before, arc["target"], before[arc["source"]] + scores[index]),
            (after, back["source"], after[back["target"]] + scores[len(arcs) - 1 - index]),
        ):
            gap = abs(totals[node] - score)
            totals[node] = max(totals[node], score)
            if summed and gap < 30:
                totals[node] += math.log1p(math.exp(-gap))
