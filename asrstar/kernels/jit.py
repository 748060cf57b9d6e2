"""How kernels are compiled and cached."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from asrstar.kernels.steps import StepCompiler
from asrstar.kernels.stored import StoredKernel
from asrstar.storage import cache, sources, waiting

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counts, which cost more than the search itself.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"nnan", "nsz", "contract"},
    "no_cfunc_wrapper": True,
}
_STRICT = _OPTIONS | {"fastmath": False}
_COMPILER = f"numba-{numba.__version__}-{llvmlite.__version__}"


def folder_of(path: Path) -> Path:
    """Where the kernels of this source file are cached.

    Numba notices a change only in a kernel's own file, but builds in the steps, constants and
    record types of others. The folder changes with every file that it could have them from.
    """
    return cache.subfolder(f"kernels-{sources.key_of(path)}") / _COMPILER


class _Locator:
    """Where a kernel is kept. Numba's own locators refuse a folder that cannot be written."""

    def __init__(self, function: Any, path: str) -> None:
        self._py_file, self._line = path, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, path: str) -> "_Locator":
        return cls(function, path)

    def get_cache_path(self) -> str:
        return str(folder_of(Path(self._py_file)))

    def get_source_stamp(self) -> str:
        return sources.key_of(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)

    def ensure_cache_path(self) -> None:
        if not cache.can_write(Path(self.get_cache_path())):
            raise PermissionError


class _Located(CompileResultCacheImpl):
    _locator_classes = (_Locator,)

    def reduce(self, compiled: Any) -> StoredKernel:
        return StoredKernel.of(compiled)

    def rebuild(self, context: Any, stored: StoredKernel) -> Any:
        return stored.loaded(context)


class _KernelCache(FunctionCache):
    _impl_class = _Located

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._compiling = contextlib.ExitStack()  # from a miss until its result is saved

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own version first imports all that a compiler needs: a third of our start-up.
        cache.note_use(Path(self._cache_path).parent)
        try:
            loaded = self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything
            loaded = None
            with contextlib.suppress(OSError):
                self.flush()
        if loaded is None:
            cache.announce_compiling()
            self._compiling.enter_context(waiting.shown())
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._compiling.close()
        with contextlib.suppress(OSError):  # a full disk only costs the next run time
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and its code is cached."""
    return _cached(function, _OPTIONS)


def inline(function: Function) -> Function:
    """Compile a step into the kernels that call it. Python must not call it."""
    return _built_in(function, _OPTIONS)


def strict_kernel(function: Function) -> Function:
    """A `kernel` whose floats are rounded just as written, and so alike on every CPU."""
    return _cached(function, _STRICT)


def strict_inline(function: Function) -> Function:
    """A step of a `strict_kernel`."""
    return _built_in(function, _STRICT)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(nogil=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = _KernelCache(function)
    return compiled


def _built_in(function: Function, options: dict[str, Any]) -> Function:
    own = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": StepCompiler}
    return numba.njit(**own, **options)(function)
