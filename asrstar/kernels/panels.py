"""Products with int8 matrices, which are stored as panels: [panel, block, word, lane].

A panel holds PANEL outputs, in the order in which they are read. Inputs come in two ways:

- as a *strip*, a panel of PANEL frames. Norms, quantising and softmax then work on all its frames
  at once, a frame in each lane. The encoder works so.
- as *records*, [block, row, word], for any number of rows. The decoder works so.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from asrstar.kernels import lanes, tiles
from asrstar.kernels.addresses import CACHE_LINE, prefetch
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.jit import intrinsic, strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, padded
from asrstar.kernels.on_demand import types
from asrstar.kernels.quantise import quantise_inputs, quantise_row, quantise_weights
from asrstar.kernels.tiles import BLOCK, RECORD
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, transpose_tile

PANEL = LANES
_MANY_ROWS = 32  # with so many, a product is bound by its sums and not by memory


def empty_panels(*shape: int) -> Ints:
    """Uninitialised panels, [*shape, word, lane], that start on a cache line."""
    return aligned((*shape, RECORD, PANEL), None).view(np.int32)


def empty_records(rows: int, inputs: int) -> Ints:
    """Uninitialised records, [block, row, word], for so many rows of so many inputs."""
    return np.empty((-(-inputs // BLOCK), rows, RECORD), np.int32)


def padded_to(values: Floats, *multiples: int) -> Floats:
    """Contiguous float32, with zeros added until the last axes are multiples of these."""
    kept = values.shape[: values.ndim - len(multiples)]
    shape = (*kept, *map(padded, values.shape[len(kept) :], multiples))
    if shape == values.shape:
        return np.require(values, np.float32, ("C", "W"))
    whole = np.zeros(shape, np.float32)
    whole[tuple(map(slice, values.shape))] = values
    return whole


def packed(matrix: Floats, as_inputs: bool = False) -> Ints:
    """Quantises an [output, input] matrix into panels, or [frame, input] inputs into strips."""
    matrix = padded_to(matrix, PANEL, BLOCK)
    panels = empty_panels(len(matrix) // PANEL, matrix.shape[1] // BLOCK)
    _pack(matrix, as_inputs, aligned((BLOCK, PANEL), None), panels)
    return panels


@strict_kernel
def _pack(matrix: Floats, as_inputs: bool, tile: Floats, panels: Ints) -> None:
    for panel in range(len(panels)):
        for block in range(panels.shape[1]):
            for part in range(0, BLOCK, LANES):
                transpose_tile(matrix, panel * PANEL, block * BLOCK + part, tile, part, 0)
            if as_inputs:
                quantise_inputs(tile, panels[panel, block])
            else:
                quantise_weights(tile, panels[panel, block])


def _address(context: Any, builder: Any, signature: Any, given: Any, at: int) -> Any:
    return lanes.address_of(context, builder, signature.args[at:], given[at:], ir.IntType(32))


def _tile(count: int, rows_are_weights: bool = False) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        rows, columns, out = (_address(context, builder, signature, given, at) for at in (0, 2, 4))
        shape = context.make_array(signature.args[4])(context, builder, given[4]).shape
        stride = ir.IntType(64)(LANES) if rows_are_weights else builder.extract_value(shape, 1)
        tile = tiles.Tile(rows, columns, out, stride, given[6], count, rows_are_weights)
        tiles.write_tile(builder, chosen_instruction_set(), tile)

    @intrinsic
    def multiply(_, rows, row, columns, column, out, to, adds):  # type: ignore[no-untyped-def]
        """Each array is followed by the index tuple at which the tile starts in it."""
        return types.none(rows, row, columns, column, out, to, types.boolean), emit

    return multiply


_strip_tile = _tile(PANEL, rows_are_weights=True)
_eight_rows, _four_rows, _two_rows, _one_row = map(_tile, (8, 4, 2, 1))


@intrinsic
def _prefetch_panel(_: Any, panels: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        panel = _address(context, builder, signature, given, 0)
        tiles.prefetch_panel(builder, panel, ir.IntType(64)(0))

    return types.none(panels, index), emit


@strict_kernel
def multiply_strip(panel: Ints, strip: Ints, out: Floats, row: int, adds: bool) -> None:
    """Multiplies a panel by a strip into PANEL rows of `out`, [output, frame], from `row` on.

    With `adds`, the product is added to what is there.
    """
    for block in range(len(panel)):
        start = block, 0, 0
        _strip_tile(panel, start, strip, start, out, (row, 0), adds or block > 0)


@strict_inline
def quantise_rows(
    rows: Floats, first: int, count: int, column: int, blocks: int, out: Ints
) -> None:
    """Quantises `count` rows of so many blocks, from rows[first, column] on, into records."""
    for row in range(count):
        for block in range(blocks):
            quantise_row(rows, first + row, column + block * BLOCK, out, block, row)


@strict_kernel
def multiply_rows(
    records: Ints, count: int, panels: Ints, out: Floats, first: int, column: int, adds: bool
) -> None:
    """Multiplies `count` records by the panels into `out`, [row, output], from [first, column] on.

    With `adds`, the product is added to what is there.
    """
    share = -(-RECORD * PANEL // CACHE_LINE // max(count // 8, 1)) * CACHE_LINE  # words
    for panel in range(len(panels)):
        row = 0
        while row < count:
            left, to = count - row, (first + row, column + panel * PANEL)
            taken = 8 if left >= 8 else 4 if left >= 4 else min(left, 2)
            for block in range(panels.shape[1]):
                start, weights, onto = (block, row, 0), (panel, block, 0, 0), adds or block > 0
                if count >= _MANY_ROWS:  # every eight rows fetch a share of the next panel
                    start_at = row // 8 * share
                    for word in range(start_at, min(start_at + share, RECORD * PANEL), CACHE_LINE):
                        prefetch(panels, (panel + 1, block, 0, word))
                elif row == 0:
                    _prefetch_panel(panels, weights)
                if taken == 8:
                    _eight_rows(records, start, panels, weights, out, to, onto)
                elif taken == 4:
                    _four_rows(records, start, panels, weights, out, to, onto)
                elif taken == 2:
                    _two_rows(records, start, panels, weights, out, to, onto)
                else:
                    _one_row(records, start, panels, weights, out, to, onto)
            row += taken
