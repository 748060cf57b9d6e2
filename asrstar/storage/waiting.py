"""`shown` is entered around all compiling. The command line puts a spinner there."""

import contextlib
from collections.abc import Callable, Iterator

shown: Callable[[], contextlib.AbstractContextManager[object]] = contextlib.nullcontext
under_way: dict[
    str, float
] = {}  # the share that is done of each long task, for it to show as a bar


@contextlib.contextmanager
def progress(task: str, steps: int) -> Iterator[Callable[[], None]]:
    """A function to call after each of a task's steps."""

    def advance() -> None:
        under_way[task] = under_way.get(task, 0.0) + 1 / steps

    try:
        yield advance
    finally:
        under_way.pop(task, None)
