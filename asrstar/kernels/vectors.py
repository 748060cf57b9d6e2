"""Vectors of LANES floats on every CPU, for strict kernels: results do not depend on the SIMD.

They take the operators, `store`, `maximum`, `minimum`, `largest` and `total` of `lanes.py`.
"""

from typing import Any

from llvmlite import ir

from asrstar.kernels import lanes
from asrstar.kernels.jit import intrinsic, strict_inline
from asrstar.kernels.lanes import WIDTH, maximum
from asrstar.kernels.types import Floats

LANES = 32
ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's last bits
LOG2_E = 1.4426950408889634
_MIN_EXPONENT = -40.0  # the least exponent of 2; below it, squares are subnormal, which is slow

Vector = Any  # for annotations
load, splat = lanes.loader(LANES), lanes.splatter(LANES)


def vector_type() -> Any:
    """The Numba type of a vector of LANES floats."""
    return lanes.lanes_type(LANES)


def _of_llvm(name: str) -> Any:
    def emit(context: Any, builder: Any, *given: Any) -> Any:
        values = lanes.as_vectors(context, builder, *given)
        kind = values[0].type
        return lanes.call(builder, f"{name}.v{kind.count}f32", kind, *values)

    return emit


@intrinsic
def fma(_: Any, left: Any, right: Any, more: Any) -> Any:
    """left × right + more, rounded once on every CPU that can. The last two may be numbers."""
    return left(left, right, more), _of_llvm("fmuladd")


@intrinsic
def absolute(_: Any, values: Any) -> Any:
    """The absolute value of each lane."""
    return values(values), _of_llvm("fabs")


@intrinsic
def sqrt(_: Any, values: Any) -> Any:
    """The square root of each lane."""
    return values(values), _of_llvm("sqrt")


@intrinsic
def _doubled(_: Any, values: Any, times: Any) -> Any:
    """values × 2ⁿ, where `times` is n + ROUNDER."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        integers = ir.VectorType(ir.IntType(32), LANES)
        bits, count = (builder.bitcast(value, integers) for value in arguments)
        scaled = builder.add(bits, builder.shl(count, integers(23)))
        return builder.bitcast(scaled, arguments[0].type)

    return vector_type()(vector_type(), vector_type()), emit


@strict_inline
def _split(powers: Vector) -> tuple[Vector, Vector]:
    """The nearest integers plus ROUNDER, and what is left."""
    powers = maximum(powers, _MIN_EXPONENT)
    whole = powers + ROUNDER
    return whole, powers - (whole - ROUNDER)


@strict_inline
def exp2(powers: Vector) -> Vector:
    """2 to powers of at most 0, to 3e-6 of itself."""
    whole, rest = _split(powers)
    series = fma(rest, fma(rest, fma(rest, 0.00956806, 0.05591514), 0.24024775), 0.69312222)
    return _doubled(fma(rest, series, 0.99999926), whole)


@strict_inline
def rough_exp2(powers: Vector) -> Vector:
    """2 to powers of at most 0, to 0.2 % of itself, for values that are about to be quantised."""
    whole, rest = _split(powers)
    return _doubled(fma(rest, fma(rest, 0.2383125, 0.70326793), 1.00043724), whole)


@strict_inline
def log2(values: Vector) -> Vector:
    """The base-2 logarithm of positive numbers, to about 2e-6."""
    mantissa = lanes.with_bits(values, -1 << 23, 127 << 23)
    ratio = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    square = ratio * ratio
    series = fma(square, fma(square, fma(square, 2 / 7, 2 / 5), 2 / 3), 2.0)
    return fma(ratio * series, LOG2_E, lanes.exponent(values) + 0.5)


@strict_inline
def transpose_tile(
    source: Floats, row: int, column: int, target: Floats, to_row: int, to_column: int
) -> None:
    """Copies a square of LANES × LANES values from one matrix to another, transposed."""
    for down in range(0, LANES, WIDTH):
        for along in range(0, LANES, WIDTH):
            to = to_row + along, to_column + down
            lanes.transpose(source, (row + down, column + along), target, to, WIDTH)
