"""Marks the functions that Numba compiles. A kernel's machine code is kept in the cache.

The fast start (`compiling.py` and `machine_code.py`) rests on private parts of Numba. Each process
first tries it on a small kernel. If that fails, all kernels go through `dispatchers.py` instead.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from asrstar.kernels.machine_code import Entry, linked, toolchain_key
from asrstar.kernels.on_demand import compiling, dispatchers
from asrstar.storage import cache, sources
from asrstar.storage.arrays import Bundle

Function = TypeVar("Function", bound=Callable[..., Any])
_AS_IN_NUMPY: dict[type, type] = {int: np.int64, float: np.float64, bool: np.bool_}
_checking = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with no keywords. It releases the GIL."""
    return cast(Function, Marked(function, "kernel"))


def inline(function: Function) -> Function:
    """Compile a step into the kernels that call it. Python cannot call it."""
    return cast(Function, Marked(function, "step"))


def strict_kernel(function: Function) -> Function:
    """A `kernel` whose floats are rounded just as written, and so alike on every CPU."""
    return cast(Function, Marked(function, "kernel", is_strict=True))


def strict_inline(function: Function) -> Function:
    """A step of a `strict_kernel`."""
    return cast(Function, Marked(function, "step", is_strict=True))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A step that writes its own LLVM code, as with Numba's decorator of this name."""
    return Marked(function, "intrinsic")


class Marked:
    """A function that is compiled at its first use, as a "kernel", a "step" or an "intrinsic"."""

    def __init__(self, function: Callable[..., Any], role: str, is_strict: bool = False) -> None:
        self.function, self.role, self.is_strict = function, role, is_strict
        self._entries: dict[Hashable, Entry] = {}

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the function in a kernel."""
        return compiling.type_of(self)

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple(map(_kind_of, arguments))
        if (entry := self._entries.get(kinds)) is None:
            with _checking:
                is_fast = _has_fast_start()
            entry = self._linked(arguments) if is_fast else dispatchers.entry_of(self)
            self._entries[kinds] = entry
        return entry(None, arguments, None)

    def _linked(self, arguments: tuple[Any, ...]) -> Entry:
        """The code builds in the steps, constants and record types of all that its file imports."""

        def build() -> Bundle:
            cache.announce_compiling()
            return cast(Bundle, compiling.machine_code(self, arguments))

        compiler = sources.key_of(Path(__file__).with_name("compiling.py"))
        kinds = repr(_kind_of(arguments))
        key = cache.content_key(toolchain_key(), compiler, self.function.__qualname__, kinds)
        return linked(cache.cached("kernel", key, build, self.function.__code__.co_filename))


@functools.cache
def _has_fast_start() -> bool:
    """Whether a small kernel compiles, links and gives the right answer. If not, warns once."""
    arguments = np.arange(4.0), 3
    try:
        if cast(Marked, _probe)._linked(arguments)(None, arguments, None) != (9.0, 4):
            raise ArithmeticError("a kernel gave a wrong result")
    except Exception as error:  # a private part that has changed may raise anything
        dispatchers.take_over(Marked, error)
        return False
    return True


@intrinsic
def _product(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda _, builder, __, given: builder.fmul(*given)


@inline
def _square(value: float) -> Any:
    return _product(value, value)


@kernel
def _probe(values: Any, index: int) -> tuple[float, int]:
    return _square(values[index]), len(values)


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
