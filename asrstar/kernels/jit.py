"""Marks the functions that Numba compiles. A kernel's machine code is kept in the cache."""

import functools
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from asrstar.kernels.machine_code import Entry, linked, toolchain_key
from asrstar.kernels.on_demand import compiling
from asrstar.storage import cache, sources
from asrstar.storage.arrays import Bundle

Function = TypeVar("Function", bound=Callable[..., Any])
_AS_IN_NUMPY: dict[type, type] = {int: np.int64, float: np.float64, bool: np.bool_}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with no keywords. It releases the GIL."""
    return cast(Function, _Kernel(function, is_strict=False))


def inline(function: Function) -> Function:
    """Compile a step into the kernels that call it. Python cannot call it."""
    return cast(Function, _Marked(lambda: compiling.step_type(function, is_strict=False)))


def strict_kernel(function: Function) -> Function:
    """A `kernel` whose floats are rounded just as written, and so alike on every CPU."""
    return cast(Function, _Kernel(function, is_strict=True))


def strict_inline(function: Function) -> Function:
    """A step of a `strict_kernel`."""
    return cast(Function, _Marked(lambda: compiling.step_type(function, is_strict=True)))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A step that writes its own LLVM code, as with Numba's decorator of this name."""
    return _Marked(lambda: compiling.intrinsic_type(function))


class _Marked:
    """Numba asks for its type when it meets it in a kernel."""

    def __init__(self, make_type: Callable[[], Any]) -> None:
        self._make_type = make_type

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return self._make_type()


class _Kernel(_Marked):
    def __init__(self, function: Callable[..., Any], is_strict: bool) -> None:
        super().__init__(lambda: compiling.kernel_type(function, is_strict))
        self._function = function
        self._entries: dict[Hashable, Entry] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple(map(_kind_of, arguments))
        if (entry := self._entries.get(kinds)) is None:
            entry = self._entries[kinds] = linked(self._machine_code(kinds, arguments))
        return entry(None, arguments, None)

    def _machine_code(self, kinds: Hashable, arguments: tuple[Any, ...]) -> Bundle:
        """It builds in the steps, constants and record types of all that its file imports."""

        def build() -> Bundle:
            cache.announce_compiling()
            code: Bundle = compiling.machine_code(self, arguments)
            return code

        compiler = sources.key_of(Path(__file__).with_name("compiling.py"))
        key = cache.content_key(toolchain_key(), compiler, self._function.__qualname__, repr(kinds))
        return cache.cached("kernel", key, build, self._function.__code__.co_filename)


def _kind_of(value: Any) -> object:
    """Values of one kind have one type in Numba. Machine code takes that on trust."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "any"
        return value.dtype, value.ndim, layout, flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_kind_of, value)
    if isinstance(value, np.void):
        return value.dtype
    return _AS_IN_NUMPY.get(type(value), type(value))
