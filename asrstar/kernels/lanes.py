"""A vector of float32 values for kernels, which LLVM maps to whatever SIMD the CPU has.

The hot loops are short, and keep several running values in registers. Numba's own vectoriser
handles neither well, so they say what they mean with this type. `load` and `store` check no
bounds: a row must have room for WIDTH values from the index on, which `padded` provides.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, float32, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from asrstar.kernels.jit import inline
from asrstar.kernels.types import Floats

FEATURES = (
    binding.get_host_cpu_features().flatten()
    if config.CPU_FEATURES is None
    else config.CPU_FEATURES
)
WIDTH = 16 if "+avx512f" in FEATURES else 8  # any wider, and the hot loops run out of registers
_CACHE_LINE = 16  # values
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FLAGS = ("nnan", "nsz", "contract")

Lanes = Any  # for annotations


def padded(count: int, multiple: int = WIDTH) -> int:
    return -(-count // multiple) * multiple


def aligned(shape: tuple[int, ...], fill: float | None = 0.0) -> Floats:
    """A float32 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + _CACHE_LINE, np.float32)
    if fill is not None:
        spare.fill(fill)
    skip = -spare.ctypes.data // spare.itemsize % _CACHE_LINE
    return spare[skip : skip + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    array_type, index_type = kinds[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type)
    ]
    item = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(item, _FLOATS.as_pointer())


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS([0] * WIDTH))


def _is_float_rows(array: Any) -> bool:
    return array.dtype == float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The WIDTH values of a float32 array that start at an index tuple."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            _address(context, builder, signature.args, arguments), align=4, typ=_FLOATS
        )

    return (_lanes(array, index), emit) if _is_float_rows(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=4)

    return (types.none(array, index, _lanes), emit) if _is_float_rows(array) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _lanes(float32), lambda _, builder, __, values: _repeat(builder, values[0], _FLOATS)


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def lane_by_lane(_: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, pair: instruction(builder, *pair)

    return lane_by_lane


def _chooser(comparison: str) -> Any:
    return _binary(
        lambda builder, a, b: builder.select(
            builder.fcmp_ordered(comparison, a, b, flags=_FLAGS[:2]), a, b
        )
    )


def _define_operator(symbol: Any, name: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=_FLAGS))

    @overload(symbol, jit_options={"forceinline": True, "_nrt": False})
    def _(a, b):  # type: ignore[no-untyped-def]
        return (lambda a, b: apply(a, b)) if a == _lanes and b == _lanes else None


maximum = _chooser(">")
minimum = _chooser("<")
_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def largest(_: Any, values: Any) -> Any:
    """The maximum over the lanes."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [_FLOATS])
        name = f"llvm.vector.reduce.fmax.v{WIDTH}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, arguments, fastmath=_FLAGS[:2])

    return float32(_lanes), emit


@intrinsic
def total(_: Any, values: Any) -> Any:
    """The sum over the lanes."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(0), *arguments], fastmath=("reassoc",))

    return float32(_lanes), emit


@intrinsic
def with_bits(_: Any, values: Any, mask: Any, bits: Any) -> Any:
    """Each lane with the bits under `mask` replaced by `bits`."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        mask, bits = (_repeat(builder, value, _INTEGERS) for value in arguments[1:])
        kept = builder.and_(builder.bitcast(arguments[0], _INTEGERS), builder.not_(mask))
        return builder.bitcast(builder.or_(kept, bits), _FLOATS)

    return _lanes(_lanes, types.int32, types.int32), emit


@intrinsic
def _exponent(_: Any, values: Any) -> Any:
    """floor(log2(x)) of positive numbers."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        biased = builder.lshr(builder.bitcast(arguments[0], _INTEGERS), _INTEGERS([23] * WIDTH))
        return builder.sitofp(builder.sub(biased, _INTEGERS([127] * WIDTH)), _FLOATS)

    return _lanes(_lanes), emit


@intrinsic
def _power_of_two(_: Any, values: Any) -> Any:
    """2 ** floor(x), for x from -126 to 127."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        biased = builder.fptosi(builder.fadd(arguments[0], _FLOATS([127.0] * WIDTH)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * WIDTH)), _FLOATS)

    return _lanes(_lanes), emit


@inline
def log(values: Lanes) -> Lanes:
    """The natural logarithm of positive numbers, to about 1e-5."""
    mantissa = with_bits(values, -1 << 23, 127 << 23)
    root_two = splat(2**0.5)
    ratio = (mantissa - root_two) / (mantissa + root_two)
    square = ratio * ratio
    series = ratio * (splat(2.0) + square * (splat(2 / 3) + square * splat(2 / 5)))
    return series + (_exponent(values) + splat(0.5)) * splat(0.6931471805599453)


@inline
def exp(values: Lanes) -> Lanes:
    """The exponential, to about 1e-5 of itself. Anything below -80 counts as -80."""
    values = maximum(values, splat(-80.0))
    power = _power_of_two(values * splat(1.4426950408889634) + splat(0.5))
    rest = values - _exponent(power) * splat(0.6931471805599453)
    series = splat(1 / 6) + rest * (splat(1 / 24) + rest * splat(1 / 120))
    return power * (splat(1.0) + rest * (splat(1.0) + rest * (splat(0.5) + rest * series)))


@intrinsic
def transpose(_: Any, source: Any, origin: Any, target: Any, to: Any, rows: Any) -> Any:
    """Copy a WIDTH × WIDTH square of one matrix to another, turned; only `rows` are written."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row_addresses(at: int) -> list[Any]:
            first = _address(context, builder, signature.args[at:], arguments[at:])
            matrix = context.make_array(signature.args[at])(context, builder, arguments[at])
            stride = cgutils.unpack_tuple(builder, matrix.strides)[-2]
            offsets = (builder.mul(stride, stride.type(row)) for row in range(WIDTH))
            return [cgutils.pointer_add(builder, first, offset) for offset in offsets]

        square = [builder.load(address, align=4, typ=_FLOATS) for address in row_addresses(0)]
        half = WIDTH // 2
        zips = [[start + i // 2 + i % 2 * WIDTH for i in range(WIDTH)] for start in (0, half)]
        for _ in range(WIDTH.bit_length() - 1):  # so many perfect shuffles make a transpose
            square = [
                builder.shuffle_vector(square[row], square[row + half], _INTEGERS(order))
                for row in range(half)
                for order in zips
            ]
        for row, address in enumerate(row_addresses(2)):
            with builder.if_then(builder.icmp_signed(">", arguments[4], arguments[4].type(row))):
                builder.store(square[row], address, align=4)

    fits = _is_float_rows(source) and _is_float_rows(target)
    return (types.none(source, origin, target, to, types.intp), emit) if fits else None
