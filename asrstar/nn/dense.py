"""Linear layers on rows, in int8 or, where that errs too much, in float32."""

from typing import NamedTuple

from asrstar.kernels import team
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, total
from asrstar.kernels.linear import Linear, project
from asrstar.kernels.panels import empty_records, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats
from asrstar.kernels.vectors import LANES, Vector, fma, load, splat

_INT8_ROWS = 512  # so many rows share one read of an int8 matrix
_FLOAT_ROWS = 32  # so many float rows stay in the CPU's cache while a matrix passes


class WideLinear(NamedTuple):
    """A linear layer in float32, which gives the same on every CPU. Both sizes are whole blocks."""

    matrix: Floats  # [output, input]
    bias: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "WideLinear":
        """The layer, with no bias, for an [output, input] matrix of any size."""
        matrix = padded_to(matrix, BLOCK, BLOCK)
        return cls(matrix, aligned((len(matrix),)))


Dense = Linear | WideLinear


def outputs_of(layer: Dense, rows: Floats) -> Floats:
    """The layer's [row, output] for [row, input] rows in whole blocks. No row changes another."""
    out = aligned((len(rows), len(layer.bias)), None)
    _apply(layer, rows, out, False)
    return out


def add_outputs(layer: Dense, rows: Floats, out: Floats) -> None:
    """Add the layer's outputs for `rows` to `out`."""
    _apply(layer, rows, out, True)


def _apply(layer: Dense, rows: Floats, out: Floats, adds: bool) -> None:
    if not len(rows):
        return
    if isinstance(layer, WideLinear):
        team.for_each_part(lambda x: _project_floats(rows[x], *layer, out[x], adds), len(rows))
    else:
        turns = -(-len(rows) // _INT8_ROWS)
        records = empty_records(-(-len(rows) // turns), rows.shape[1])
        project(rows, layer.panels, layer.bias, records, out, adds)


@strict_kernel
def _project_floats(rows: Floats, matrix: Floats, bias: Floats, out: Floats, adds: bool) -> None:
    for first in range(0, len(rows), _FLOAT_ROWS):
        for output in range(0, len(matrix), 4):
            for row in range(first, min(first + _FLOAT_ROWS, len(rows))):
                sums = _four_products(rows, row, matrix, output)
                for at in range(4):
                    before = out[row, output + at] if adds else 0
                    out[row, output + at] = before + (total(sums[at]) + bias[output + at])


@strict_inline
def _four_products(rows: Floats, row: int, matrix: Floats, output: int) -> tuple[Vector, ...]:
    first = second = third = fourth = splat(0.0)
    for at in range(0, matrix.shape[1], LANES):
        inputs = load(rows, (row, at))
        first = fma(inputs, load(matrix, (output, at)), first)
        second = fma(inputs, load(matrix, (output + 1, at)), second)
        third = fma(inputs, load(matrix, (output + 2, at)), third)
        fourth = fma(inputs, load(matrix, (output + 3, at)), fourth)
    return first, second, third, fourth
