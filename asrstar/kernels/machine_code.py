"""Runs what Numba has compiled without importing Numba, which would double a short job's time.

A kernel's object code has a function that takes Python's own objects. That needs only the
interpreter, and the helpers in one of Numba's C modules.
"""

import builtins
import ctypes
import functools
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from asrstar.errors import AsrstarError
from asrstar.kernels.on_demand import compiling
from asrstar.kernels.target import CPU, FEATURES, target_machine
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

Entry = Callable[[None, tuple[Any, ...], None], Any]  # (None, the arguments, None)
_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.py_object] * 3)
_HELPERS = "numba._helperlib"
_linking = threading.Lock()


@functools.cache
def toolchain_key() -> str:
    """A digest of all that machine code depends on but its source: Numba, LLVM, Python, the CPU."""
    numba = cache.file_key(_numba_folder() / "_version.py")
    python = importlib.machinery.EXTENSION_SUFFIXES[0] + sys.version
    return cache.content_key(numba, llvmlite.__version__, python, CPU, FEATURES)


def linked(code: Bundle) -> Entry:
    """Loads what `compiling.machine_code` gave, and returns the function that runs it."""
    with _linking:
        engine = _engine()
        for name in code.facts["needs"]:
            _provide(name)
        engine.add_object_file(binding.ObjectFileRef.from_data(code.arrays["object"].tobytes()))
        engine.finalize_object()
        # The wrapper checks that its environment is set, but no kernel reads anything from it.
        environment = engine.get_global_value_address(code.facts["environment"])
        ctypes.c_void_p.from_address(environment).value = id(None)
        return _ENTRY(engine.get_function_address(code.facts["entry"]))


@functools.cache
def _engine() -> binding.ExecutionEngine:
    return binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())


@functools.cache
def _provide(name: str) -> None:
    """Binds a symbol as Numba would. LLVM would end the process for a symbol that it lacks."""
    if name.removeprefix("numba_") in _helpers():
        binding.add_symbol(name, _helpers()[name.removeprefix("numba_")])
    elif name.startswith("PyExc_"):
        binding.add_symbol(name, id(getattr(builtins, name.removeprefix("PyExc_"))))
    elif not binding.address_of_symbol(name):
        compiling.start_runtime()
        if not binding.address_of_symbol(name):
            raise AsrstarError(f"A kernel needs {name}, which is missing. Install numba again.")


@functools.cache
def _helpers() -> dict[str, int]:
    module = sys.modules.get(_HELPERS)
    if module is None:
        spec = importlib.machinery.PathFinder.find_spec(_HELPERS, [str(_numba_folder())])
        if spec is None or spec.loader is None:
            return dict(importlib.import_module(_HELPERS).c_helpers)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules.pop(_HELPERS, None)  # so that Numba's own import of it is a whole one
    return dict(module.c_helpers)


def _numba_folder() -> Path:
    spec = importlib.util.find_spec("numba")
    if spec is None or spec.origin is None:
        raise AsrstarError("Numba is missing. Install asrstar again.")
    return Path(spec.origin).parent
