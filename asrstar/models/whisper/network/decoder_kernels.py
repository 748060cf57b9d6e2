"""One pass through all the decoder's layers, for rows of any number of windows, in one kernel."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.addresses import CACHE_LINE, array_at, prefetch
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import store, total
from asrstar.kernels.linear import Linear, project
from asrstar.kernels.pairs import first_of, paired, second_of
from asrstar.kernels.panels import PANEL
from asrstar.kernels.tiles import BLOCK, RECORD
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.kernels.vectors import LANES, Vector, fma, load, splat
from asrstar.models.whisper.network.attention import KeysAndValues, attend_rows
from asrstar.models.whisper.network.decoder_weights import Layers
from asrstar.models.whisper.network.layers import gelu, norm_of, softmax

# A run of rows that belong to one reading. The last five fields are addresses of its arrays.
_FIELDS = "first", "stop", "frames", "keys", "values", "means", "attention_bias", "cache"
RUN = np.dtype([(name, np.int64) for name in _FIELDS])


class Rows(NamedTuple):
    """A row is a token. slots[start : start + length] are those of its text, its own last."""

    runs: Records
    starts: Ints
    lengths: Ints
    slots: Ints


class Room(NamedTuple):
    """What a pass works in. The first five have a row for each of the pass's."""

    normed: Floats
    projected: Floats  # queries, keys and values of self-attention
    queries: Floats  # of cross-attention
    mixed: Floats  # attention's output
    wide: Floats
    records: Ints
    text_weights: Floats  # [head, position]
    frame_weights: Floats  # [a few rows, frame]


@strict_kernel
def run_layers(
    layers: Layers,
    last_norm: Floats,
    is_timing_head: Ints,
    width: int,
    rows: Rows,
    values: Floats,
    room: Room,
    attention: Floats,
) -> None:
    """From embedded tokens in `values` to the output matrix's inputs in `room.normed`.

    The weights of the timing heads are added to the [row, frame] `attention`.
    """
    count, records = len(layers.norms), room.records
    for layer in range(count):
        _norm(values, layers.norms[layer, 0], width, room.normed)
        _project(room.normed, layers.self_in, layer, records, room.projected, False)
        for run in rows.runs:
            for row in range(run["first"], run["stop"]):
                slots = rows.slots[rows.starts[row] : rows.starts[row] + rows.lengths[row]]
                shape = slots[-1] + 1, count, room.mixed.shape[1]  # its own is its newest
                cache = array_at(run["cache"], shape, np.int32)
                _attend_to_text(
                    room.projected[row], slots, cache, layer, room.text_weights, room.mixed[row]
                )
        _project(room.mixed, layers.self_out, layer, records, values, True)

        _norm(values, layers.norms[layer, 1], width, room.normed)
        _project(room.normed, layers.cross_queries, layer, records, room.queries, False)
        for run in rows.runs:
            own = slice(run["first"], run["stop"])
            attend_rows(
                room.queries[own],
                array_at(run["attention_bias"], (run["frames"],), np.float32),
                _keys_and_values(run, layer, is_timing_head.shape[1], room.mixed.shape[1]),
                is_timing_head[layer],
                room.frame_weights,
                records,
                room.mixed[own],
                attention[own],
            )
        _project(room.mixed, layers.cross_out, layer, records, values, True)

        _norm(values, layers.norms[layer, 2], width, room.normed)
        _project(room.normed, layers.up, layer, records, room.wide, False)
        for row in range(len(values)):
            for at in range(0, room.wide.shape[1], LANES):
                store(room.wide, (row, at), gelu(load(room.wide, (row, at))))
        _project(room.wide, layers.down, layer, records, values, True)
    _norm(values, last_norm, width, room.normed)


@strict_inline
def _project(
    rows: Floats, linears: Linear, layer: int, records: Ints, out: Floats, adds: bool
) -> None:
    project(rows, linears.panels[layer], linears.bias[layer], records, out, adds)


@strict_inline
def _keys_and_values(run: Records, layer: int, heads: int, width: int) -> KeysAndValues:
    size, frames = width // heads, run["frames"]
    keys = layer + 1, heads, -(-frames // PANEL), size // BLOCK, RECORD, PANEL
    values = layer + 1, heads, size // PANEL, -(-frames // BLOCK), RECORD, PANEL
    return KeysAndValues(
        array_at(run["keys"], keys, np.int32)[layer],
        array_at(run["values"], values, np.int32)[layer],
        array_at(run["means"], (layer + 1, width), np.float32)[layer],
    )


@strict_kernel
def _norm(rows: Floats, norm: Floats, width: int, out: Floats) -> None:
    """A layer norm over `width` values. Beyond them, all three arrays hold zeros."""
    for row in range(len(rows)):
        sums = squares = splat(0.0)
        for at in range(0, rows.shape[1], LANES):
            value = load(rows, (row, at))
            sums, squares = sums + value, fma(value, value, squares)
        factor, shift = norm_of(splat(total(sums)), splat(total(squares)), width)
        for at in range(0, rows.shape[1], LANES):
            value = fma(load(rows, (row, at)), factor, shift)
            store(out, (row, at), fma(value, load(norm, (0, at)), load(norm, (1, at))))


@strict_kernel
def _attend_to_text(
    projected: Floats, slots: Ints, cache: Ints, layer: int, weights: Floats, out: Floats
) -> None:
    """Self-attention of one token. `cache` is [slot, layer, feature]: a key with a value."""
    width, size = len(out), len(out) // len(weights)
    for at in range(0, width, LANES):
        key, value = load(projected, (width + at,)), load(projected, (2 * width + at,))
        store(cache, (slots[-1], layer, at), paired(key, value))
    for position, slot in enumerate(slots):
        later = slots[min(position + 1, len(slots) - 1)]
        for at in range(0, width, CACHE_LINE):
            prefetch(cache, (later, layer, at))
        for head in range(len(weights)):
            sums = _block_products(projected, cache[slot, layer], head * size)
            for at in range(head * size + BLOCK, (head + 1) * size, BLOCK):
                sums = sums + _block_products(projected, cache[slot, layer], at)
            weights[head, position] = total(sums)
    for head in range(len(weights)):
        softmax(weights, head, len(slots))
        for at in range(head * size, (head + 1) * size, BLOCK):
            low = high = splat(0.0)
            for position, slot in enumerate(slots):
                weight = weights[head, position]
                low = fma(second_of(load(cache, (slot, layer, at))), weight, low)
                high = fma(second_of(load(cache, (slot, layer, at + LANES))), weight, high)
            store(out, (at,), low)
            store(out, (at + LANES,), high)


@strict_inline
def _block_products(query: Floats, pairs: Ints, at: int) -> Vector:
    low = load(query, (at,)) * first_of(load(pairs, (at,)))
    return fma(load(query, (at + LANES,)), first_of(load(pairs, (at + LANES,))), low)
