"""One item of a batch, run so that whatever goes wrong costs only that item."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asrstar.errors import AsrstarError, log

DEAD_WORKER = "its worker died, perhaps for want of memory. Run it again, with fewer --jobs."


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: str | None = None
    messages: tuple[tuple[int, str], ...] = ()  # logged on the way, to be shown in input order

    def show_messages(self) -> None:
        for level, message in self.messages:
            log.log(level, "%s", message)


def attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    """For a worker's process, whose log it takes over."""
    messages: list[tuple[int, str]] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno > logging.INFO:
            messages.append((record.levelno, record.getMessage()))
        return record.levelno <= logging.INFO

    log.addFilter(keep)
    try:
        return Outcome(function(item), None, tuple(messages))
    except AsrstarError as error:
        return Outcome(None, str(error), tuple(messages))
    except MemoryError:
        return Outcome(None, f"{item}: out of memory. Use fewer --jobs.", tuple(messages))
    finally:
        log.removeFilter(keep)
