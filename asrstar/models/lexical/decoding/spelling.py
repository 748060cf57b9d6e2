"""Naming the words that a CTC model's wildcard matched."""

from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import Decodable
from asrstar.kernels.types import Floats, Ints
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.pronounce.speller import WILDCARD


class Spellings:
    """One recording's spelled words, which are numbered after the lexicon's."""

    def __init__(self, decodable: Decodable, frame_seconds: float, numbers: dict[str, int]) -> None:
        self._decodable, self._frame_seconds = decodable, frame_seconds
        self._known, self._wildcard = numbers, numbers[WILDCARD]
        self.words = list(numbers)
        self._spelled: dict[str, int] = {"": NULL}

    def labels(self, labels: Ints, starts: Floats, ends: Floats) -> Ints:
        """The labels with each wildcard replaced by the word spelled between its two times."""
        labels = labels.copy()
        for at in np.flatnonzero(labels == self._wildcard):
            first, stop = (round(times[at] / self._frame_seconds) for times in (starts, ends))
            word = self._decodable.spelling(first, stop)
            if word not in self._known and word not in self._spelled:
                self._spelled[word] = len(self.words)
                self.words.append(word)
            labels[at] = self._known[word] if word in self._known else self._spelled[word]
        return labels

    def graph(self, graph: WordGraph) -> WordGraph:
        """The word graph with each wildcard's arc named by what was spelled there."""
        arcs = graph.arcs.copy()
        arcs["word"] = self.labels(
            arcs["word"], graph.times[arcs["source"]], graph.times[arcs["target"]]
        )
        return replace(graph, words=self.words, arcs=arcs)
