"""The one exception that bad input raises, and the one way to warn of a recording or a result."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

log = logging.getLogger("asrstar")


@dataclass(frozen=True, slots=True)
class WarningRecord:
    """What happened to a recording or its result, with no advice. Times are seconds."""

    kind: str  # a fixed name that scripts can test, such as "gap" or "damage"
    message: str
    start: float | None = None
    end: float | None = None


def record_fields(records: Iterable[WarningRecord]) -> list[dict[str, Any]]:
    """The records as JSON has them: one without a place has no `start` and no `end`."""
    return [{key: x for key, x in asdict(record).items() if x is not None} for record in records]


class Notice(NamedTuple):
    """A warning on its way to a user, who may word a cure of their own by the record's kind."""

    record: WarningRecord  # its kind is empty if it is about the run, as a plain `log.warning` is
    line: str  # as the logger gives it: the message, and the command line's cure
    parts: Sequence[WarningRecord] = ()  # one for each place, if the record sums up several


# The lists that take this context's warnings, innermost first, each with whether it hides them.
_listeners: ContextVar[tuple[tuple[list[Notice], bool], ...]] = ContextVar("warnings", default=())


def warn(
    kind: str,
    message: str,
    start: float | None = None,
    end: float | None = None,
    *,
    cure: str = "",
    parts: Sequence[WarningRecord] = (),
) -> None:
    """Warn of a recording or a result. `cure` is for the log alone, and may name flags.

    If the message sums up several places, `parts` has a record for each, which a result keeps.
    """
    line = f"{message} {cure}" if cure else message
    show(Notice(WarningRecord(kind, message, start, end), line, parts))


def show(notice: Notice) -> None:
    """Give a warning to those who collect them, and log it unless one of them captures it."""
    if not _is_captured(notice):
        log.warning("%s", notice.line, extra={"kind": notice.record.kind})


def records_of(notices: Iterable[Notice]) -> tuple[WarningRecord, ...]:
    """The records that a result keeps of these warnings: one for each place, and none twice."""
    parts = (part for notice in notices for part in notice.parts or [notice.record])
    return tuple(dict.fromkeys(part for part in parts if part.kind))


@contextlib.contextmanager
def collect_warnings(into: list[Notice], hide: bool = False) -> Iterator[list[Notice]]:
    """Append this context's warnings to a list. Without `hide`, they are still shown.

    A generator must not yield inside the block, or it would collect its caller's warnings too.
    """
    before = _listeners.set(((into, hide), *_listeners.get()))
    try:
        yield into
    finally:
        _listeners.reset(before)


def capture_warnings() -> contextlib.AbstractContextManager[list[Notice]]:
    """Gather this context's warnings in a new list, in place of showing them."""
    return collect_warnings([], hide=True)


def _is_captured(notice: Notice) -> bool:
    for notices, hides in _listeners.get():
        notices.append(notice)
        if hides:
            return True
    return False


def _is_shown(entry: logging.LogRecord) -> bool:
    if entry.levelno <= logging.INFO or hasattr(entry, "kind"):
        return True
    return not _is_captured(Notice(WarningRecord("", entry.getMessage()), entry.getMessage()))


log.addFilter(_is_shown)


class AsrstarError(Exception):
    """Input that asrstar cannot use. The message is one line: the file, the cause and the cure."""

    without_flags: str | None = None  # the message for a server's client, if the cure names a flag


def bad_file(path: str | os.PathLike[str], problem: str, line: int | None = None) -> AsrstarError:
    """The error for a problem with a file, or with one of its lines."""
    place = f"{path}, line {line}" if line else str(path)
    return AsrstarError(f"{place}: {problem}")


def unreadable(path: str | os.PathLike[str], error: OSError) -> AsrstarError:
    """The error for a file that the system would not open or read."""
    cause = (error.strerror or str(error)).lower()
    return bad_file(path, f"cannot be read: {cause}. Check the path and its permissions.")


def excerpt(text: str, length: int = 40) -> str:
    """A user's text, quoted, made short and printable enough for a one-line message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:length])
    return f'"{shown}{"..." if len(text) > length else ""}"'
