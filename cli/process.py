"""What a command needs of its process: an orderly end on a signal, and streams to write to."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_ALLOCATOR = {-1: 64 << 20, -3: 16 << 20, -8: 1}  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX


class _Ended(BaseException):
    """Raised by a signal, so that every `finally` runs: drafts are deleted and workers ended."""


@contextlib.contextmanager
def cleaning_up_when_ended() -> Iterator[None]:
    """Let the block clean up on SIGTERM or SIGHUP, and then die of that signal.

    A signal that is ignored, as under nohup, stays so.
    """
    received: list[int] = []

    def end(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second, as from a closing terminal, must not spoil the cleaning
            raise _Ended

    is_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in _ENDING if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def stand_in_for_closed_streams() -> None:
    """Replace closed standard streams: reading gives nothing, messages vanish, results fail."""
    for name, flags, mode in (
        ("stdin", os.O_RDONLY, "r"),
        ("stdout", os.O_RDONLY, "w"),
        ("stderr", os.O_WRONLY, "w"),
    ):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, flags), mode, encoding="utf-8"))


def keep_freed_memory() -> None:
    """Keep glibc from giving each window's arrays back, only to fault them in for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, value in _ALLOCATOR.items():
            mallopt(parameter, value)
