"""Products of a few float rows with a large int8 matrix, at the speed of the memory that holds it.

The matrix is cut into panels of PANEL outputs, each stored in the order in which it is read. A row
is rounded to 16 bits by its own scale, so rows that share a product do not change each other.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.lanes import FEATURES, padded
from asrstar.kernels.types import Floats, Ints

PANEL = 32
_LARGEST = 127
_VECTOR = 8  # sums
_ROWS = 3  # more at once would need more registers than AVX2 has
_AHEAD = 2048  # bytes of the matrix that are asked for early
_BYTE, _SHORT, _INT, _LONG = (ir.IntType(bits) for bits in (8, 16, 32, 64))
_SUMS, _PAIRS = ir.VectorType(_INT, _VECTOR), ir.VectorType(_SHORT, 2 * _VECTOR)


class Packed(NamedTuple):
    """A stack of matrices of one shape, or one of them."""

    panels: Ints  # [..., panel, pair of inputs, output in the panel × 2]
    scales: Floats  # [..., output]


def packed(matrices: Floats) -> Packed:
    """From [matrix, output, input]. Outputs are padded to whole panels."""
    count, outputs, inputs = matrices.shape
    panels = np.zeros((count, padded(outputs, PANEL) // PANEL, -(-inputs // 2), 2 * PANEL), np.int8)
    scales = np.zeros((count, padded(outputs, PANEL)), np.float32)
    peaks = np.maximum(matrices.max(axis=2), -matrices.min(axis=2))
    scales[:, :outputs] = np.maximum(peaks, 1e-12) / _LARGEST
    # Rounded in the order of memory, which for some callers is not that of the axes.
    rounded = np.rint(matrices / scales[:, :outputs, None]).astype(np.int8)
    _interleave(rounded, panels)
    return Packed(panels, scales)


def unpacked_rows(matrix: Packed, outputs: Ints) -> Floats:
    """[output, input], with inputs padded to an even number."""
    pairs = matrix.panels.reshape(len(matrix.panels), -1, PANEL, 2)
    rows = pairs[outputs // PANEL, :, outputs % PANEL].reshape(len(outputs), -1)
    return rows * matrix.scales[outputs, None]


def product(rows: Floats, matrix: Packed) -> Floats:
    """rows × matrixᵀ. `rows` may have more columns than the matrix has inputs."""
    out = np.empty((len(rows), len(matrix.scales)), np.float32)
    multiply(rows, 0, matrix.panels, matrix.scales, out, 0, workspace(2 * matrix.panels.shape[1]))
    return out


def workspace(inputs: int) -> Ints:
    return np.empty((_ROWS, inputs), np.int16)


@kernel
def _interleave(rounded: Ints, panels: Ints) -> None:
    count, outputs, inputs = rounded.shape
    for matrix in range(count):
        for output in range(outputs):
            panel, place = output // PANEL, 2 * (output % PANEL)
            for at in range(inputs):
                panels[matrix, panel, at >> 1, place + (at & 1)] = rounded[matrix, output, at]


@kernel
def multiply(
    rows: Floats, source: int, panels: Ints, scales: Floats, out: Floats, target: int, levels: Ints
) -> None:
    """Reads `rows` from column `source` on, and writes whole panels from column `target` on."""
    inputs = 2 * panels.shape[1]
    limit = np.float32(min(32767, (1 << 31) // (_LARGEST * inputs) - 1))  # no sum can overflow
    for first in range(0, len(rows), _ROWS):
        count = min(_ROWS, len(rows) - first)
        steps = (
            _rounded(rows, first, source, inputs, limit, levels, 0),
            _rounded(rows, first + 1, source, inputs * (count > 1), limit, levels, 1),
            _rounded(rows, first + 2, source, inputs * (count > 2), limit, levels, 2),
        )
        for panel in range(len(panels)):
            column = target + panel * PANEL
            if count == 1:
                _sum_one(levels, panels, panel, scales, steps, out, first, column)
            elif count == 2:
                _sum_two(levels, panels, panel, scales, steps, out, first, column)
            else:
                _sum_three(levels, panels, panel, scales, steps, out, first, column)


@inline
def _rounded(
    rows: Floats, row: int, source: int, inputs: int, limit: Any, levels: Ints, to: int
) -> Any:
    """Fills a row of `levels`, and returns what one level stands for."""
    peak = np.float32(1e-20)
    for at in range(inputs):
        size = abs(rows[row, np.uintp(source + at)])
        peak = size if size > peak else peak
    factor = limit / peak
    for at in range(inputs):
        levels[to, at] = np.int32(np.rint(rows[row, np.uintp(source + at)] * factor))
    return peak / limit


def _pair_sums(builder: Any, left: Any, right: Any) -> Any:
    """left[2i] × right[2i] + left[2i + 1] × right[2i + 1]"""
    if "+avx2" in FEATURES:
        kind = ir.FunctionType(_SUMS, [_PAIRS, _PAIRS])
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.pmadd.wd")
        return builder.call(fused, [left, right])
    wide = ir.VectorType(_INT, 2 * _VECTOR)
    products = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    orders = (_SUMS(list(range(start, 2 * _VECTOR, 2))) for start in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, order) for order in orders))


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, _VECTOR)(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, _SUMS([0] * _VECTOR))


def _summing(count: int) -> Any:
    """One panel's outputs for `count` rows. Their sums stay in registers."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        _, _, panel, _, steps, _, first, column = given

        def array(at: int) -> Any:
            return context.make_array(signature.args[at])(context, builder, given[at])

        def address(at: int, kind: Any, *index: Any) -> Any:
            item = cgutils.get_item_pointer(context, builder, signature.args[at], array(at), index)
            return builder.bitcast(item, kind.as_pointer())

        def load(at: int, kind: Any, *index: Any) -> Any:
            return builder.load(address(at, kind, *index), align=1, typ=kind)

        parts, floats = range(0, PANEL, _VECTOR), ir.VectorType(ir.FloatType(), _VECTOR)
        cells = [(row, part) for row in range(count) for part in parts]
        sums = {cell: cgutils.alloca_once_value(builder, _SUMS(None)) for cell in cells}
        kind = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _INT, _INT, _INT])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range(builder, cgutils.unpack_tuple(builder, array(1).shape)[1]) as loop:
            pair, narrow = loop.index, ir.VectorType(_BYTE, 2 * _VECTOR)
            later = address(1, _BYTE, panel, pair, _LONG(_AHEAD))
            builder.call(prefetch, [later, _INT(0), _INT(3), _INT(1)])
            for row, part in cells:
                weights = builder.sext(load(1, narrow, panel, pair, _LONG(2 * part)), _PAIRS)
                both = _repeated(builder, load(0, _INT, _LONG(row), builder.add(pair, pair)))
                more = _pair_sums(builder, weights, builder.bitcast(both, _PAIRS))
                builder.store(builder.add(builder.load(sums[row, part]), more), sums[row, part])
        for row, part in cells:
            scales = load(3, floats, builder.add(builder.mul(panel, _LONG(PANEL)), _LONG(part)))
            scales = builder.fmul(scales, _repeated(builder, builder.extract_value(steps, row)))
            values = builder.fmul(builder.sitofp(builder.load(sums[row, part]), floats), scales)
            place = builder.add(first, _LONG(row)), builder.add(column, _LONG(part))
            builder.store(values, address(5, floats, *place), align=1)

    @intrinsic
    def sum_panel(  # type: ignore[no-untyped-def]
        _, levels, panels, panel, scales, steps, out, first, column
    ):
        whole = types.int64
        return types.none(levels, panels, whole, scales, steps, out, whole, whole), emit

    return sum_panel


_sum_one, _sum_two, _sum_three = map(_summing, range(1, _ROWS + 1))
