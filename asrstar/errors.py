"""The one exception that bad input raises, and the log that warnings go to."""

import contextlib
import logging
import os
from collections.abc import Iterator
from contextvars import ContextVar

log = logging.getLogger("asrstar")
Message = tuple[int, str]  # its level and its text
_held: ContextVar[list[Message] | None] = ContextVar("held warnings", default=None)


def _is_shown(record: logging.LogRecord) -> bool:
    held = _held.get()
    if held is None or record.levelno <= logging.INFO:
        return True
    held.append((record.levelno, record.getMessage()))
    return False


log.addFilter(_is_shown)
BETTER_MODELS = (
    "en-us fits this speech badly, so many words may be wrong. "
    "`asrstar transcribe` or `--model en-neural` will do better."
)


@contextlib.contextmanager
def capture_warnings() -> Iterator[list[Message]]:
    """Gather this thread's warnings in place of showing them."""
    held: list[Message] = []
    before = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(before)


@contextlib.contextmanager
def overheard() -> Iterator[list[Message]]:
    """Gather every warning that is shown."""
    shown: list[Message] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno > logging.INFO:
            shown.append((record.levelno, record.getMessage()))
        return True

    log.addFilter(note)
    try:
        yield shown
    finally:
        log.removeFilter(note)


class AsrstarError(Exception):
    """Input that asrstar cannot use. The message is one line: the file, the cause and the cure."""


def bad_file(path: str | os.PathLike[str], problem: str, line: int | None = None) -> AsrstarError:
    place = f"{path}, line {line}" if line else str(path)
    return AsrstarError(f"{place}: {problem}")


def unreadable(path: str | os.PathLike[str], error: OSError) -> AsrstarError:
    cause = (error.strerror or str(error)).lower()
    return bad_file(path, f"cannot be read: {cause}. Check the path and its permissions.")


def excerpt(text: str, length: int = 40) -> str:
    """A user's text, quoted, made short and printable enough for a one-line message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:length])
    return f'"{shown}{"..." if len(text) > length else ""}"'
