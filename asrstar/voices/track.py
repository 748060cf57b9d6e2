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
    """What gives voice embeddings. It is safe to share between threads."""

    key: str  # changes with the weights
    rate: int  # of the samples that it takes
    size: int  # of a vector
    cell: float  # seconds
    variance: float | None  # the usual within-speaker variance, where that is known

    def embedder(self) -> Stage:
        """From samples to [cell, size]. The voice of a span is the sum of its cells."""


class Track:
    """One channel's voice embeddings, made as its samples arrive."""

    def __init__(self, model: VoiceModel) -> None:
        self.rate, self.size, self.variance = model.rate, model.size, model.variance
        self.cell, self._embedder = model.cell, model.embedder()
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def feed(self, samples: Floats) -> None:
        """Take the next samples, at the model's rate."""
        for cells in self._embedder.feed(samples):
            self._file.write(cells.astype(np.float32).tobytes())

    def finish(self) -> None:
        """Embed what is left, once there are no more samples."""
        for cells in self._embedder.finish():
            self._file.write(cells.astype(np.float32).tobytes())

    def sums(self, spans: Floats) -> Floats:
        """After `finish`: the vector of each [start, end], in seconds. Give spans that lie near."""
        places = np.maximum(spans, 0) / self.cell
        first, stop = math.floor(places.min()), math.floor(places.max()) + 1
        cells = np.zeros((stop - first, self.size), np.float32)
        self._file.seek(first * cells[0].nbytes)
        self._file.readinto(cells.data.cast("B"))
        edges = np.arange(first, stop)
        shares = np.minimum(places[:, 1:], edges + 1) - np.maximum(places[:, :1], edges)
        return np.asarray(np.maximum(shares, 0).astype(np.float32) @ cells)
