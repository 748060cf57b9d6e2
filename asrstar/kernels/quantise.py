"""Quantises blocks of floats to int8, in the layout that `tiles.py` describes.

Each half of a block is scaled to a Euclidean length of at most _LENGTH, so by Cauchy and Schwarz no
half's dot product leaves 16 bits. Every block has its own scale, so rows that share a product do
not change each other.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from asrstar.kernels import dot_products, lanes
from asrstar.kernels.dot_products import OFFSET
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.jit import intrinsic, strict_inline
from asrstar.kernels.lanes import largest, maximum, store, total
from asrstar.kernels.on_demand import types
from asrstar.kernels.tiles import BLOCK, SCALE, START
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import (
    LANES,
    ROUNDER,
    Vector,
    absolute,
    fma,
    load,
    splat,
    sqrt,
    vector_type,
)

HALF = BLOCK // 2
_LENGTH = 178  # quantisation steps; rounding adds at most √32 / 2, and 180.9² < 2¹⁵
_LARGEST = 127  # quantisation steps
_LEAST_SCALE = 1e-15
_RAISED = ROUNDER + OFFSET  # adding it leaves the integer plus OFFSET in a float's last byte
_INT = ir.IntType(32)


def _joined(builder: Any, quarters: Any, offset: int) -> Any:
    """The last bytes of four vectors, as one vector of words."""
    words = ir.VectorType(_INT, quarters[0].type.count)
    first, *others = (builder.bitcast(quarter, words) for quarter in quarters)
    second, third, fourth = (builder.shl(x, words(8 * at)) for at, x in enumerate(others, 1))
    # The rounder's own bits reach only the top of the first two.
    low = builder.and_(builder.or_(first, second), words(0xFFFF))
    joined = builder.or_(builder.or_(low, third), fourth)
    return joined if offset else builder.xor(joined, words(0x80808080 - (1 << 32)))


def _joiner(of_weights: bool) -> Any:
    @intrinsic
    def words(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, quarters: Any) -> Any:
            joined = _joined(
                builder, quarters, 0 if of_weights else chosen_instruction_set().offset
            )
            return builder.bitcast(joined, quarters[0].type)

        return vector_type()(*[vector_type()] * 4), emit

    return words


_input_words, _weight_words = _joiner(False), _joiner(True)


@intrinsic
def _store_pair(_: Any, panel: Any, index: Any, first: Any, second: Any) -> Any:
    """Stores two words of every lane, in the order in which the instruction set reads them."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        order = np.arange(2 * LANES).reshape(2, LANES)
        order = order.T if chosen_instruction_set().is_paired else order
        places = ir.VectorType(_INT, 2 * LANES)(order.ravel().tolist())
        both = builder.shuffle_vector(given[2], given[3], places)
        builder.store(both, lanes.address_of(context, builder, signature.args, given, both.type), 4)

    return types.none(panel, index, vector_type(), vector_type()), emit


@intrinsic
def _starts(_: Any, low: Any, high: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, totals: Any) -> Any:
        whole = (builder.fptosi(value, ir.VectorType(_INT, LANES)) for value in totals)
        return builder.bitcast(
            dot_products.starts(builder, chosen_instruction_set(), *whole), totals[0].type
        )

    return vector_type()(vector_type(), vector_type()), emit


@intrinsic
def _store_record(_: Any, records: Any, index: Any, low: Any, high: Any, scale: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        quarters = [*lanes.halves(builder, given[2]), *lanes.halves(builder, given[3])]
        words = _joined(builder, quarters, chosen_instruction_set().offset)
        start = lanes.address_of(context, builder, signature.args, given, _INT)
        builder.store(words, builder.bitcast(start, words.type.as_pointer()), align=4)
        builder.store(builder.bitcast(given[4], _INT), builder.gep(start, [_INT(SCALE)]))

    return types.none(records, index, vector_type(), vector_type(), types.float32), emit


@strict_inline
def scale_for(energy: Vector, peak: Vector) -> Vector:
    """The least quantisation scale at which no product overflows.

    `energy` is the sum of squares of a block's larger half, and `peak` its largest magnitude.
    """
    return maximum(maximum(sqrt(energy) * (1 / _LENGTH), peak * (1 / _LARGEST)), _LEAST_SCALE)


@strict_inline
def _raised(tile: Floats, row: int, factor: Vector) -> Vector:
    return fma(load(tile, (row, 0)), factor, _RAISED)


@strict_inline
def _input_word(tile: Floats, word: int, factor: Vector) -> Vector:
    first, second = _raised(tile, word, factor), _raised(tile, 16 + word, factor)
    third, fourth = _raised(tile, 32 + word, factor), _raised(tile, 48 + word, factor)
    return _input_words(first, second, third, fourth)


@strict_inline
def _weight_word(tile: Floats, word: int, factor: Vector) -> tuple[Vector, Vector, Vector]:
    """A word of each lane, and the sums of its two values in each half of the block."""
    first, second = _raised(tile, word, factor), _raised(tile, 16 + word, factor)
    third, fourth = _raised(tile, 32 + word, factor), _raised(tile, 48 + word, factor)
    low, high = (first - _RAISED) + (second - _RAISED), (third - _RAISED) + (fourth - _RAISED)
    return _weight_words(first, second, third, fourth), low, high


@strict_inline
def store_inputs(tile: Floats, scale: Vector, panel: Ints) -> None:
    """Quantises [BLOCK, lane] inputs into a panel, with each lane's scale given."""
    factor = splat(1.0) / scale
    for word in range(0, SCALE, 2):
        even, odd = _input_word(tile, word, factor), _input_word(tile, word + 1, factor)
        _store_pair(panel, (word, 0), even, odd)
    store(panel, (SCALE, 0), scale)


@strict_inline
def quantise_inputs(tile: Floats, panel: Ints) -> None:
    """Quantises [BLOCK, lane] inputs into a panel. Each lane is a block, with its own scale."""
    low = high = peak = splat(0.0)
    for row in range(HALF):
        first, second = load(tile, (row, 0)), load(tile, (HALF + row, 0))
        low, high = fma(first, first, low), fma(second, second, high)
        peak = maximum(peak, maximum(absolute(first), absolute(second)))
    store_inputs(tile, scale_for(maximum(low, high), peak), panel)


@strict_inline
def quantise_weights(tile: Floats, panel: Ints) -> None:
    """Quantises [BLOCK, lane] weights, the signed side of a product, into a panel."""
    low = high = peak = splat(0.0)
    for word in range(SCALE):
        first, second = load(tile, (word, 0)), load(tile, (16 + word, 0))
        third, fourth = load(tile, (32 + word, 0)), load(tile, (48 + word, 0))
        low = fma(second, second, fma(first, first, low))
        high = fma(fourth, fourth, fma(third, third, high))
        # AVX2 adds two products, and saturates rather than wraps.
        pairs = absolute(first) + absolute(second), absolute(third) + absolute(fourth)
        peak = maximum(peak, maximum(pairs[0], pairs[1]))
    scale = scale_for(maximum(low, high), peak)
    factor, low, high = splat(1.0) / scale, splat(0.0), splat(0.0)
    for word in range(0, SCALE, 2):
        even, odd = _weight_word(tile, word, factor), _weight_word(tile, word + 1, factor)
        _store_pair(panel, (word, 0), even[0], odd[0])
        low, high = low + (even[1] + odd[1]), high + (even[2] + odd[2])
    store(panel, (SCALE, 0), scale)
    store(panel, (START, 0), _starts(low, high))


@strict_inline
def quantise_row(rows: Floats, row: int, column: int, records: Ints, block: int, to: int) -> None:
    """Quantises the BLOCK inputs at rows[row, column] into records[block, to]."""
    low, high = load(rows, (row, column)), load(rows, (row, column + HALF))
    length = np.sqrt(max(total(low * low), total(high * high)))
    peak = largest(maximum(absolute(low), absolute(high)))
    scale = np.float32(max(length * (1 / _LENGTH), peak * (1 / _LARGEST), _LEAST_SCALE))
    factor = np.float32(1) / scale
    low, high = fma(low, factor, _RAISED), fma(high, factor, _RAISED)
    _store_record(records, (block, to, 0), low, high, scale)
