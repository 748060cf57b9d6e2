"""A recording's word graph, kept on disk piece by piece so that memory stays bounded."""

import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from asrstar.lattice.graph import WordGraph


class GraphSpool:
    """The consecutive pieces of a word graph, in a temporary file. Iterate to read them back."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1 << 22)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: list[int] = []
        self.node_count, self.arc_count = 1, 0

    def append(self, graph: WordGraph) -> None:
        """Store the next piece, whose first node is the last piece's last."""
        self._places.append(self._file.seek(0, 2))
        self._last = graph
        np.save(self._file, graph.times)
        np.save(self._file, graph.arcs)
        self.node_count += len(graph.times) - 1
        self.arc_count += len(graph.arcs)

    def __iter__(self) -> Iterator[WordGraph]:
        for place in self._places:
            self._file.seek(place)
            yield replace(self._last, times=np.load(self._file), arcs=np.load(self._file))

    def numbered(self) -> Iterator[tuple[int, int, WordGraph]]:
        """Each piece, after the numbers that its first node and first arc have in the whole."""
        node = arc = 0
        for graph in self:
            yield node, arc, graph
            node, arc = node + len(graph.times) - 1, arc + len(graph.arcs)
