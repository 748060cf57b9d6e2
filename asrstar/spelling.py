"""Naming the words that a CTC model's wildcard matched."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from asrstar.acoustic.ctc import CtcModel
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.pronounce.speller import WILDCARD
from asrstar.types import Floats, Ints


class Spellings:
    """One recording's spelled words, which are numbered after the lexicon's."""

    def __init__(self, model: CtcModel, numbers: dict[str, int]) -> None:
        self._model, self._known, self._wildcard = model, numbers, numbers[WILDCARD]
        self.words = list(numbers)
        self._spelled: dict[str, int] = {"": NULL}
        self._tokens = array("h")  # two bytes a frame

    def watch(self, observations: Iterable[Floats]) -> Iterator[Floats]:
        for block in observations:
            self._tokens.frombytes(self._model.likeliest_tokens(block).tobytes())
            yield block

    def labels(self, labels: Ints, starts: Floats, ends: Floats) -> Ints:
        labels = labels.copy()
        for at in np.flatnonzero(labels == self._wildcard):
            first, stop = (round(times[at] / self._model.frame_seconds) for times in (starts, ends))
            word = self._model.spelling(self._tokens[first:stop])
            if word not in self._known and word not in self._spelled:
                self._spelled[word] = len(self.words)
                self.words.append(word)
            labels[at] = self._known[word] if word in self._known else self._spelled[word]
        return labels

    def graph(self, graph: WordGraph) -> WordGraph:
        arcs = graph.arcs.copy()
        arcs["word"] = self.labels(
            arcs["word"], graph.times[arcs["source"]], graph.times[arcs["target"]]
        )
        return replace(graph, words=self.words, arcs=arcs)
