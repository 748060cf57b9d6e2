"""Two floats packed into 32 bits, each rounded to bfloat16."""

from typing import Any

from llvmlite import ir

from asrstar.kernels.jit import intrinsic
from asrstar.kernels.vectors import LANES, vector_type

_WORDS = ir.VectorType(ir.IntType(32), LANES)
_HIGH_HALF, _HALF_BITS, _HALF_A_STEP = _WORDS(-1 << 16), _WORDS(16), _WORDS(1 << 15)


@intrinsic
def paired(_: Any, first: Any, second: Any) -> Any:
    """Packs two vectors into one, from which `first_of` and `second_of` take them again."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        high, low = (builder.add(builder.bitcast(x, _WORDS), _HALF_A_STEP) for x in given)
        both = builder.or_(builder.and_(high, _HIGH_HALF), builder.lshr(low, _HALF_BITS))
        return builder.bitcast(both, given[0].type)

    return vector_type()(vector_type(), vector_type()), emit


def _part(instruction: str, operand: Any) -> Any:
    @intrinsic
    def part_of(_: Any, pairs: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
            bits = getattr(builder, instruction)(builder.bitcast(given[0], _WORDS), operand)
            return builder.bitcast(bits, given[0].type)

        return vector_type()(vector_type()), emit

    return part_of


first_of, second_of = _part("and_", _HIGH_HALF), _part("shl", _HALF_BITS)
