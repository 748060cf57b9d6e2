"""Numba's type for the vectors of `lanes.py`, and its operators."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from asrstar.kernels.lanes import as_vectors


class LanesType(types.Type):
    """The Numba type of a vector of `width` float32 values."""

    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.width))


def _define_operator(symbol: Any, instruction: str) -> None:
    """Defines an operator of a vector and a vector or number, as strict as the calling kernel."""

    @infer_global(symbol)
    class _Typing(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            left, right = kinds
            fits = isinstance(left, LanesType) and (right == left or right in types.number_domain)
            return left(left, right) if fits else None

    @lower_builtin(symbol, LanesType, types.Any)
    def _(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*as_vectors(context, builder, signature, arguments))


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
