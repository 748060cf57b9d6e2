"""Compiles a kernel to object code that runs without Numba, through Numba's private parts.

It is imported only when the cache lacks a kernel.
"""

from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from asrstar.kernels.dispatchers import jitted
from asrstar.kernels.steps import StepCompiler
from asrstar.storage.arrays import Bundle

# Kernels never allocate, so they need no reference counts, which cost more than the search itself.
_SHARED = {"_nrt": False, "no_cfunc_wrapper": True}
_OPTIONS: dict[str, dict[str, Any]] = {
    "kernel": {"nogil": True},
    "step": {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": StepCompiler},
}


def type_of(marked: Any) -> Any:
    """Numba's type for a function that `jit.py` has marked."""
    if marked.role != "intrinsic":
        options = _SHARED | _OPTIONS[marked.role]
        return numba.typeof(jitted(marked.function, marked.is_strict, **options))
    with global_compiler_lock:
        defined = intrinsic(marked.function)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(defined)


def machine_code(kernel: Any, arguments: tuple[Any, ...]) -> Bundle:
    """The object code of a marked kernel for arguments like these, and the names to link it by."""
    with global_compiler_lock:
        dispatcher = numba.typeof(kernel).dispatcher
        kinds = tuple(map(dispatcher.typeof_pyval, arguments))
        dispatcher.compile(kinds)
        compiled = dispatcher.overloads[kinds]
        library, names = compiled.library, compiled.fndesc
        if library.has_dynamic_globals or compiled.environment.consts:
            raise TypeError(f"{names.qualname} holds an object of this process")
        module = library._get_module_for_linking()
        symbols = *module.functions, *module.global_variables
        missing = (symbol.name for symbol in symbols if symbol.is_declaration)
        facts = {
            "entry": names.llvm_cpython_wrapper_name,
            "environment": names.env_name,
            "needs": [name for name in missing if not name.startswith("llvm.")],
        }
        return Bundle(facts, {"object": np.frombuffer(library._get_compiled_object(), np.uint8)})


def start_runtime() -> None:
    """Tells LLVM all the names that Numba's code may use."""
    rtsys.initialize(cpu_target.target_context)
