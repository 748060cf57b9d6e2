"""One pass through all the decoder's layers, for rows of any number of windows, in one kernel."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.addresses import array_at
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import store
from asrstar.kernels.linear import Linear, project
from asrstar.kernels.panels import PANEL
from asrstar.kernels.tiles import BLOCK, RECORD
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.kernels.vectors import LANES, load
from asrstar.nn.activations import gelu
from asrstar.nn.attention import KeysAndValues, attend_rows
from asrstar.nn.causal_attention import attend_to_cache
from asrstar.nn.norms import norm_rows

# A run of rows that belong to one KV cache. The last five fields are addresses of its arrays.
_FIELDS = "first", "stop", "frames", "keys", "values", "means", "attention_bias", "cache"
RUN = np.dtype([(name, np.int64) for name in _FIELDS])


class Layers(NamedTuple):
    """The layers' weights. The layer is each array's first axis, so one kernel runs them all."""

    norms: Floats  # [layer; before self-attention, cross-attention or feed-forward; gain or bias]
    self_in: Linear  # queries, keys and values
    self_out: Linear
    cross_queries: Linear
    cross_out: Linear
    up: Linear
    down: Linear


class Rows(NamedTuple):
    """A row is a token. slots[start : start + length] are those of its text, its own last."""

    runs: Records
    starts: Ints
    lengths: Ints
    slots: Ints


class Workspace(NamedTuple):
    """The scratch arrays of a pass. The first five have a row for each of its tokens."""

    normed: Floats
    projected: Floats  # queries, keys and values of self-attention
    queries: Floats  # cross-attention's
    attended: Floats  # attention's output
    hidden: Floats
    records: Ints
    text_weights: Floats  # [head, position]
    frame_weights: Floats  # [a few rows, frame]


@strict_kernel
def run_layers(
    layers: Layers,
    last_norm: Floats,
    is_alignment_head: Ints,
    width: int,
    rows: Rows,
    values: Floats,
    work: Workspace,
    attention: Floats,
) -> None:
    """From embedded tokens in `values` to the output matrix's inputs in `work.normed`.

    The weights of the alignment heads are added to the [row, frame] `attention`.
    """
    count, records = len(layers.norms), work.records
    for layer in range(count):
        norm_rows(values, layers.norms[layer, 0], width, work.normed)
        _project(work.normed, layers.self_in, layer, records, work.projected, False)
        for run in rows.runs:
            for row in range(run["first"], run["stop"]):
                slots = rows.slots[rows.starts[row] : rows.starts[row] + rows.lengths[row]]
                shape = slots[-1] + 1, count, work.attended.shape[1]  # its own is its newest
                cache = array_at(run["cache"], shape, np.int32)
                projected, attended = work.projected[row], work.attended[row]
                attend_to_cache(projected, slots, cache, layer, work.text_weights, attended)
        _project(work.attended, layers.self_out, layer, records, values, True)

        norm_rows(values, layers.norms[layer, 1], width, work.normed)
        _project(work.normed, layers.cross_queries, layer, records, work.queries, False)
        for run in rows.runs:
            own = slice(run["first"], run["stop"])
            attend_rows(
                work.queries[own],
                array_at(run["attention_bias"], (run["frames"],), np.float32),
                _keys_and_values(run, layer, is_alignment_head.shape[1], work.attended.shape[1]),
                is_alignment_head[layer],
                work.frame_weights,
                records,
                work.attended[own],
                attention[own],
            )
        _project(work.attended, layers.cross_out, layer, records, values, True)

        norm_rows(values, layers.norms[layer, 2], width, work.normed)
        _project(work.normed, layers.up, layer, records, work.hidden, False)
        for row in range(len(values)):
            for at in range(0, work.hidden.shape[1], LANES):
                store(work.hidden, (row, at), gelu(load(work.hidden, (row, at))))
        _project(work.hidden, layers.down, layer, records, values, True)
    norm_rows(values, last_norm, width, work.normed)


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
