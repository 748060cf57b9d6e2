"""A shorter road through Numba for the steps that are only ever built into kernels.

Numba would optimise each step, with all the steps inside it, and make machine code that nothing
calls. Leaving that to the kernel saves a quarter of all the compiling.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _WithoutEnvironments:
    """Numba's code generator, for code that has no address at which to keep Python objects."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _StepLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class StepCompiler(Compiler):
    """Numba's compiler pipeline, without the last optimisation and the machine code."""

    def compile_extra(self, function: Any) -> Any:
        generator = _WithoutEnvironments(self.state.targetctx.codegen())
        self.state.library = _StepLibrary(generator, function.__qualname__)
        return super().compile_extra(function)
