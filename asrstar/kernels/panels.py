"""Products of float rows with an int8 matrix.

The matrix is cut into panels of PANEL outputs, each stored in the order in which it is read. Every
BLOCK values of a row have their own scale, so rows that share a product do not change each other.
"""

import numpy as np

from asrstar.kernels import byte_blocks
from asrstar.kernels.byte_blocks import BLOCK, PANEL, RECORD, SCALE
from asrstar.kernels.jit import kernel
from asrstar.kernels.lanes import WIDTH, aligned, load, padded, splat, store
from asrstar.kernels.types import Floats, Ints

ROWS_AT_ONCE = 96  # they stay in the cache while every panel passes
_WORD_BYTES = 4 * RECORD * PANEL // SCALE  # of a panel, for each word of a row
NO_BIAS = np.zeros(0, np.float32)


def packed(matrices: Floats) -> Ints:
    """From [matrix, output, input] to [matrix, panel, block, word, output in the panel].

    Outputs are padded to whole panels, and inputs to whole blocks.
    """
    count, outputs, inputs = matrices.shape
    shape = count, padded(outputs, PANEL) // PANEL, padded(inputs, BLOCK) // BLOCK, RECORD, PANEL
    panels = aligned(shape, None).view(np.int32)
    _pack(matrices, np.empty((PANEL, BLOCK), np.float32), workspace(1, BLOCK), panels)
    return panels


def unpacked_rows(panels: Ints, outputs: Ints) -> Floats:
    """[output, padded input]"""
    records = np.ascontiguousarray(panels[outputs // PANEL, :, :, outputs % PANEL])
    levels = records.view(np.int8).reshape(*records.shape, 4)[:, :, :SCALE].swapaxes(2, 3)
    return (levels * records.view(np.float32)[:, :, SCALE, None, None]).reshape(len(outputs), -1)


def product(
    rows: Floats, panels: Ints, bias: Floats = NO_BIAS, onto: Floats | None = None
) -> Floats:
    """rows × matrixᵀ + bias, added in place to `onto` if that is given. Rows are whole blocks."""
    out = np.empty((len(rows), len(panels) * PANEL), np.float32) if onto is None else onto
    records = workspace(len(rows), rows.shape[1])
    multiply(rows, 0, panels, bias, out, 0, onto is not None, records)
    return out


def workspace(rows: int, inputs: int) -> Ints:
    return np.empty((min(rows, ROWS_AT_ONCE), -(-inputs // BLOCK), RECORD), np.int32)


@kernel
def _pack(matrices: Floats, tile: Floats, record: Ints, panels: Ints) -> None:
    for matrix in range(len(panels)):
        for panel in range(panels.shape[1]):
            for block in range(panels.shape[2]):
                part = matrices[matrix, panel * PANEL :, block * BLOCK :]
                outputs, inputs = min(len(part), PANEL), min(part.shape[1], BLOCK)
                if outputs < PANEL or inputs < BLOCK:
                    for output in range(PANEL):
                        for at in range(BLOCK):
                            tile[output, at] = 0
                if part.strides[0] < part.strides[1]:  # read in the order of memory
                    for at in range(inputs):
                        for output in range(outputs):
                            tile[output, at] = part[output, at]
                else:
                    for output in range(outputs):
                        for at in range(inputs):
                            tile[output, at] = part[output, at]
                for output in range(PANEL):
                    byte_blocks.round_for_matrix(tile, output, 0, record, 0, 0)
                    for word in range(RECORD):
                        panels[matrix, panel, block, word, output] = record[0, 0, word]


@kernel
def multiply(
    rows: Floats,
    source: int,
    panels: Ints,
    bias: Floats,
    out: Floats,
    target: int,
    adds: bool,
    records: Ints,
) -> None:
    """Reads `rows` from column `source` on, and writes whole panels from column `target` on."""
    blocks = panels.shape[1]
    for first in range(0, len(rows), len(records)):
        count = min(len(records), len(rows) - first)
        for row in range(count):
            for block in range(blocks):
                at = source + block * BLOCK
                byte_blocks.round_for_row(rows, first + row, at, records, row, block)
        # Each pass over a panel fetches its share of the next one.
        stride = -(-_WORD_BYTES // (count // 6 + count % 6 // 3 + count % 3))
        for panel in range(len(panels)):
            column, row, ahead = target + panel * PANEL, 0, panels.strides[0]
            while row < count:
                to, left = first + row, count - row
                taken = 6 if left >= 6 else 3 if left >= 3 else 1
                for part in range(0, PANEL, WIDTH):
                    start = load(bias, (panel * PANEL + part,)) if len(bias) else splat(0.0)
                    for own in range(to, to + taken):
                        place = (own, column + part)
                        store(out, place, start + load(out, place) if adds else start)
                if taken == 6:
                    byte_blocks.add_six_rows(
                        records, row, panels, panel, out, to, column, ahead, stride
                    )
                elif taken == 3:
                    byte_blocks.add_three_rows(
                        records, row, panels, panel, out, to, column, ahead, stride
                    )
                else:
                    byte_blocks.add_one_row(
                        records, row, panels, panel, out, to, column, ahead, stride
                    )
                row += taken
                ahead += stride * SCALE * blocks
