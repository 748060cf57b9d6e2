"""How kernels are compiled and cached."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from asrstar.storage import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counts, which cost more than the search itself.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"nnan", "nsz", "contract"},
    "no_cfunc_wrapper": True,
}


@functools.cache
def _kernel_folder() -> Path | None:
    """Numba notices a change only in a kernel's own file, so the folder is keyed on them all."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    key = cache.content_key(
        numba.__version__, *(text for text in sources if b"asrstar.jit" in text)
    )
    return cache.subfolder(f"kernels-{key}")


class _KernelCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own version first imports all that a compiler needs: a third of our start-up.
        rtsys.initialize(context)
        try:
            loaded = self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything
            loaded = None
            with contextlib.suppress(OSError):
                self.flush()
        if loaded is None:
            cache.announce_compiling()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run time
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and its code is cached."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    folder = _kernel_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled._cache = _KernelCache(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return compiled


def inline(function: Function) -> Function:
    """Compile a step into the kernels that call it. Python must not call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
