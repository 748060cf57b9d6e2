"""The machine code of int8 products: rounding BLOCK floats to bytes, and summing their products.

Without a dot-product instruction, a CPU multiplies bytes into 16-bit sums, and widening those at
every step is half the work. Here they are widened once a block. Each half of a block is rounded to
a length of at most _LENGTH, so by Cauchy and Schwarz no half's dot product leaves 16 bits.

A rounded block is RECORD words of 32 bits. Word j holds values j, 16 + j, 32 + j and 48 + j; word
SCALE is the float that one level stands for. The instruction wants one side unsigned, so rows are
stored 128 too high, and a matrix's last word holds what takes that out of each half's sum again.
Sums may wrap around on the way.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from asrstar.kernels.lanes import FEATURES

BLOCK, PANEL = 64, 16  # inputs that share a scale, and outputs that are summed side by side
SCALE, RECORD = 16, 18
_LENGTH = 178  # rounding adds at most √32 / 2, and 180.9² < 2¹⁵
_LARGEST = 127
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's last bits
_VECTOR = 8  # words
_BYTE, _SHORT, _INT, _LONG = (ir.IntType(bits) for bits in (8, 16, 32, 64))
_FLOAT = ir.FloatType()
_BYTES, _SHORTS = ir.VectorType(_BYTE, 4 * _VECTOR), ir.VectorType(_SHORT, 2 * _VECTOR)
_INTS, _FLOATS = ir.VectorType(_INT, _VECTOR), ir.VectorType(_FLOAT, _VECTOR)
_FLAGS = ("nnan", "nsz", "contract")


class _Code:
    """Writes an intrinsic. Its arrays are known by their place among its arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, given: Any) -> None:
        self._context, self.builder = context, builder
        self._kinds, self._given = signature.args, given

    def _array(self, at: int) -> Any:
        return self._context.make_array(self._kinds[at])(
            self._context, self.builder, self._given[at]
        )

    def size(self, at: int, axis: int) -> Any:
        return self.builder.extract_value(self._array(at).shape, axis)

    def start(self, at: int, *index: Any) -> Any:
        """The address of an item. Missing indices are 0."""
        whole = [*index, *[_LONG(0)] * (self._kinds[at].ndim - len(index))]
        return cgutils.get_item_pointer(
            self._context, self.builder, self._kinds[at], self._array(at), whole
        )

    def after(self, start: Any, items: Any) -> Any:
        return self.builder.gep(start, [_LONG(items) if isinstance(items, int) else items])

    def load(self, kind: Any, start: Any, items: Any = 0) -> Any:
        address = self.builder.bitcast(self.after(start, items), kind.as_pointer())
        return self.builder.load(address, align=4, typ=kind)

    def store(self, value: Any, start: Any, items: int = 0) -> None:
        address = self.builder.bitcast(self.after(start, items), value.type.as_pointer())
        self.builder.store(value, address, align=4)

    def call(self, name: str, result: Any, *values: Any, flags: tuple[str, ...] = ()) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}")
        return self.builder.call(function, values, fastmath=flags)

    def repeated(self, value: Any, count: int = _VECTOR) -> Any:
        empty = ir.VectorType(value.type, count)(ir.Undefined)
        first = self.builder.insert_element(empty, value, _INT(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT, count)(None))

    def larger(self, left: Any, right: Any) -> Any:
        is_left = self.builder.fcmp_ordered(">", left, right, flags=_FLAGS[:2])
        return self.builder.select(is_left, left, right)


def _level(code: _Code, halves: list[list[Any]], of_matrix: bool) -> Any:
    """The least step between levels at which nothing overflows."""
    builder, energies, peaks = code.builder, [], []
    for half in halves:
        squares = builder.fadd(*(builder.fmul(x, x, flags=_FLAGS) for x in half), flags=_FLAGS)
        energies.append(
            code.call(
                "vector.reduce.fadd.v16f32", _FLOAT, _FLOAT(-0.0), squares, flags=("reassoc",)
            )
        )
        sizes = (code.call("fabs.v16f32", x.type, x) for x in half)
        # The instruction adds two products, and saturates rather than wraps.
        peaks.append(builder.fadd(*sizes) if of_matrix else code.larger(*sizes))
    peak = code.call("vector.reduce.fmax.v16f32", _FLOAT, code.larger(*peaks), flags=_FLAGS[:2])
    length = code.call("sqrt.f32", _FLOAT, code.larger(*energies))
    limits = builder.fmul(length, _FLOAT(1 / _LENGTH)), builder.fmul(peak, _FLOAT(1 / _LARGEST))
    return code.larger(code.larger(*limits), _FLOAT(1e-15))


def _rounding(of_matrix: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        code = _Code(context, builder, signature, given)
        source, target = code.start(0, given[1], given[2]), code.start(3, given[4], given[5])
        floats, words = ir.VectorType(_FLOAT, SCALE), ir.VectorType(_INT, SCALE)
        quarters = [code.load(floats, source, at) for at in range(0, BLOCK, SCALE)]
        level = _level(code, [quarters[:2], quarters[2:]], of_matrix)
        factor = code.repeated(builder.fdiv(_FLOAT(1), level), SCALE)
        rounder = floats([_ROUNDER + (0 if of_matrix else 128)] * SCALE)
        joined, rounded = words(None), []
        for at, quarter in enumerate(quarters):
            value = builder.fadd(builder.fmul(quarter, factor, flags=_FLAGS), rounder, flags=_FLAGS)
            rounded.append(builder.bitcast(value, words))
            byte = builder.and_(rounded[-1], words([255] * SCALE))
            joined = builder.or_(joined, builder.shl(byte, words([8 * at] * SCALE)))
        code.store(joined, target)
        code.store(level, target, SCALE)
        if of_matrix:
            starts = ir.VectorType(_SHORT, 2)(None)
            for half in range(2):
                both = builder.add(*rounded[2 * half : 2 * half + 2])
                total = builder.trunc(code.call("vector.reduce.add.v16i32", _INT, both), _SHORT)
                starts = builder.insert_element(
                    starts, builder.mul(total, _SHORT(-128)), _INT(half)
                )
            code.store(starts, target, SCALE + 1)

    @intrinsic
    def round_block(_, rows, row, column, records, to, block):  # type: ignore[no-untyped-def]
        """records[to, block] from BLOCK values at rows[row, column]."""
        whole = types.int64
        return types.none(rows, whole, whole, records, whole, whole), emit

    return round_block


def _pair_sums(code: _Code, unsigned: Any, signed: Any) -> Any:
    """Bytes times bytes, with neighbours added, in 16 bits."""
    builder = code.builder
    if "+avx2" in FEATURES:
        operands = (builder.bitcast(x, _BYTES) for x in (unsigned, signed))
        return code.call("x86.avx2.pmadd.ub.sw", _SHORTS, *operands)
    left, right = (builder.bitcast(x, _SHORTS) for x in (unsigned, signed))
    eight = _SHORTS([8] * 2 * _VECTOR)
    highs = builder.mul(builder.lshr(left, eight), builder.ashr(right, eight))
    left, right = builder.shl(left, eight), builder.shl(right, eight)
    return builder.add(highs, builder.mul(builder.lshr(left, eight), builder.ashr(right, eight)))


def _widened(code: _Code, sums: Any) -> Any:
    """The two halves' sums added, as floats."""
    builder = code.builder
    if "+avx2" in FEATURES:
        whole = code.call("x86.avx2.pmadd.wd", _INTS, sums, _SHORTS([1] * 2 * _VECTOR))
    else:
        both, shift = builder.bitcast(sums, _INTS), _INTS([16] * _VECTOR)
        whole = builder.add(
            builder.ashr(both, shift), builder.ashr(builder.shl(both, shift), shift)
        )
    return builder.sitofp(whole, _FLOATS)


def _summing(count: int) -> Any:
    parts = range(0, PANEL, _VECTOR)
    cells = [(row, part) for row in range(count) for part in parts]

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        code = _Code(context, builder, signature, given)
        _, first, _, panel, _, to, column, ahead, stride = given
        outs = [code.start(4, builder.add(to, _LONG(row)), column) for row in range(count)]
        sums = {cell: cgutils.alloca_once(builder, _SHORTS) for cell in cells}
        later = builder.bitcast(code.start(2, panel), _BYTE.as_pointer())
        wanted = cgutils.alloca_once_value(builder, code.after(later, ahead))
        with cgutils.for_range(builder, code.size(2, 1)) as block:
            matrix = code.start(2, panel, block.index)
            rows = [
                code.start(0, builder.add(first, _LONG(row)), block.index) for row in range(count)
            ]
            for row, part in cells:
                builder.store(
                    code.load(_SHORTS, matrix, (SCALE + 1) * PANEL + part), sums[row, part]
                )
            with cgutils.for_range(builder, _LONG(SCALE)) as word:
                address = builder.load(wanted)
                code.call("prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))
                builder.store(code.after(address, stride), wanted)
                line = code.after(matrix, builder.mul(word.index, _LONG(PANEL)))
                for row, part in cells:
                    inputs = code.repeated(code.load(_INT, rows[row], word.index))
                    more = _pair_sums(code, inputs, code.load(_INTS, line, part))
                    builder.store(builder.add(builder.load(sums[row, part]), more), sums[row, part])
            for row, part in cells:
                value = _widened(code, builder.load(sums[row, part]))
                value = builder.fmul(value, code.load(_FLOATS, matrix, SCALE * PANEL + part))
                level = code.repeated(code.load(_FLOAT, rows[row], SCALE))
                before = code.load(_FLOATS, outs[row], part)
                code.store(
                    code.call("fmuladd.v8f32", _FLOATS, value, level, before), outs[row], part
                )

    @intrinsic
    def add_tile(  # type: ignore[no-untyped-def]
        _, records, first, panels, panel, out, to, column, ahead, stride
    ):
        """Adds one panel's products with `count` rows from records[first] to out[to, column].

        Meanwhile it asks memory for what lies `ahead` bytes on, `stride` bytes more at each word.
        """
        whole = types.int64
        return types.none(records, whole, panels, whole, out, whole, whole, whole, whole), emit

    return add_tile


round_for_row, round_for_matrix = _rounding(False), _rounding(True)
add_one_row, add_three_rows, add_six_rows = map(_summing, (1, 3, 6))  # six fill AVX2's registers
