"""Products with matrices of signs: four signs choose one of 16 sums from a table.

A byte holds eight signs of one output, and one shuffle looks up a byte of every output in a
register. The sums are small integers, so every CPU gives the same.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir

from asrstar.kernels import lanes
from asrstar.kernels.jit import intrinsic
from asrstar.kernels.lanes import call
from asrstar.kernels.on_demand import cgutils, types
from asrstar.kernels.target import FEATURES
from asrstar.kernels.types import Bools, Ints
from asrstar.kernels.vectors import LANES, vector_type

GROUP = 2 * LANES  # outputs that are summed side by side
ENTRIES, LARGEST_ENTRY = 16, 31
_BYTES_AT_ONCE = 4  # so many bytes choose eight entries, whose sum still fits a byte
_BYTE, _SHORT, _INT, _LONG = (ir.IntType(bits) for bits in (8, 16, 32, 64))
_SHUFFLES = (  # a feature, the bytes in a register, and the instruction
    ("+avx512bw", 64, "x86.avx512.pshuf.b.512"),
    ("+avx2", 32, "x86.avx2.pshuf.b"),
    ("+ssse3", 16, "x86.ssse3.pshuf.b.128"),
)
_SIZE, _SHUFFLE = next((x[1:] for x in _SHUFFLES if x[0] in FEATURES.split(",")), (16, None))
if binding.get_process_triple().startswith(("aarch64", "arm64")):  # every such CPU has `tbl`
    _SIZE, _SHUFFLE = 16, "aarch64.neon.tbl1.v16i8"


def packed_signs(is_positive: Bools) -> Ints:
    """Packs [output, input] signs into bytes, [group, byte, place], for `sum_entries`.

    A group's two halves of outputs alternate in the places.
    """
    packed = np.packbits(is_positive, axis=1, bitorder="little")
    by_halves = packed.reshape(-1, 2, LANES, packed.shape[1]).transpose(0, 3, 2, 1)
    return by_halves.reshape(len(by_halves), -1, GROUP)


def _looked_up(builder: Any, table: Any, choices: Any) -> Any:
    """Emits a lookup of each byte of `choices` in the table of ENTRIES bytes at an address."""
    if _SHUFFLE is None:
        for place in map(_INT, range(_SIZE)):
            choice = builder.zext(builder.extract_element(choices, place), _LONG)
            entry = builder.load(builder.gep(table, [choice]), typ=_BYTE)
            choices = builder.insert_element(choices, entry, place)
        return choices
    kind = ir.VectorType(_BYTE, ENTRIES)
    entries = builder.load(builder.bitcast(table, kind.as_pointer()), align=1, typ=kind)
    places = ir.VectorType(_INT, _SIZE)([at % ENTRIES for at in range(_SIZE)])
    return call(
        builder, _SHUFFLE, choices.type, builder.shuffle_vector(entries, entries, places), choices
    )


def _joined(builder: Any, vectors: list[Any]) -> Any:
    if len(vectors) == 1:
        return vectors[0]
    half = len(vectors) // 2
    left, right = _joined(builder, vectors[:half]), _joined(builder, vectors[half:])
    count = 2 * left.type.count
    return builder.shuffle_vector(left, right, ir.VectorType(_INT, count)([*range(count)]))


def _byte_sums(builder: Any, signs: Any, tables: Any) -> Any:
    """Emits each output's sum over _BYTES_AT_ONCE bytes of signs, two outputs to 16 bits."""
    kind, registers = ir.VectorType(_BYTE, _SIZE), []
    for place in range(0, GROUP, _SIZE):
        sums = kind(None)
        for byte in range(_BYTES_AT_ONCE):
            address = builder.gep(signs, [_LONG(byte * GROUP + place)])
            both = builder.load(builder.bitcast(address, kind.as_pointer()), align=1, typ=kind)
            for half, choices in enumerate(
                (builder.and_(both, kind(15)), builder.lshr(both, kind(4)))
            ):
                table = builder.gep(tables, [_LONG((2 * byte + half) * ENTRIES)])
                sums = builder.add(sums, _looked_up(builder, table, choices))
        registers.append(sums)
    return builder.bitcast(_joined(builder, registers), ir.VectorType(_SHORT, LANES))


@intrinsic
def sum_entries(_: Any, signs: Any, group: Any, tables: Any, row: Any) -> Any:
    """Two vectors: each output's sum of entries, of [row, four inputs, entry] `tables`.

    `group` and `row` are index tuples. There may be up to 8,192 inputs.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        signs, tables = (
            lanes.address_of(context, builder, signature.args[at:], given[at:], _BYTE)
            for at in (0, 2)
        )
        shape = context.make_array(signature.args[0])(context, builder, given[0]).shape
        steps = _LONG(0), builder.extract_value(shape, 1), _LONG(_BYTES_AT_ONCE)
        shorts = ir.VectorType(_SHORT, LANES)
        pairs, highs = (cgutils.alloca_once_value(builder, shorts(None)) for _ in range(2))
        with cgutils.for_range_slice(builder, *steps) as (byte, _):
            more = _byte_sums(
                builder,
                builder.gep(signs, [builder.mul(byte, _LONG(GROUP))]),
                builder.gep(tables, [builder.mul(byte, _LONG(2 * ENTRIES))]),
            )
            builder.store(builder.add(builder.load(pairs), more), pairs)
            builder.store(builder.add(builder.load(highs), builder.lshr(more, shorts(8))), highs)
        high = builder.load(highs)
        low = builder.sub(builder.load(pairs), builder.shl(high, shorts(8)))
        floats = [builder.uitofp(x, context.get_value_type(vector_type())) for x in (low, high)]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(vector_type(), 2)(signs, group, tables, row), emit


@intrinsic
def load_int8(_: Any, values: Any, index: Any) -> Any:
    """LANES values of an int8 array, as floats."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.VectorType(_BYTE, LANES)
        address = lanes.address_of(context, builder, signature.args, given, kind)
        return builder.sitofp(
            builder.load(address, align=1, typ=kind), context.get_value_type(vector_type())
        )

    return vector_type()(values, index), emit
