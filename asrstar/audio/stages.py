"""Stages that are fed blocks of rows, whose first axis is time, and give what they can so far.

`feed` and `finish` do their work as their results are taken, so a long block needs little memory.
Take all the results of one call before the next.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from asrstar.kernels.timing import staged


class Stage:
    """A step of a stream. This base class passes its blocks on unchanged."""

    def feed(self, block: Any) -> Iterator[Any]:
        """Take one more block, and give the results that are complete with it."""
        yield block

    def finish(self) -> Iterator[Any]:
        """End the stream, and give what was held back."""
        yield from ()

    def hurry(self) -> Iterator[Any]:
        """Give what is held back only for more context, as at a pause. The stream goes on."""
        yield from ()

    def run(self, blocks: Iterable[Any]) -> Iterator[Any]:
        """Feed a whole stream, finish it, and give all the results."""
        for block in blocks:
            yield from self.feed(block)
        yield from self.finish()


class Chain(Stage):
    """Each stage feeds the next. Their time is counted under `name`, if there is one."""

    def __init__(self, first: Stage, *rest: Stage, name: str | None = None) -> None:
        self._first, self._name = first, name
        self._rest = Chain(*rest) if rest else Stage()

    def feed(self, block: Any) -> Iterator[Any]:
        return self._passed_on(self._first.feed(block))

    def finish(self) -> Iterator[Any]:
        yield from self._passed_on(self._first.finish())
        yield from self._rest.finish()

    def hurry(self) -> Iterator[Any]:
        yield from self._passed_on(self._first.hurry())
        yield from self._rest.hurry()

    def _passed_on(self, blocks: Iterator[Any]) -> Iterator[Any]:
        results = (result for block in blocks for result in self._rest.feed(block))
        return staged(self._name, results) if self._name else results


class Map(Stage):
    """Gives a function's result for each block."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def feed(self, block: Any) -> Iterator[Any]:
        yield self._function(block)


class Blocks(Stage):
    """The same rows, `size` at a time, so that no result depends on how they arrived."""

    def __init__(self, size: int) -> None:
        self._size, self._count = size, 0
        self._held: list[np.ndarray] = []

    def feed(self, block: np.ndarray) -> Iterator[np.ndarray]:
        self._held.append(block)
        self._count += len(block)
        if self._count >= self._size:
            rows = self.take(self._size)
            for start in range(0, len(rows), self._size):
                yield rows[start : start + self._size]

    def finish(self) -> Iterator[np.ndarray]:
        if self._count:
            yield np.concatenate(self._held)

    def take(self, unit: int) -> np.ndarray:
        """As many whole units of the held rows as there are."""
        held = self._held or [np.zeros(0, np.float32)]
        rows = np.concatenate(held) if len(held) > 1 else held[0]
        self._count %= unit
        whole = len(rows) - self._count
        self._held = [rows[whole:]] if self._count else []
        return rows[:whole]


class InContext(Stage):
    """Gives function(rows, start, stop), where rows[start:stop] are new and the rest is context.

    The context is short only at the ends of the stream. Nothing is given until `first` rows have
    come, or the stream has ended.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray, int, int], Any],
        before: int,
        after: int,
        first: int = 0,
    ) -> None:
        self._function, self._before, self._after, self._first = function, before, after, first
        self._rows: np.ndarray | None = None
        self._start = 0

    def feed(self, block: np.ndarray) -> Iterator[Any]:
        return self._give(block, self._after)

    def catch_up(self, block: np.ndarray) -> Iterator[Any]:
        """As `feed`, but it gives every row. Zeros stand in for the context that is to come."""
        return self._give(block, 0)

    def _give(self, block: np.ndarray, after: int) -> Iterator[Any]:
        rows = self._rows = block if self._rows is None else np.concatenate([self._rows, block])
        start, stop = self._start, len(rows) - after
        if stop > start and len(rows) >= self._first:
            spent = max(0, stop - self._before)
            self._rows, self._start, self._first = rows[spent:], stop - spent, 0
            if after < self._after:
                rows = np.concatenate([rows, np.zeros(self._after, rows.dtype)])
            yield self._function(rows, start, stop)

    def finish(self) -> Iterator[Any]:
        if self._rows is not None and self._start < len(self._rows):
            yield self._function(self._rows, self._start, len(self._rows))


class Windowing(NamedTuple):
    """In seconds. Only the middle of a window is kept, so that no frame lacks its context."""

    step: float
    before: float
    after: float
    whole: float  # a recording shorter than this is one window


def in_windows(
    network: Callable[[np.ndarray], np.ndarray], windowing: Windowing, rate: int, stride: int
) -> Stage:
    """Runs a network that gives a row for every `stride` samples over overlapping windows."""
    step, before, after, whole = (round(seconds * rate / stride) * stride for seconds in windowing)

    def middle(samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        return network(samples)[round(start / stride) : round(stop / stride)]

    return Chain(
        _InSteps(Blocks(step), InContext(middle, before, after, whole), stride), _NotEmpty()
    )


class _InSteps(Chain):
    def __init__(self, steps: Blocks, context: InContext, stride: int) -> None:
        super().__init__(steps, context)
        self._steps, self._context, self._stride = steps, context, stride

    def hurry(self) -> Iterator[Any]:
        return self._context.catch_up(self._steps.take(self._stride))


class _NotEmpty(Stage):
    def feed(self, block: np.ndarray) -> Iterator[np.ndarray]:
        if len(block):
            yield block
