"""A recording's voice vectors, one for each short cell of time, kept on disk."""

import math
import tempfile
import weakref
from typing import Protocol

import numpy as np

from asrstar.audio.stages import Stage
from asrstar.kernels.types import Floats

_HELD_BYTES = 1 << 20


class VoiceModel(Protocol):
    """Safe to share between threads."""

    key: str  # changes with the weights
    size: int  # of a vector
    cell: float  # seconds
    scatter: float | None  # what `clustering` usually measures, where that is known

    def listener(self) -> Stage:
        """From samples at 16 kHz to [cell, size]. The voice of a span is the sum of its cells."""


class Track:
    def __init__(self, model: VoiceModel) -> None:
        self.size, self.scatter = model.size, model.scatter
        self._cell, self._listener = model.cell, model.listener()
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def feed(self, samples: Floats) -> None:
        for cells in self._listener.feed(samples):
            self._file.write(cells.astype(np.float32).tobytes())

    def finish(self) -> None:
        for cells in self._listener.finish():
            self._file.write(cells.astype(np.float32).tobytes())

    def sums(self, spans: Floats) -> Floats:
        """After `finish`: the vector of each [start, end], in seconds. Give spans that lie near."""
        places = np.maximum(spans, 0) / self._cell
        first, stop = math.floor(places.min()), math.floor(places.max()) + 1
        cells = np.zeros((stop - first, self.size), np.float32)
        self._file.seek(first * cells[0].nbytes)
        self._file.readinto(cells.data.cast("B"))
        edges = np.arange(first, stop)
        shares = np.minimum(places[:, 1:], edges + 1) - np.maximum(places[:, :1], edges)
        return np.asarray(np.maximum(shares, 0).astype(np.float32) @ cells)
