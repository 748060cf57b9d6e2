"""The kernels of a decoder step, besides its products. A head's width is whole panels."""

import numpy as np

from asrstar.kernels import lanes
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.lanes import WIDTH, load, splat, store
from asrstar.kernels.panels import multiply
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints

_GELU_SLOPE, _GELU_CUBE = 1.5957691, 0.044715  # of its tanh form, written as a sigmoid


@kernel
def layer_norm(rows: Floats, gain_and_bias: Floats, out: Floats) -> None:
    width = gain_and_bias.shape[1]
    for row in range(len(rows)):
        total = squares = 0.0
        for at in range(width):
            total += rows[row, at]
            squares += rows[row, at] * rows[row, at]
        mean = total / width
        scale = np.float32(1 / np.sqrt(max(squares / width - mean * mean, 0) + 1e-5))
        for at in range(width):
            normed = (rows[row, at] - np.float32(mean)) * scale
            out[row, at] = normed * gain_and_bias[0, at] + gain_and_bias[1, at]


@kernel
def gelu(rows: Floats) -> None:
    for row in range(len(rows)):
        for at in range(0, rows.shape[1], WIDTH):
            value = load(rows, (row, at))
            inner = value * splat(-_GELU_SLOPE) * (splat(1.0) + splat(_GELU_CUBE) * value * value)
            gate = splat(1.0) + lanes.exp(lanes.minimum(inner, splat(80.0)))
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
        # Any lower, and later products would be subnormal numbers, which are slow.
        shares = lanes.exp(lanes.maximum(load(rows, (row, at)) - splat(peak), splat(-40.0)))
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


@kernel
def attend_to_sound(
    queries: Floats,
    key_panels: Ints,
    key_scales: Floats,
    value_panels: Ints,
    value_scales: Floats,
    frames: int,
    weights: Floats,
    levels: Ints,
    out: Floats,
) -> None:
    """Cross-attention. It leaves each head's weights in `weights`: [head, row, frame]."""
    size = value_scales.shape[1]
    for head in range(len(weights)):
        own = weights[head]
        multiply(queries, head * size, key_panels[head], key_scales[head], own, 0, levels)
        for row in range(len(queries)):
            softmax(own, row, frames)
        multiply(own, 0, value_panels[head], value_scales[head], out, head * size, levels)
