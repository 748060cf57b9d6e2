"""Attention to the frames of a window, through int8 keys and values."""

from asrstar.acoustic.whisper.layers import softmax
from asrstar.kernels.jit import kernel
from asrstar.kernels.lanes import aligned, padded
from asrstar.kernels.panels import BLOCK, NO_BIAS, PANEL, multiply, packed, workspace
from asrstar.kernels.types import Floats, Ints

_QUERIES_AT_ONCE = 24  # their weights stay in the cache


class Sound:
    def __init__(self, projected: Floats, heads: int) -> None:
        """`projected` holds each frame's keys and then its values. It is used up."""
        self.frames = len(projected)
        keys, values = projected.reshape(self.frames, 2, heads, -1).transpose(1, 2, 0, 3)
        keys -= keys.mean(axis=1, keepdims=True)  # attention ignores it; it would take up the bits
        self._keys, self._values = packed(keys), packed(values.transpose(0, 2, 1))

    def attend(self, queries: Floats) -> Floats:
        return self._attend(queries, 1, min(len(queries), _QUERIES_AT_ONCE))[0]

    def attend_and_show(self, queries: Floats) -> tuple[Floats, Floats]:
        """Also the [head, query, frame] weights."""
        mixed, weights = self._attend(queries, len(self._keys), len(queries))
        return mixed, weights[:, :, : self.frames]

    def _attend(self, queries: Floats, heads: int, rows: int) -> tuple[Floats, Floats]:
        weights = aligned((heads, rows, padded(self.frames, BLOCK)))
        records = workspace(rows, max(self.frames, self._values.shape[1] * PANEL))
        mixed = aligned(queries.shape, None)
        _attend(queries, self._keys, self._values, self.frames, NO_BIAS, weights, records, mixed)
        return mixed, weights


@kernel
def _attend(
    queries: Floats,
    keys: Ints,
    values: Ints,
    frames: int,
    no_bias: Floats,
    weights: Floats,
    records: Ints,
    mixed: Floats,
) -> None:
    """`weights` is room for some queries of some heads, and is reused for the others."""
    for head in range(len(keys)):
        column = head * values.shape[1] * PANEL
        for first in range(0, len(queries), weights.shape[1]):
            rows = queries[first : first + weights.shape[1]]
            own = weights[head % len(weights)][: len(rows)]
            multiply(rows, column, keys[head], no_bias, own, 0, False, records)
            for row in range(len(rows)):
                softmax(own, row, frames)
            multiply(own, 0, values[head], no_bias, mixed[first:], column, False, records)
