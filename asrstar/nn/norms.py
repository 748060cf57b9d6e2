"""Layer norms.

A `norm` is a [gain or bias, feature] array. It normalises the first `width` features, and holds
zeros beyond them, as the values do.
"""

from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import maximum, store, total
from asrstar.kernels.panels import PANEL
from asrstar.kernels.quantise import quantise_inputs
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, Vector, fma, load, splat, sqrt, transpose_tile

_EPSILON = 1e-5  # added to the variance


@strict_inline
def _standardiser(sums: Vector, squares: Vector, width: int) -> tuple[Vector, Vector]:
    """The factor and the shift that leave so many values with mean 0 and variance 1."""
    mean = sums / width
    factor = splat(1.0) / sqrt(maximum(squares / width - mean * mean, 0.0) + _EPSILON)
    return factor, mean * factor * -1.0


@strict_inline
def _strip_standardiser(values: Floats, width: int) -> tuple[Vector, Vector]:
    sums = squares = splat(0.0)
    for row in range(width):
        value = load(values, (row, 0))
        sums, squares = sums + value, fma(value, value, squares)
    return _standardiser(sums, squares, width)


@strict_inline
def _norm_tile(
    values: Floats, first: int, affine: tuple[Vector, Vector], norm: Floats, tile: Floats
) -> None:
    for row in range(first, first + BLOCK):
        value = fma(load(values, (row, 0)), affine[0], affine[1])
        store(tile, (row - first, 0), fma(value, norm[0, row], norm[1, row]))


@strict_kernel
def norm_and_quantise(values: Floats, norm: Floats, width: int, tile: Floats, out: Ints) -> None:
    """Layer-norm the strips `values`, and quantise them into `out`. `tile` is workspace."""
    for strip in range(len(values)):
        affine = _strip_standardiser(values[strip], width)
        for block in range(out.shape[1]):
            _norm_tile(values[strip], block * BLOCK, affine, norm, tile)
            quantise_inputs(tile, out[strip, block])


@strict_kernel
def norm_into_rows(
    values: Floats, norm: Floats, width: int, tile: Floats, out: Floats, column: int
) -> None:
    """Layer-norm the strips `values` into the [frame, feature] rows `out`, from `column` on."""
    for strip in range(len(values)):
        affine = _strip_standardiser(values[strip], width)
        for first in range(0, values.shape[1], BLOCK):
            _norm_tile(values[strip], first, affine, norm, tile)
            for row in range(0, BLOCK, LANES):
                transpose_tile(tile, row, 0, out, strip * PANEL, column + first + row)


@strict_kernel
def norm_rows(rows: Floats, norm: Floats, width: int, out: Floats) -> None:
    """Layer-norm each of the [row, feature] `rows` into `out`."""
    for row in range(len(rows)):
        sums = squares = splat(0.0)
        for at in range(0, rows.shape[1], LANES):
            value = load(rows, (row, at))
            sums, squares = sums + value, fma(value, value, squares)
        factor, shift = _standardiser(splat(total(sums)), splat(total(squares)), width)
        for at in range(0, rows.shape[1], LANES):
            value = fma(load(rows, (row, at)), factor, shift)
            store(out, (row, at), fma(value, load(norm, (0, at)), load(norm, (1, at))))
