"""Offline speech recognition by A* search. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from asrstar.errors import AsrstarError
from asrstar.results import Result
from asrstar.transcript import Segment, Word

if TYPE_CHECKING:
    from asrstar.recognizer import Recognizer, Session

    __version__: str

__all__ = ["AsrstarError", "Recognizer", "Result", "Segment", "Session", "Word", "__version__"]


def __getattr__(name: str) -> Any:
    """`Recognizer` brings in NumPy and LLVM, which `asrstar --help` should not wait for."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("asrstar")
    if name in ("Recognizer", "Session"):
        return getattr(importlib.import_module("asrstar.recognizer"), name)
    raise AttributeError(f"module 'asrstar' has no attribute {name!r}")
