"""Numba itself, which is imported only when the cache lacks a kernel."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from asrstar.errors import AsrstarError
from asrstar.kernels import lane_types  # noqa: F401  (it defines the operators of vectors)
from asrstar.kernels.steps import StepCompiler
from asrstar.storage.arrays import Bundle

# Kernels never allocate, so they need no reference counts, which cost more than the search itself.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOOSE_FLOATS = {"nnan", "nsz", "contract"}
_dispatchers: list[Any] = []  # their types refer to them only weakly


def kernel_type(function: Callable[..., Any], is_strict: bool) -> Any:
    return _type_of(function, is_strict, nogil=True)


def step_type(function: Callable[..., Any], is_strict: bool) -> Any:
    return _type_of(
        function, is_strict, forceinline=True, no_cpython_wrapper=True, pipeline_class=StepCompiler
    )


def intrinsic_type(function: Callable[..., Any]) -> Any:
    with global_compiler_lock:
        defined = intrinsic(function)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(defined)


def machine_code(kernel: Any, arguments: tuple[Any, ...]) -> Bundle:
    """Of a marked function, for arguments like these."""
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


def _type_of(function: Callable[..., Any], is_strict: bool, **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        raise AsrstarError("NUMBA_DISABLE_JIT is set, and kernels must be compiled. Unset it.")
    fastmath = False if is_strict else _LOOSE_FLOATS
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS, **options)(function)
    _dispatchers.append(dispatcher)
    return numba.typeof(dispatcher)
