"""Activation functions, for use inside kernels."""

from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import largest, maximum, minimum, store, total
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.kernels.vectors import LANES, LOG2_E, Vector, absolute, exp2, fma, load, splat


@strict_inline
def gelu(values: Vector) -> Vector:
    """GELU of each lane: max(x, 0) − |x| Φ(−|x|), to within 2e-4.

    The eighth root of Φ(−|x|) is nearly a cubic, which is what is computed.
    """
    size = minimum(absolute(values), 5.0)
    root = fma(size, fma(size, fma(size, 0.00536226, -0.04061308), -0.08659454), 0.91619495)
    square = root * root
    fourth = square * square
    return maximum(values, 0.0) - size * (fourth * fourth)


@strict_kernel
def softmax(rows: Floats, row: int, count: int) -> None:
    """Replace the first `count` values of a row by their softmax.

    The row must have room for whole vectors.
    """
    stop = -(-count // LANES) * LANES
    for at in range(count, stop):
        rows[row, at] = IMPOSSIBLE
    peaks = splat(IMPOSSIBLE)
    for at in range(0, stop, LANES):
        peaks = maximum(peaks, load(rows, (row, at)))
    peak, sums = largest(peaks), splat(0.0)
    for at in range(0, stop, LANES):
        shares = exp2((load(rows, (row, at)) - peak) * LOG2_E)
        sums = sums + shares
        store(rows, (row, at), shares)
    factor = splat(1.0) / total(sums)
    for at in range(0, stop, LANES):
        store(rows, (row, at), load(rows, (row, at)) * factor)
