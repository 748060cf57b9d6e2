"""Vectors of float32 values for kernels, which LLVM maps to whatever SIMD the CPU has.

The hot loops are short, and keep several running values in registers. Numba's own vectoriser
handles neither well, so they say what they mean with this type. `load` and `splat` give vectors of
the CPU's own WIDTH; `vectors.py` has those of a fixed one. `load` and `store` check no bounds: a
row must have room for a whole vector from the index on, which `padded` provides.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from asrstar.kernels.jit import inline, intrinsic
from asrstar.kernels.on_demand import cgutils, lane_types, types
from asrstar.kernels.target import FEATURES
from asrstar.kernels.types import Floats

WIDTH = 16 if "+avx512f" in FEATURES else 8  # any wider, and the hot loops run out of registers
_CACHE_LINE = 16  # float32 values
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_ORDERED = ("nnan", "nsz")  # lets a comparison and a choice be one instruction

Lanes = Any  # for annotations


def padded(count: int, multiple: int = WIDTH) -> int:
    """`count`, rounded up to a multiple: by default, of a vector's width."""
    return -(-count // multiple) * multiple


def aligned(shape: tuple[int, ...], fill: float | None = 0.0) -> Floats:
    """A float32 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + _CACHE_LINE, np.float32)
    if fill is not None:
        spare.fill(fill)
    skip = -spare.ctypes.data // spare.itemsize % _CACHE_LINE
    return spare[skip : skip + size].reshape(shape)


def lanes_type(width: int = WIDTH) -> Any:
    """The Numba type of a vector of this width."""
    return lane_types.LanesType(width)


def address_of(context: Any, builder: Any, kinds: Any, arguments: Any, item: Any = _FLOATS) -> Any:
    """Emits the address of array[index] as a pointer to `item`.

    The array and the index tuple are the first two `arguments`, and `kinds` are their types.
    """
    array_type, index_type = kinds[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type)
    ]
    start = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(start, item.as_pointer())


def repeated(builder: Any, value: Any, count: int = WIDTH) -> Any:
    """Emits a vector with one value broadcast to `count` lanes."""
    empty = ir.VectorType(value.type, count)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def halves(builder: Any, vector: Any) -> list[Any]:
    """Emits the low and the high half of a vector."""
    count = vector.type.count // 2
    places = ir.VectorType(ir.IntType(32), count)
    return [
        builder.shuffle_vector(vector, vector, places([*range(at, at + count)]))
        for at in (0, count)
    ]


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emits a call of the LLVM intrinsic `llvm.<name>`, whose result has the type `result`."""
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values)


def as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors like the result. A number stands in every lane."""
    width = signature.return_type.width
    return [
        value
        if isinstance(kind, lane_types.LanesType)
        else repeated(builder, context.cast(builder, value, kind, types.float32), width)
        for value, kind in zip(arguments, signature.args)
    ]


def _is_rows(array: Any) -> bool:
    """Whether vectors can be loaded from such an array. Of int32, they hold the raw bits."""
    return array.dtype in (types.float32, types.int32) and array.layout == "C"


def loader(width: int) -> Any:
    """Makes the intrinsic `load(array, index)` for vectors of this width."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """The values of an array that start at an index tuple."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            address = address_of(context, builder, signature.args, arguments, vector)
            return builder.load(address, align=4, typ=vector)

        return (lanes_type(width)(array, index), emit) if _is_rows(array) else None

    return load


def splatter(width: int) -> Any:
    """Makes the intrinsic `splat(value)` for vectors of this width."""

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """One number in every lane."""
        return lanes_type(width)(types.float32), lambda *given: as_vectors(*given)[0]

    return splat


load, splat = loader(WIDTH), splatter(WIDTH)


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Writes a vector into an array, from an index tuple on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = address_of(context, builder, signature.args, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=4)

    return (types.none(array, index, values), emit) if _is_rows(array) else None


def _chosen(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    is_left = builder.fcmp_ordered(comparison, left, right, flags=_ORDERED)
    return builder.select(is_left, left, right)


def _chooser(comparison: str) -> Any:
    @intrinsic
    def choose(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, *given: Any) -> Any:
            return _chosen(builder, comparison, *as_vectors(context, builder, *given))

        return left(left, right), emit

    return choose


def _reducer(combine: Any) -> Any:
    """Halves are combined until one value is left, so the order never varies."""

    @intrinsic
    def reduce(_: Any, values: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            vector = arguments[0]
            while vector.type.count > 1:
                vector = combine(builder, *halves(builder, vector))
            return builder.extract_element(vector, ir.IntType(32)(0))

        return types.float32(values), emit

    return reduce


maximum = _chooser(">")
minimum = _chooser("<")
largest = _reducer(lambda builder, left, right: _chosen(builder, ">", left, right))
total = _reducer(lambda builder, left, right: builder.fadd(left, right))


def _integers_like(vector: Any) -> Any:
    return ir.VectorType(ir.IntType(32), vector.type.count)


@intrinsic
def with_bits(_: Any, values: Any, mask: Any, bits: Any) -> Any:
    """Each lane with the bits under `mask` replaced by `bits`."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        vector = arguments[0]
        mask, bits = (repeated(builder, value, vector.type.count) for value in arguments[1:])
        kept = builder.and_(builder.bitcast(vector, _integers_like(vector)), builder.not_(mask))
        return builder.bitcast(builder.or_(kept, bits), vector.type)

    return values(values, types.int32, types.int32), emit


@intrinsic
def exponent(_: Any, values: Any) -> Any:
    """floor(log2(x)) of positive numbers."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        integers = _integers_like(arguments[0])
        biased = builder.lshr(builder.bitcast(arguments[0], integers), integers(23))
        return builder.sitofp(builder.sub(biased, integers(127)), arguments[0].type)

    return values(values), emit


@intrinsic
def _power_of_two(_: Any, values: Any) -> Any:
    """2 ** floor(x), for x from -126 to 127."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        biased = builder.fptosi(builder.fadd(arguments[0], _FLOATS(127.0)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS(23)), _FLOATS)

    return lanes_type()(lanes_type()), emit


@inline
def log(values: Lanes) -> Lanes:
    """The natural logarithm of positive numbers, to about 1e-5."""
    mantissa = with_bits(values, -1 << 23, 127 << 23)
    root_two = splat(2**0.5)
    ratio = (mantissa - root_two) / (mantissa + root_two)
    square = ratio * ratio
    series = ratio * (splat(2.0) + square * (splat(2 / 3) + square * splat(2 / 5)))
    return series + (exponent(values) + splat(0.5)) * splat(0.6931471805599453)


@inline
def exp(values: Lanes) -> Lanes:
    """The exponential, to about 1e-5 of itself. Anything below -80 counts as -80."""
    values = maximum(values, splat(-80.0))
    power = _power_of_two(values * splat(1.4426950408889634) + splat(0.5))
    rest = values - exponent(power) * splat(0.6931471805599453)
    series = splat(1 / 6) + rest * (splat(1 / 24) + rest * splat(1 / 120))
    return power * (splat(1.0) + rest * (splat(1.0) + rest * (splat(0.5) + rest * series)))


@intrinsic
def transpose(_: Any, source: Any, origin: Any, target: Any, to: Any, rows: Any) -> Any:
    """Copies a WIDTH × WIDTH square of one matrix to another, transposed, up to `rows` rows."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row_addresses(at: int) -> list[Any]:
            first = address_of(context, builder, signature.args[at:], arguments[at:])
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

    fits = _is_rows(source) and _is_rows(target)
    return (types.none(source, origin, target, to, types.intp), emit) if fits else None
