"""One item of a batch, run so that whatever goes wrong costs only that item."""

import logging
from collections.abc import Callable, Generator, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from asrstar.batch.scheduler import Work, run_alone
from asrstar.errors import AsrstarError, Notice, capture_warnings, log, show
from asrstar.kernels import timing

DEAD_WORKER = "its worker died, perhaps for want of memory. Run it again, with fewer --jobs."

_item: ContextVar[object] = ContextVar("item", default=None)  # that is being worked on


@dataclass(frozen=True)
class Outcome:
    """What came of one item: a value or an error, and the warnings that were held back."""

    value: Any = None
    error: str | None = None
    messages: tuple[Notice, ...] = ()  # to be shown with its result
    index: int = 0  # the item's place in its list, since outcomes may come in any order
    is_partial: bool = False  # it is one of the values that the item yields, and more will follow
    details: tuple[str, ...] = ()  # another process's lines for --verbose
    seconds: Mapping[str, float] = field(default_factory=dict)  # and its CPU time, by stage

    def leaving(self) -> "Outcome":
        """This outcome as a worker's process sends it: with what --verbose is to show."""
        lines, _details.lines = _details.lines, []
        return replace(self, details=tuple(lines), seconds=timing.take())

    def arrived(self, index: int) -> "Outcome":
        """This outcome from another process, at its place. Its details and times become ours."""
        for line in self.details:
            log.debug("%s", line)
        for name, spent in self.seconds.items():
            timing.seconds[name] += spent
        return replace(self, index=index, details=(), seconds={})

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
    before = _item.set(item)
    with capture_warnings() as messages:
        try:
            return Outcome((yield from work), None, tuple(messages))
        except AsrstarError as error:
            return Outcome(None, str(error), tuple(messages))
        except MemoryError:
            return Outcome(None, f"{item}: out of memory. Use fewer --jobs.", tuple(messages))
        finally:
            _item.reset(before)


def is_verbose() -> bool:
    """Whether details, such as retries, are logged."""
    return log.isEnabledFor(logging.DEBUG)


def keep_details() -> None:
    """Have a worker's process keep its log's details for `Outcome.leaving`."""
    if not is_verbose():  # a forked worker already shows them, as its parent does
        log.setLevel(logging.DEBUG)
        log.addHandler(_details)


def detail_line(record: logging.LogRecord) -> str:
    """A detail of the log, after the name of the batch's item that it is about."""
    item = _item.get()
    return record.getMessage() if item is None else f"{item}: {record.getMessage()}"


class _Details(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.INFO:
            self.lines.append(detail_line(record))


_details = _Details()
