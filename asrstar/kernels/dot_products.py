"""The one step that differs between CPUs: adding products of four bytes to each 32-bit word.

Every instruction set gives the same integers. `quantise.py` keeps each half of a block short enough
for its sum to fit 16 bits, so the sets with no dot-product instruction keep two such sums in a
word, and widen them once a block. Sums may wrap around on the way.

x86 wants one side unsigned, so inputs are stored OFFSET too high, and each sum starts from what
takes that out again.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from asrstar.kernels.lanes import call

OFFSET = 128


class InstructionSet(NamedTuple):
    """How one family of CPUs multiplies bytes and accumulates them. Variables call it `isa`."""

    name: str
    features: tuple[str, ...]  # that the CPU must have, as LLVM names them
    words: int  # 32-bit words in a register
    sums: int  # registers that are free to be accumulators
    add_products: Callable[[Any, Any, Any, Any], Any]  # builder, sums, inputs, weights
    is_narrow: bool = False  # keeps two 16-bit sums in a word
    offset: int = OFFSET
    picks_lane: bool = False  # can take one word of a register for all lanes, at no cost
    is_paired: bool = False  # multiplies two rows by two lanes at once, over two words of each


def _recast(builder: Any, bits: int, *vectors: Any) -> list[Any]:
    kind = ir.VectorType(ir.IntType(bits), vectors[0].type.count * 32 // bits)
    return [builder.bitcast(vector, kind) for vector in vectors]


def _vnni(builder: Any, sums: Any, inputs: Any, weights: Any) -> Any:
    name = f"x86.avx512.vpdpbusd.{32 * sums.type.count}"
    return call(builder, name, sums.type, sums, inputs, weights)


def _sdot(builder: Any, sums: Any, inputs: Any, weights: Any) -> Any:
    operands = _recast(builder, 8, inputs, weights)
    return call(builder, "aarch64.neon.sdot.v4i32.v16i8", sums.type, sums, *operands)


def _smmla(builder: Any, sums: Any, rows: Any, columns: Any) -> Any:
    operands = _recast(builder, 8, rows, columns)
    return call(builder, "aarch64.neon.smmla.v4i32.v16i8", sums.type, sums, *operands)


def _pairs(builder: Any, sums: Any, inputs: Any, weights: Any) -> Any:
    name = "x86.avx2.pmadd.ub.sw" if sums.type.count == 8 else "x86.avx512.pmaddubs.w.512"
    [shorts] = _recast(builder, 16, sums)
    more = call(builder, name, shorts.type, *_recast(builder, 8, inputs, weights))
    return builder.bitcast(builder.add(shorts, more), sums.type)


def _plain(builder: Any, sums: Any, inputs: Any, weights: Any) -> Any:
    shorts, inputs, weights = _recast(builder, 16, sums, inputs, weights)
    eight = shorts.type(8)
    for _ in ("high bytes", "low bytes"):
        more = builder.mul(builder.lshr(inputs, eight), builder.ashr(weights, eight))
        shorts = builder.add(shorts, more)
        inputs, weights = builder.shl(inputs, eight), builder.shl(weights, eight)
    return builder.bitcast(shorts, sums.type)


PLAIN = InstructionSet("plain", (), 4, 8, _plain, is_narrow=True)
INSTRUCTION_SETS = (  # the fastest first
    InstructionSet("AVX-512 VNNI", ("avx512bw", "avx512vnni"), 16, 16, _vnni),
    InstructionSet("AVX-512", ("avx512bw",), 16, 16, _pairs, is_narrow=True),
    InstructionSet("AVX-VNNI", ("avx2", "avxvnni"), 8, 12, _vnni),
    InstructionSet("AVX2", ("avx2",), 8, 12, _pairs, is_narrow=True),
    InstructionSet("ARM i8mm", ("i8mm",), 4, 16, _smmla, offset=0, is_paired=True),
    InstructionSet("ARM sdot", ("dotprod",), 4, 16, _sdot, offset=0, picks_lane=True),
    PLAIN,
)


def starts(builder: Any, isa: InstructionSet, low: Any, high: Any) -> Any:
    """Emits the accumulators' first values, from the weights' totals in each half of a block."""
    words = low.type
    low, high = (builder.mul(total, words(-isa.offset)) for total in (low, high))
    if not isa.is_narrow:
        return builder.add(low, high)
    return builder.or_(builder.and_(low, words(0xFFFF)), builder.shl(high, words(16)))


def widened(builder: Any, isa: InstructionSet, sums: Any) -> Any:
    """Emits finished accumulators as 32-bit integers."""
    if not isa.is_narrow:
        return sums
    if isa.add_products is _pairs:
        name = "x86.avx2.pmadd.wd" if isa.words == 8 else "x86.avx512.pmaddw.d.512"
        [shorts] = _recast(builder, 16, sums)
        return call(builder, name, sums.type, shorts, shorts.type(1))
    shift = sums.type(16)
    return builder.add(builder.ashr(sums, shift), builder.ashr(builder.shl(sums, shift), shift))
