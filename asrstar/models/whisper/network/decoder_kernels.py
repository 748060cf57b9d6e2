"""One pass through all the decoder's layers, for rows of any number of windows, in one kernel."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.addresses import array_at
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import store
from asrstar.kernels.linear import Linear, project_in_team
from asrstar.kernels.panels import PANEL
from asrstar.kernels.phases import Member, part_of, take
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
    """The scratch arrays that a team shares. The first five have a row for each token."""

    normed: Floats
    projected: Floats  # queries, keys and values of self-attention
    queries: Floats  # cross-attention's
    attended: Floats  # attention's output
    hidden: Floats
    records: Ints
    text_weights: Floats  # [head, position]


class OwnWorkspace(NamedTuple):
    """The scratch arrays of one member of the team, for cross-attention."""

    records: Ints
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
    own: OwnWorkspace,
    member: Member,
) -> None:
    """From embedded tokens in `values` to the output matrix's inputs in `work.normed`.

    The weights of the alignment heads are added to the [row, frame] `attention`.
    """
    records = work.records
    for layer in range(len(layers.norms)):
        _norm(values, layers.norms[layer, 0], width, work.normed, member)
        _project(work.normed, layers.self_in, layer, records, work.projected, False, member)
        _attend_to_text(rows, layer, len(layers.norms), work, member)
        _project(work.attended, layers.self_out, layer, records, values, True, member)

        _norm(values, layers.norms[layer, 1], width, work.normed, member)
        _project(work.normed, layers.cross_queries, layer, records, work.queries, False, member)
        _attend_to_frames(rows, layer, is_alignment_head[layer], work, attention, own, member)
        _project(work.attended, layers.cross_out, layer, records, values, True, member)

        _norm(values, layers.norms[layer, 2], width, work.normed, member)
        _project(work.normed, layers.up, layer, records, work.hidden, False, member)
        while take(member, work.hidden.shape[1] // LANES):
            first, stop = part_of(member)
            for row in range(len(values)):
                for at in range(first * LANES, stop * LANES, LANES):
                    store(work.hidden, (row, at), gelu(load(work.hidden, (row, at))))
        _project(work.hidden, layers.down, layer, records, values, True, member)
    _norm(values, last_norm, width, work.normed, member)


@strict_kernel
def _norm(values: Floats, norm: Floats, width: int, out: Floats, member: Member) -> None:
    while take(member, len(values)):
        first, stop = part_of(member)
        norm_rows(values[first:stop], norm, width, out[first:stop])


@strict_inline
def _project(
    rows: Floats, layers: Linear, layer: int, records: Ints, out: Floats, adds: bool, member: Member
) -> None:
    project_in_team(rows, layers.panels[layer], layers.bias[layer], records, out, adds, member)


@strict_inline
def _attend_to_text(rows: Rows, layer: int, layers: int, work: Workspace, member: Member) -> None:
    """Self-attention. It is divided by heads, as a row may need the keys of the rows before it."""
    while take(member, len(work.text_weights)):
        heads = part_of(member)
        for run in rows.runs:
            for row in range(run["first"], run["stop"]):
                slots = rows.slots[rows.starts[row] : rows.starts[row] + rows.lengths[row]]
                shape = slots[-1] + 1, layers, work.attended.shape[1]  # its own is its newest
                cache = array_at(run["cache"], shape, np.int32)
                projected, attended = work.projected[row], work.attended[row]
                attend_to_cache(projected, slots, cache, layer, heads, work.text_weights, attended)


@strict_inline
def _attend_to_frames(
    rows: Rows,
    layer: int,
    is_recorded: Ints,
    work: Workspace,
    attention: Floats,
    own: OwnWorkspace,
    member: Member,
) -> None:
    """Cross-attention. Heads whose weights are added up stay together, to keep the sum's order."""
    heads = len(is_recorded)
    together = heads if is_recorded.any() else 1
    while take(member, len(rows.runs) * heads // together):
        first, stop = part_of(member)
        for cell in range(first * together, stop * together):
            run, head = rows.runs[cell // heads], cell % heads
            tokens = slice(run["first"], run["stop"])
            attend_rows(
                work.queries[tokens],
                array_at(run["attention_bias"], (run["frames"],), np.float32),
                _keys_and_values(run, layer, heads, work.attended.shape[1]),
                (head, head + 1),
                is_recorded,
                own.frame_weights,
                own.records,
                work.attended[tokens],
                attention[tokens],
            )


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
