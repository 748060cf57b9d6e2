"""One item of a batch, run so that whatever goes wrong costs only that item."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asrstar.errors import AsrstarError, Notice, capture_warnings, show

DEAD_WORKER = "its worker died, perhaps for want of memory. Run it again, with fewer --jobs."


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: str | None = None
    messages: tuple[Notice, ...] = ()  # logged on the way, to be shown with its result
    index: int = 0  # of its item, where outcomes come in any order

    def show_messages(self) -> None:
        for notice in self.messages:
            show(notice)


def attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    with capture_warnings() as messages:
        try:
            return Outcome(function(item), None, tuple(messages))
        except AsrstarError as error:
            return Outcome(None, str(error), tuple(messages))
        except MemoryError:
            return Outcome(None, f"{item}: out of memory. Use fewer --jobs.", tuple(messages))
