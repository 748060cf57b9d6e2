"""Numba's public way to compile, cache and call a function, for when the fast start fails.

Each run then imports Numba, and kernels count references to their arrays, so both are slower.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic, typeof_impl

from asrstar.errors import AsrstarError, excerpt, log
from asrstar.kernels import lane_types  # noqa: F401  (it defines the operators of vectors)
from asrstar.storage import cache
from asrstar.storage.trust import is_open_to_others

_LOOSE_FLOATS = {"nnan", "nsz", "contract"}
_dispatchers: list[Any] = []  # kept alive here, as their types refer to them only weakly

if numba.config.DISABLE_JIT:
    raise AsrstarError("NUMBA_DISABLE_JIT is set, and kernels must be compiled. Unset it.")


def jitted(function: Callable[..., Any], is_strict: bool, **options: Any) -> Any:
    """Numba's dispatcher for a function, with these options besides those that all of ours have."""
    fastmath = False if is_strict else _LOOSE_FLOATS
    dispatcher = numba.njit(fastmath=fastmath, error_model="numpy", **options)(function)
    _dispatchers.append(dispatcher)
    return dispatcher


def take_over(marked_class: type, cause: Exception) -> None:
    """Makes Numba compile every marked function in its public way from now on, and warns of it."""
    typeof_impl.register(marked_class, lambda marked, _: numba.typeof(_dispatcher(marked)))
    log.warning(
        "The fast start does not work with Numba %s (%s), so asrstar is slower. "
        "Upgrade asrstar, or install an earlier Numba.",
        numba.__version__,
        excerpt(str(cause), 80),
    )


def entry_of(kernel: Any) -> Callable[..., Any]:
    """A marked kernel as a function of the form that `machine_code.linked` gives."""
    return lambda _, arguments, __: _dispatcher(kernel)(*arguments)


@functools.cache
def _dispatcher(marked: Any) -> Any:
    if marked.role == "intrinsic":  # it has no public type, but a function that calls it has
        defined = intrinsic(marked.function)
        return jitted(lambda *given: defined(*given), is_strict=True, forceinline=True)
    if marked.role == "step":
        return jitted(marked.function, marked.is_strict, forceinline=True)
    # Numba's cache notices changes to a kernel's own file alone. This folder's name covers imports.
    folder = cache.folder_for(marked.function.__code__.co_filename)
    cache.note_use(folder)
    # Numba unpickles what it finds there, so none of that may be another user's.
    keeps = cache.can_write(folder) and not any(map(is_open_to_others, folder.rglob("*")))
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return jitted(marked.function, marked.is_strict, nogil=True, cache=keeps)
    finally:
        numba.config.CACHE_DIR = usual
