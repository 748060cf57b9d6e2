"""Self-attention with relative positions, as in Transformer-XL (Dai and others, 2019), on rows.

In one head, frame i gives frame j the score (q_i + u) · k_j + (q_i + v) · r_(i − j). A table of
`positions` holds r for each distance, from the greatest (the key is earliest) down to the least,
with the distance 0 at its middle. It is [head, distance, feature] floats, or a head's panels.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels import team
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, padded, store
from asrstar.kernels.panels import PANEL, empty_panels, empty_records, multiply_rows, quantise_rows
from asrstar.kernels.quantise import quantise_weights
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, load, splat, transpose_tile
from asrstar.nn.activations import softmax
from asrstar.nn.dense import WideLinear, outputs_of

_QUERIES = 32  # that are scored at once


class _Workspace(NamedTuple):
    """Scratch arrays for one head."""

    means: Floats  # [key or value, feature], over the frames
    square: Floats
    tile: Floats
    keys: Ints  # [panel of frames, block of the head, word, lane]
    values: Ints  # [panel of the head, block of frames, word, lane]
    queries: Floats
    records: Ints
    scores: Floats  # [query, frame]
    by_distance: Floats  # [query, distance]


def attend(projected: Floats, biases: Floats, positions: Floats | Ints, out: Floats) -> None:
    """Attend among one clip's frames, into the rows `out`.

    A row of `projected` has the frame's queries, keys and values, in heads of whole blocks. The
    queries and the [u or v, feature] `biases` include attention's scale.
    """
    is_wide = positions.dtype == np.float32
    if 2 * len(out) > positions.shape[1] * (1 if is_wide else PANEL):
        raise ValueError(f"{len(out)} frames are more than the table of positions holds")

    def attend_in(heads: slice) -> None:
        if is_wide:
            for head in range(heads.start, heads.stop):
                _attend_in_floats(projected, biases, positions, head, out)
        else:
            work = _workspace(len(out), out.shape[1] // len(positions))
            _attend(projected, biases, positions, (heads.start, heads.stop), work, out)

    team.for_each_part(attend_in, len(positions))


def _workspace(frames: int, size: int) -> _Workspace:
    span = padded(frames, BLOCK)
    return _Workspace(
        aligned((2, size), None),
        aligned((PANEL, PANEL), None),
        aligned((BLOCK, PANEL), None),
        empty_panels(-(-frames // PANEL), size // BLOCK),
        empty_panels(size // PANEL, span // BLOCK),
        aligned((_QUERIES, size), None),
        empty_records(_QUERIES, max(size, span)),
        aligned((_QUERIES, span)),
        aligned((_QUERIES, span + _QUERIES + 2 * PANEL)),
    )


@strict_kernel
def _attend(
    projected: Floats,
    biases: Floats,
    positions: Ints,
    heads: tuple[int, int],
    work: _Workspace,
    out: Floats,
) -> None:
    frames, size = len(out), work.queries.shape[1]
    for head in range(heads[0], heads[1]):
        column = head * size
        _fill_keys_and_values(projected, column, work)
        for first in range(0, frames, _QUERIES):
            count = min(_QUERIES, frames - first)
            _quantise_queries(projected[first : first + count], biases[0], column, work)
            multiply_rows(work.records, count, work.keys, work.scores, 0, 0, False)
            _quantise_queries(projected[first : first + count], biases[1], column, work)
            _weigh(positions[head], first, count, frames, work)
            for row in range(first, first + count):
                for at in range(0, size, LANES):
                    store(out, (row, column + at), load(work.means, (1, at)))
            quantise_rows(work.scores, 0, count, 0, work.values.shape[1], work.records)
            multiply_rows(work.records, count, work.values, out, first, column, True)


@strict_inline
def _fill_keys_and_values(projected: Floats, column: int, work: _Workspace) -> None:
    """Quantises one head's keys and values, without their means, which would take up the bits."""
    width, size = projected.shape[1] // 3, work.means.shape[1]
    for kind in range(2):
        for at in range(0, size, LANES):
            sums = splat(0.0)
            for frame in range(len(projected)):
                sums = sums + load(projected, (frame, (kind + 1) * width + column + at))
            store(work.means, (kind, at), sums / len(projected))
    for panel in range(len(work.keys)):
        for at in range(0, size, LANES):
            _centre(projected, panel * PANEL, width + column, at, work.means[0], work.square)
            transpose_tile(work.square, 0, 0, work.tile, at % BLOCK, 0)
            if (at + LANES) % BLOCK == 0:
                quantise_weights(work.tile, work.keys[panel, at // BLOCK])
    for block in range(work.values.shape[1]):
        for at in range(0, size, LANES):
            _centre(projected, block * BLOCK, 2 * width + column, at, work.means[1], work.tile)
            quantise_weights(work.tile, work.values[at // PANEL, block])


@strict_inline
def _centre(rows: Floats, first: int, column: int, at: int, means: Floats, out: Floats) -> None:
    """Fills `out` with a vector of each row from `first` on, less its mean; 0 past the last."""
    for row in range(len(out)):
        if first + row < len(rows):
            store(out, (row, 0), load(rows, (first + row, column + at)) - load(means, (at,)))
        else:
            store(out, (row, 0), splat(0.0))


@strict_inline
def _quantise_queries(rows: Floats, bias: Floats, column: int, work: _Workspace) -> None:
    size = work.queries.shape[1]
    for row in range(len(rows)):
        for at in range(0, size, LANES):
            query = load(rows, (row, column + at)) + load(bias, (column + at,))
            store(work.queries, (row, at), query)
    quantise_rows(work.queries, 0, len(rows), 0, size // BLOCK, work.records)


@strict_inline
def _weigh(table: Ints, first: int, count: int, frames: int, work: _Workspace) -> None:
    """Adds the scores of the distances to those of the keys, and makes weights of the sums."""
    middle = len(table) * PANEL // 2
    low, high = (middle - first - count + 1) // PANEL, (middle - first + frames - 1) // PANEL
    multiply_rows(work.records, count, table[low : high + 1], work.by_distance, 0, 0, False)
    stop = len(work.keys) * PANEL
    for row in range(count):
        shift = middle - first - row - low * PANEL
        for at in range(0, stop, LANES):
            score = load(work.scores, (row, at)) + load(work.by_distance, (row, shift + at))
            store(work.scores, (row, at), score)
        softmax(work.scores, row, frames)


def _attend_in_floats(
    projected: Floats, biases: Floats, positions: Floats, head: int, out: Floats
) -> None:
    frames, (heads, distances, size) = len(out), positions.shape
    queries, keys, values = projected.reshape(frames, 3, heads, size)[:, :, head].swapaxes(0, 1)
    columns, middle, own = slice(head * size, (head + 1) * size), distances // 2, np.arange(frames)
    table = WideLinear.of(positions[head, middle - frames : middle + frames])
    by_distance = outputs_of(table, queries + biases[1, columns])
    scores = outputs_of(WideLinear.of(keys), queries + biases[0, columns])
    scores[:, :frames] += by_distance[own[:, None], frames - own[:, None] + own]
    for row in range(frames):
        softmax(scores, row, frames)
    out[:, columns] = outputs_of(WideLinear.of(values.T), scores)
