"""Offline speech recognition by A* search. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING, Any

from asrstar.errors import AsrstarError
from asrstar.results import Result, Segment, Word

if TYPE_CHECKING:
    from asrstar.recognizer import Recognizer

__all__ = ["AsrstarError", "Recognizer", "Result", "Segment", "Word"]


def __getattr__(name: str) -> Any:
    """`Recognizer` brings in Numba, which `asrstar --help` should not wait for."""
    if name != "Recognizer":
        raise AttributeError(f"module 'asrstar' has no attribute {name!r}")
    from asrstar.recognizer import Recognizer

    return Recognizer
