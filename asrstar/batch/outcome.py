"""One item of a batch, run so that whatever goes wrong costs only that item."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from asrstar.batch.scheduler import Work, run_alone
from asrstar.errors import AsrstarError, Notice, capture_warnings, show

DEAD_WORKER = "its worker died, perhaps for want of memory. Run it again, with fewer --jobs."


@dataclass(frozen=True)
class Outcome:
    """What came of one item: a value or an error, and the warnings that were held back."""

    value: Any = None
    error: str | None = None
    messages: tuple[Notice, ...] = ()  # to be shown with its result
    index: int = 0  # the item's place in its list, since outcomes may come in any order
    is_partial: bool = False  # it is one of the values that the item yields, and more will follow

    def show_messages(self) -> None:
        """Issue the warnings that were held back."""
        for notice in self.messages:
            show(notice)


def attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    """Call `function(item)`. Bad input or a lack of memory becomes the outcome's error."""

    def work() -> Work[Any]:
        yield from ()
        return function(item)

    return run_alone(attempt_work(work(), item))


def attempts(function: Callable[[Any], Any], item: Any) -> Iterator[Outcome]:
    """The outcome of `attempt`. If the function is a generator, each of its values comes first."""
    outcome = attempt(function, item)
    if isinstance(outcome.value, Generator):
        yield from (Outcome(value, is_partial=True) for value in outcome.value)
        outcome = replace(outcome, value=None)
    yield outcome


def attempt_work(work: Work[Any], item: Any) -> Work[Outcome]:
    """Do the work on `item`. Bad input or a lack of memory becomes the outcome's error."""
    with capture_warnings() as messages:
        try:
            return Outcome((yield from work), None, tuple(messages))
        except AsrstarError as error:
            return Outcome(None, str(error), tuple(messages))
        except MemoryError:
            return Outcome(None, f"{item}: out of memory. Use fewer --jobs.", tuple(messages))
