"""Attention to the frames of a window, through int8 keys and values.

Both lose their mean over the frames before they are rounded, as it would take up the bits.
Attention ignores the keys' mean, and the values' is added back to what it gives.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, maximum, padded, store, total
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, empty_panels, multiply_rows, multiply_strip, round_rows
from asrstar.kernels.rounding import HALF, round_inputs, round_weights, scale_for, store_inputs
from asrstar.kernels.tiles import BLOCK, SCALE
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.kernels.vectors import LANES, LOG2_E, Vector, exp2, fma, load, rough_exp2, splat, turn
from asrstar.models.whisper.network.encoder_layers import project_tile
from asrstar.models.whisper.network.layers import softmax


class KeysAndValues(NamedTuple):
    """Of one layer. With another axis in front, of several."""

    keys: Ints  # [head, panel of frames, block of the head, word, lane]
    values: Ints  # [head, panel of the head, block of frames, word, lane]
    means: Floats  # [feature]: of the values

    @classmethod
    def empty(cls, frames: int, heads: int, width: int, *layers: int) -> "KeysAndValues":
        size = width // heads
        return cls(
            empty_panels(*layers, heads, -(-frames // PANEL), size // BLOCK),
            empty_panels(*layers, heads, size // PANEL, -(-frames // BLOCK)),
            np.empty((*layers, width), np.float32),
        )


def fill_keys_and_values(layer: Linear, strips: Ints, frames: int, out: KeysAndValues) -> None:
    """`layer` gives all the keys, and then all the values."""
    present = (np.arange(padded(frames, BLOCK)) < frames).astype(np.float32).reshape(-1, PANEL)
    tiles = aligned((len(present), BLOCK, PANEL), None)
    tiles[-1] = 0  # the last block of frames may have only one strip
    _fill_keys_and_values(layer, strips, present, frames, tiles, aligned((BLOCK, PANEL), None), out)


@strict_kernel
def _fill_keys_and_values(
    layer: Linear,
    strips: Ints,
    present: Floats,
    frames: int,
    tiles: Floats,
    turned: Floats,
    out: KeysAndValues,
) -> None:
    head_blocks = out.keys.shape[2]
    blocks = len(out.keys) * head_blocks
    for block in range(2 * blocks):  # the values' means overwrite the keys'
        for strip in range(len(strips)):
            project_tile(layer, block, strips[strip], tiles[strip])
        _centre(tiles, present, frames, out.means, block % blocks * BLOCK)
        head, part = divmod(block % blocks, head_blocks)
        if block < blocks:
            for strip in range(len(strips)):
                round_weights(tiles[strip], out.keys[head, strip, part])
            continue
        for pair in range(len(tiles) // 2):
            for half in range(2):
                for strip in range(2):
                    turn(tiles[2 * pair + strip], half * PANEL, 0, turned, strip * PANEL, 0)
                round_weights(turned, out.values[head, 2 * part + half, pair])


@strict_inline
def _centre(tiles: Floats, present: Floats, frames: int, means: Floats, first: int) -> None:
    """Takes out each feature's mean, and leaves 0 past the last frame."""
    for rows in range(0, BLOCK, 2):  # two at a time, so that no sum waits for the one before
        upper = lower = splat(0.0)
        for strip in range(len(tiles)):
            mask = load(present, (strip, 0))
            upper = fma(load(tiles, (strip, rows, 0)), mask, upper)
            lower = fma(load(tiles, (strip, rows + 1, 0)), mask, lower)
        means[first + rows], means[first + rows + 1] = total(upper) / frames, total(lower) / frames
    for strip in range(len(tiles)):
        mask = load(present, (strip, 0))
        for row in range(BLOCK):
            store(
                tiles, (strip, row, 0), (load(tiles, (strip, row, 0)) - means[first + row]) * mask
            )


class _Room(NamedTuple):
    """For one head and one strip of queries."""

    tile: Floats
    queries: Ints  # [block of the head, word, query]
    weights: Ints  # [block of frames, word, query]
    peaks: Floats  # [block of frames, query]: the highest score, which has weight 1 in that block
    sums: Floats  # [block of frames, query]: of those weights
    first_boosted: int  # no frame before it has a boost


def attend_strips(
    queries: Linear, strips: Ints, attention_bias: Floats, memory: KeysAndValues, out: Ints
) -> None:
    """The encoder's self-attention, from rounded inputs to rounded outputs.

    `attention_bias` is added to the scores of each frame's key.
    """
    blocks = memory.values.shape[2]
    room = _Room(
        aligned((BLOCK, PANEL), None),
        empty_panels(memory.keys.shape[2]),
        empty_panels(blocks),
        aligned((blocks, PANEL), None),
        aligned((blocks, PANEL), None),
        int(np.flatnonzero(attention_bias).min(initial=len(attention_bias))),
    )
    _attend_strips(queries, strips, attention_bias, memory, room, out)


@strict_kernel
def _attend_strips(
    queries: Linear,
    strips: Ints,
    attention_bias: Floats,
    memory: KeysAndValues,
    room: _Room,
    out: Ints,
) -> None:
    tile, head_blocks = room.tile, len(room.queries)
    for head in range(len(memory.keys)):
        for strip in range(len(strips)):
            for part in range(head_blocks):
                project_tile(queries, head * head_blocks + part, strips[strip], tile)
                round_inputs(tile, room.queries[part])
            for block in range(len(room.weights)):
                _score_block(memory.keys[head], block, attention_bias, room)
                _weigh_block(block, room)
            _normalise(room)
            for part in range(head_blocks):
                block = head * head_blocks + part
                for row in range(BLOCK):
                    store(tile, (row, 0), splat(memory.means[block * BLOCK + row]))
                for half in range(2):
                    values = memory.values[head, 2 * part + half]
                    multiply_strip(values, room.weights, tile, half * PANEL, True)
                round_inputs(tile, out[strip, block])


@strict_inline
def _score_block(keys: Ints, block: int, attention_bias: Floats, room: _Room) -> None:
    for panel in range(2 * block, min(2 * block + 2, len(keys))):
        multiply_strip(keys[panel], room.queries, room.tile, panel % 2 * PANEL, False)
    own = attention_bias[block * BLOCK : (block + 1) * BLOCK]
    for row in range(max(room.first_boosted - block * BLOCK, 0), len(own)):
        store(room.tile, (row, 0), load(room.tile, (row, 0)) + own[row])
    for row in range(len(own), BLOCK):
        store(room.tile, (row, 0), splat(IMPOSSIBLE))


@strict_inline
def _weigh_block(block: int, room: _Room) -> None:
    """From a tile of scores to rounded weights."""
    tile = room.tile
    low = high = splat(IMPOSSIBLE)
    for row in range(HALF):
        low, high = maximum(low, load(tile, (row, 0))), maximum(high, load(tile, (HALF + row, 0)))
    peak = maximum(low, high)
    shift = peak * -LOG2_E
    low = high = sums = splat(0.0)
    for row in range(HALF):
        first, second = _weigh(tile, row, shift), _weigh(tile, HALF + row, shift)
        low, high, sums = fma(first, first, low), fma(second, second, high), sums + (first + second)
    # A weight may come out a little over 1, where the scores are large.
    store_inputs(tile, scale_for(maximum(low, high), splat(1.002)), room.weights[block])
    store(room.peaks, (block, 0), peak)
    store(room.sums, (block, 0), sums)


@strict_inline
def _weigh(tile: Floats, row: int, shift: Vector) -> Vector:
    weight = rough_exp2(fma(load(tile, (row, 0)), LOG2_E, shift))
    store(tile, (row, 0), weight)
    return weight


@strict_inline
def _normalise(room: _Room) -> None:
    """Changes each block's scale, so that all the weights of a query add up to 1."""
    peak, whole = splat(IMPOSSIBLE), splat(0.0)
    for block in range(len(room.weights)):
        peak = maximum(peak, load(room.peaks, (block, 0)))
    for block in range(len(room.weights)):
        share = exp2((load(room.peaks, (block, 0)) - peak) * LOG2_E)
        whole = fma(load(room.sums, (block, 0)), share, whole)
        store(room.peaks, (block, 0), share)
    factor = splat(1.0) / whole
    for block in range(len(room.weights)):
        scale = load(room.weights, (block, SCALE, 0)) * load(room.peaks, (block, 0))
        store(room.weights, (block, SCALE, 0), scale * factor)


@strict_kernel
def attend_rows(
    queries: Floats,
    attention_bias: Floats,
    memory: KeysAndValues,
    is_shown: Ints,
    weights: Floats,
    records: Ints,
    out: Floats,
    shown: Floats,
) -> None:
    """The decoder's cross-attention. The weights of heads that `is_shown` are added to `shown`.

    `attention_bias` is added to the frames' scores. `weights` and `records` are scratch space.
    """
    frames = len(attention_bias)
    head_blocks, blocks = memory.keys.shape[2], memory.values.shape[2]
    for head in range(len(memory.keys)):
        column = head * head_blocks * BLOCK
        for first in range(0, len(queries), len(weights)):
            count = min(len(weights), len(queries) - first)
            round_rows(queries, first, count, column, head_blocks, records)
            multiply_rows(records, count, memory.keys[head], weights, 0, 0, False)
            for row in range(count):
                for frame in range(frames):
                    weights[row, frame] += attention_bias[frame]
                softmax(weights, row, frames)
                for at in range(memory.keys.shape[1] * PANEL, blocks * BLOCK, LANES):
                    store(weights, (row, at), splat(0.0))
                for at in range(0, frames if is_shown[head] else 0, LANES):
                    store(
                        shown,
                        (first + row, at),
                        load(shown, (first + row, at)) + load(weights, (row, at)),
                    )
                for at in range(column, column + head_blocks * BLOCK, LANES):
                    store(out, (first + row, at), load(memory.means, (at,)))
            round_rows(weights, 0, count, 0, blocks, records)
            multiply_rows(records, count, memory.values[head], out, first, column, True)
