"""Dynamic batching: pieces of work take turns on one thread, and share their network's passes.

A pass is bound by the memory that its weights take, so more rows cost little. Work yields the
steps that it needs, and steps with one key are run together. No row changes another.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from contextvars import Context, copy_context
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Step(NamedTuple):
    """A pass of a network over some items. Steps of one key must have the same `run`."""

    key: Hashable
    run: Callable[[list[Any]], None]
    items: list[Any]


# A piece of work goes on once the step that it yielded has been run, or has that step's error
# thrown into it.
Work = Generator[Step, None, T]


def run_alone(work: Work[T]) -> T:
    """Run a piece of work to its end, and give what it returns."""
    with contextlib.closing(work):
        try:
            step = next(work)
            while True:
                try:
                    step.run(step.items)
                except Exception as error:
                    step = work.throw(error)
                else:
                    step = next(work)
        except StopIteration as end:
            return end.value


def without_steps(stream: Iterable[T | Step]) -> Iterator[T]:
    """The values of a stream that has steps among them. Each step is run as it comes."""
    for value in stream:
        if isinstance(value, Step):
            value.run(value.items)
        else:
            yield value


class Turns:
    """Pieces of work that share their steps. More may join at any time, and each ends by itself.

    Each has context variables of its own, so its warnings stay apart from the others'.
    """

    def __init__(self, works: Iterable[Work[Any]] = ()) -> None:
        self._running: dict[Work[Any], Context] = {work: copy_context() for work in works}
        self._failures: dict[Work[Any], Exception] = {}
        self.ended: dict[Work[Any], Any] = {}  # what each has returned, for the caller to take

    def __len__(self) -> int:
        return len(self._running)

    def add(self, work: Work[Any]) -> None:
        """Let a piece of work take part from the next turn on."""
        self._running[work] = copy_context()

    def turn(self) -> Work[None]:
        """Take each piece of work one step further."""
        waiting = defaultdict[Hashable, dict[Work[Any], Step]](dict)
        for work, context in list(self._running.items()):
            try:
                failure = self._failures.pop(work, None)
                step = context.run(work.throw, failure) if failure else context.run(next, work)
                waiting[step.key][work] = step
            except StopIteration as end:
                del self._running[work]
                self.ended[work] = end.value
        for steps in waiting.values():
            items = [item for step in steps.values() for item in step.items]
            try:
                yield next(iter(steps.values()))._replace(items=items)
            except Exception as error:
                self._failures |= dict.fromkeys(steps, error)

    def close(self) -> None:
        """Give up the work that has not ended."""
        while self._running:
            work, context = self._running.popitem()
            context.run(work.close)  # a context variable is reset only in its own context


def together(works: Sequence[Work[T]]) -> Work[list[T]]:
    """Several pieces of work as one, which returns their outcomes in order."""
    with contextlib.closing(Turns(works)) as turns:
        while turns:
            yield from turns.turn()
    return [turns.ended[work] for work in works]
