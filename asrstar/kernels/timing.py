"""CPU time by stage, for --verbose and the benchmarks. Nested stages are not counted twice."""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

seconds: defaultdict[str, float] = defaultdict(float)
_thread = threading.local()


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    """Adds this thread's CPU time within the block to `seconds[name]`."""
    outer = getattr(_thread, "stage", None)
    _thread.stage = name
    start = time.thread_time()
    try:
        yield
    finally:
        spent = time.thread_time() - start
        _thread.stage = outer
        seconds[name] += spent
        if outer is not None:
            seconds[outer] -= spent


def take() -> dict[str, float]:
    """The seconds that were counted since the last call, by stage."""
    return {name: seconds.pop(name, 0.0) for name in list(seconds)}


def staged(name: str, items: Iterable[Item]) -> Iterator[Item]:
    """The same items, with the time spent making them counted under `name`."""
    iterator = iter(items)
    while True:
        with stage(name):
            try:
                item = next(iterator)
            except StopIteration:
                return
        yield item
