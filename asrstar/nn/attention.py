"""Attention to the frames of a recording, through int8 keys and values.

Both lose their mean over the frames before they are quantised, as it would take up the bits.
Attention ignores the keys' mean, and the values' is added back to what it gives.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels import team
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, maximum, padded, store, total
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, empty_panels, multiply_rows, multiply_strip, quantise_rows
from asrstar.kernels.quantise import (
    HALF,
    quantise_inputs,
    quantise_weights,
    scale_for,
    store_inputs,
)
from asrstar.kernels.tiles import BLOCK, SCALE
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.kernels.vectors import (
    LANES,
    LOG2_E,
    Vector,
    exp2,
    fma,
    load,
    rough_exp2,
    splat,
    transpose_tile,
)
from asrstar.nn.activations import softmax
from asrstar.nn.projections import project_tile


class KeysAndValues(NamedTuple):
    """One layer's quantised keys and values, or with another axis in front, several layers'."""

    keys: Ints  # [head, panel of frames, block of the head, word, lane]
    values: Ints  # [head, panel of the head, block of frames, word, lane]
    means: Floats  # [feature]: the values' means over the frames

    @classmethod
    def empty(cls, frames: int, heads: int, width: int, *layers: int) -> "KeysAndValues":
        """Uninitialised arrays for so many frames. `width` is that of all heads together."""
        size = width // heads
        return cls(
            empty_panels(*layers, heads, -(-frames // PANEL), size // BLOCK),
            empty_panels(*layers, heads, size // PANEL, -(-frames // BLOCK)),
            np.empty((*layers, width), np.float32),
        )


def fill_keys_and_values(layer: Linear, strips: Ints, frames: int, out: KeysAndValues) -> None:
    """Project the first `frames` frames of quantised `strips` to the keys and values `out`.

    `layer` gives all the keys, and then all the values.
    """
    present = (np.arange(padded(frames, BLOCK)) < frames).astype(np.float32).reshape(-1, PANEL)
    key_means = np.empty_like(out.means)

    def fill(part: slice) -> None:
        tiles = aligned((len(present) + 1, BLOCK, PANEL), None)
        tiles[-2] = 0  # the last block of frames may have only one strip
        for block in range(part.start, part.stop):
            _fill_block(
                layer, block, strips, present, frames, tiles[:-1], tiles[-1], key_means, out
            )

    team.for_each_part(fill, len(layer.bias) // BLOCK)


@strict_kernel
def _fill_block(
    layer: Linear,
    block: int,
    strips: Ints,
    present: Floats,
    frames: int,
    tiles: Floats,
    transposed: Floats,
    key_means: Floats,
    out: KeysAndValues,
) -> None:
    """One block of the layer's outputs, which are keys or values, for all the frames."""
    is_values, own = divmod(block, len(out.means) // BLOCK)
    head, part = divmod(own, out.keys.shape[2])
    for strip in range(len(strips)):
        project_tile(layer, block, strips[strip], tiles[strip])
    _centre(tiles, present, frames, out.means if is_values else key_means, own * BLOCK)
    if not is_values:
        for strip in range(len(strips)):
            quantise_weights(tiles[strip], out.keys[head, strip, part])
        return
    for pair in range(len(tiles) // 2):
        for half in range(2):
            for strip in range(2):
                transpose_tile(
                    tiles[2 * pair + strip], half * PANEL, 0, transposed, strip * PANEL, 0
                )
            quantise_weights(transposed, out.values[head, 2 * part + half, pair])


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
            centred = load(tiles, (strip, row, 0)) - means[first + row]
            store(tiles, (strip, row, 0), centred * mask)


class _Workspace(NamedTuple):
    """Scratch arrays for one head and one strip of queries."""

    tile: Floats
    queries: Ints  # [block of the head, word, query]
    weights: Ints  # [block of frames, word, query]
    peaks: Floats  # [block of frames, query]: the highest score, which has weight 1 in that block
    sums: Floats  # [block of frames, query]: the sum of the block's weights
    first_biased: int  # no frame before this one has an attention bias


def attend_strips(
    queries: Linear, strips: Ints, attention_bias: Floats, memory: KeysAndValues, out: Ints
) -> None:
    """Attend from the quantised `strips` to `memory`, into the quantised strips `out`.

    `queries` projects the strips, and includes attention's scale. The [frame] `attention_bias` is
    added to the scores of each frame's key.
    """
    blocks = memory.values.shape[2]
    first_biased = int(np.flatnonzero(attention_bias).min(initial=len(attention_bias)))

    def attend(part: slice) -> None:
        work = _Workspace(
            aligned((BLOCK, PANEL), None),
            empty_panels(memory.keys.shape[2]),
            empty_panels(blocks),
            aligned((blocks, PANEL), None),
            aligned((blocks, PANEL), None),
            first_biased,
        )
        _attend_strips(queries, strips, attention_bias, memory, (part.start, part.stop), work, out)

    team.for_each_part(attend, len(memory.keys) * len(strips))


@strict_kernel
def _attend_strips(
    queries: Linear,
    strips: Ints,
    attention_bias: Floats,
    memory: KeysAndValues,
    cells: tuple[int, int],
    work: _Workspace,
    out: Ints,
) -> None:
    """`cells` is a range of [head, strip], as if that were flat."""
    tile, head_blocks = work.tile, len(work.queries)
    for cell in range(cells[0], cells[1]):
        head, strip = divmod(cell, len(strips))
        for part in range(head_blocks):
            project_tile(queries, head * head_blocks + part, strips[strip], tile)
            quantise_inputs(tile, work.queries[part])
        for block in range(len(work.weights)):
            _score_block(memory.keys[head], block, attention_bias, work)
            _weigh_block(block, work)
        _normalise(work)
        for part in range(head_blocks):
            block = head * head_blocks + part
            for row in range(BLOCK):
                store(tile, (row, 0), splat(memory.means[block * BLOCK + row]))
            for half in range(2):
                values = memory.values[head, 2 * part + half]
                multiply_strip(values, work.weights, tile, half * PANEL, True)
            quantise_inputs(tile, out[strip, block])


@strict_inline
def _score_block(keys: Ints, block: int, attention_bias: Floats, work: _Workspace) -> None:
    for panel in range(2 * block, min(2 * block + 2, len(keys))):
        multiply_strip(keys[panel], work.queries, work.tile, panel % 2 * PANEL, False)
    own = attention_bias[block * BLOCK : (block + 1) * BLOCK]
    for row in range(max(work.first_biased - block * BLOCK, 0), len(own)):
        store(work.tile, (row, 0), load(work.tile, (row, 0)) + own[row])
    for row in range(len(own), BLOCK):
        store(work.tile, (row, 0), splat(IMPOSSIBLE))


@strict_inline
def _weigh_block(block: int, work: _Workspace) -> None:
    """Turn a tile of scores into quantised weights."""
    tile = work.tile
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
    store_inputs(tile, scale_for(maximum(low, high), splat(1.002)), work.weights[block])
    store(work.peaks, (block, 0), peak)
    store(work.sums, (block, 0), sums)


@strict_inline
def _weigh(tile: Floats, row: int, shift: Vector) -> Vector:
    weight = rough_exp2(fma(load(tile, (row, 0)), LOG2_E, shift))
    store(tile, (row, 0), weight)
    return weight


@strict_inline
def _normalise(work: _Workspace) -> None:
    """Changes each block's scale, so that all the weights of a query add up to 1."""
    peak, whole = splat(IMPOSSIBLE), splat(0.0)
    for block in range(len(work.weights)):
        peak = maximum(peak, load(work.peaks, (block, 0)))
    for block in range(len(work.weights)):
        share = exp2((load(work.peaks, (block, 0)) - peak) * LOG2_E)
        whole = fma(load(work.sums, (block, 0)), share, whole)
        store(work.peaks, (block, 0), share)
    factor = splat(1.0) / whole
    for block in range(len(work.weights)):
        scale = load(work.weights, (block, SCALE, 0)) * load(work.peaks, (block, 0))
        store(work.weights, (block, SCALE, 0), scale * factor)


@strict_kernel
def attend_rows(
    queries: Floats,
    attention_bias: Floats,
    memory: KeysAndValues,
    heads: tuple[int, int],
    is_recorded: Ints,
    weights: Floats,
    records: Ints,
    out: Floats,
    recorded: Floats,
) -> None:
    """Attend from the [row, feature] `queries` to `memory` in some `heads`, into the rows `out`.

    The [frame] `attention_bias` is added to the scores. Each head that `is_recorded` adds its
    weights to the [row, frame] array `recorded`. `weights` and `records` are workspace.
    """
    frames = len(attention_bias)
    head_blocks, blocks = memory.keys.shape[2], memory.values.shape[2]
    for head in range(heads[0], heads[1]):
        column = head * head_blocks * BLOCK
        for first in range(0, len(queries), len(weights)):
            count = min(len(weights), len(queries) - first)
            quantise_rows(queries, first, count, column, head_blocks, records)
            multiply_rows(records, count, memory.keys[head], weights, 0, 0, False)
            for row in range(count):
                for frame in range(frames):
                    weights[row, frame] += attention_bias[frame]
                softmax(weights, row, frames)
                for at in range(memory.keys.shape[1] * PANEL, blocks * BLOCK, LANES):
                    store(weights, (row, at), splat(0.0))
                for at in range(0, frames if is_recorded[head] else 0, LANES):
                    cell = first + row, at
                    store(recorded, cell, load(recorded, cell) + load(weights, (row, at)))
                for at in range(column, column + head_blocks * BLOCK, LANES):
                    store(out, (first + row, at), load(memory.means, (at,)))
            quantise_rows(weights, 0, count, 0, blocks, records)
            multiply_rows(records, count, memory.values[head], out, first, column, True)
