"""A compiled kernel as the cache holds it, so that it loads at once.

Numba keeps a kernel's machine code, and its LLVM code in case another kernel is to build it in.
It would parse the latter at every start, only to learn which names the machine code defines.
"""

import functools
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_RUNTIME_PREFIXES = ("NRT_", "nrt_", "_nrt_")


class StoredKernel(NamedTuple):
    parts: tuple[Any, ...]  # Numba's own, with an outline in place of the LLVM code
    bitcode: bytes
    needs_runtime: bool  # Numba's allocator, which it compiles anew in each process

    @classmethod
    def of(cls, compiled: CompileResult) -> "StoredKernel":
        (name, kind, (machine_code, bitcode)), *others = compiled._reduce()
        module = compiled.library._get_module_for_linking()
        symbols = [*module.functions, *module.global_variables]
        outline = _outline([symbol.name for symbol in symbols if not symbol.is_declaration])
        needs_runtime = any(symbol.name.startswith(_RUNTIME_PREFIXES) for symbol in symbols)
        return cls(((name, kind, (machine_code, outline)), *others), bitcode, needs_runtime)

    def loaded(self, context: Any) -> CompileResult:
        if self.needs_runtime:
            rtsys.initialize(context)
        compiled = CompileResult._rebuild(context, *self.parts)
        parse = functools.partial(binding.parse_bitcode, self.bitcode)
        compiled.library._get_module_for_linking = functools.cache(parse)
        return compiled


def _outline(names: list[str]) -> bytes:
    """The bitcode of a module that defines these names and holds no code."""
    module, byte = ir.Module(), ir.IntType(8)
    for name in names:
        ir.GlobalVariable(module, byte, name).initializer = byte(0)
    bitcode: bytes = binding.parse_assembly(str(module)).as_bitcode()
    return bitcode
