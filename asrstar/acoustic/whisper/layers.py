"""The network's kernels, besides its products. Every width is whole blocks."""

import numpy as np

from asrstar.kernels import lanes
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.lanes import WIDTH, load, splat, store
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints

_GELU_SLOPE, _GELU_CUBE = 1.5957691, 0.044715  # of its tanh form, written as a sigmoid
_FAINTEST = 30.0  # nats. Any more, and later products would be subnormal numbers, which are slow


def normed(rows: Floats, gain_and_bias: Floats, width: int) -> Floats:
    """A layer norm over `width` values. Beyond them, all three arrays hold zeros."""
    out = np.empty(rows.shape, np.float32)
    _layer_norm(rows, gain_and_bias, width, out)
    return out


@kernel
def _layer_norm(rows: Floats, gain_and_bias: Floats, width: int, out: Floats) -> None:
    for row in range(len(rows)):
        sums = squares = splat(0.0)
        for at in range(0, rows.shape[1], WIDTH):
            value = load(rows, (row, at))
            sums, squares = sums + value, squares + value * value
        mean = lanes.total(sums) / width
        scale = splat(1 / np.sqrt(max(lanes.total(squares) / width - mean * mean, 0) + 1e-5))
        for at in range(0, rows.shape[1], WIDTH):
            value = (load(rows, (row, at)) - splat(mean)) * scale
            value = value * load(gain_and_bias, (0, at)) + load(gain_and_bias, (1, at))
            store(out, (row, at), value)


@kernel
def gelu(rows: Floats) -> None:
    for row in range(len(rows)):
        for at in range(0, rows.shape[1], WIDTH):
            value = load(rows, (row, at))
            inner = value * splat(-_GELU_SLOPE) * (splat(1.0) + splat(_GELU_CUBE) * value * value)
            gate = splat(1.0) + lanes.exp(lanes.minimum(inner, splat(_FAINTEST)))
            store(rows, (row, at), value / gate)


@kernel
def softmax(rows: Floats, row: int, count: int) -> float:
    """In place, over a row's first `count` values. Returns the logarithm of what it divided by."""
    stop = -(-count // WIDTH) * WIDTH
    for at in range(count, stop):
        rows[row, at] = IMPOSSIBLE
    peaks = splat(IMPOSSIBLE)
    for at in range(0, stop, WIDTH):
        peaks = lanes.maximum(peaks, load(rows, (row, at)))
    peak, sums = lanes.largest(peaks), splat(0.0)
    for at in range(0, stop, WIDTH):
        shares = lanes.exp(lanes.maximum(load(rows, (row, at)) - splat(peak), splat(-_FAINTEST)))
        sums = sums + shares
        store(rows, (row, at), shares)
    total = lanes.total(sums)
    for at in range(0, stop, WIDTH):
        store(rows, (row, at), load(rows, (row, at)) * splat(1 / total))
    return peak + np.log(total)


@kernel
def attend_to_text(
    projected: Floats, slots: Ints, lengths: Ints, cache: Floats, weights: Floats, out: Floats
) -> None:
    """Self-attention, for rows of queries, keys and values side by side.

    slots[row, :lengths[row]] are the places in `cache` of a row's tokens, its own last.
    `weights` is [head, token] room to work in.
    """
    width, heads = out.shape[1], len(weights)
    size = width // heads
    for row in range(len(projected)):
        own = slots[row, lengths[row] - 1]
        for at in range(0, 2 * width, WIDTH):
            store(cache, (own, at), load(projected, (row, width + at)))
        for token in range(lengths[row]):
            for head in range(heads):
                weights[head, token] = _dot(projected, row, cache, slots[row, token], head, size)
        for head in range(heads):
            softmax(weights, head, lengths[row])
            for at in range(head * size, (head + 1) * size, 2 * WIDTH):
                low = high = splat(0.0)
                for token in range(lengths[row]):
                    weight, slot = splat(weights[head, token]), slots[row, token]
                    low = low + weight * load(cache, (slot, width + at))
                    high = high + weight * load(cache, (slot, width + at + WIDTH))
                store(out, (row, at), low)
                store(out, (row, at + WIDTH), high)


@inline
def _dot(queries: Floats, row: int, cache: Floats, slot: int, head: int, size: int) -> float:
    sums = splat(0.0)
    for at in range(head * size, (head + 1) * size, WIDTH):
        sums = sums + load(queries, (row, at)) * load(cache, (slot, at))
    return lanes.total(sums)
