"""Idle cores join in one thread's work, so that a lone window does not wait on one core.

Work is only ever split between outputs, never within a sum, so any team gives the same bits. Parts
go to whoever asks first: a helper that comes late, or not at all, holds nobody up.
"""

import contextlib
import functools
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from asrstar.kernels.phases import Member, members_of_team

_BUSY_SECONDS = 0.005  # a thread that ran a kernel so recently is taken to keep its core
_MOST_HELPERS = 63
_MOST_LOAD = 1.5  # runnable threads for each core of the machine, above which nobody helps


class _Cores:
    """How many cores this process may use, and which threads are using them."""

    def __init__(self) -> None:
        self.allowances = [1]
        self.pool = ThreadPoolExecutor(_MOST_HELPERS, "asrstar-team")
        self._lock, self._helping = threading.Lock(), 0
        self._busy_until: dict[int, float] = {}  # by thread

    @contextlib.contextmanager
    def idle(self, wanted: int) -> Iterator[int]:
        """Take up to so many idle cores, besides this thread's own, and give their number."""
        thread, now = threading.get_ident(), time.monotonic()
        with self._lock:
            self._busy_until = {x: until for x, until in self._busy_until.items() if until > now}
            self._busy_until[thread] = math.inf
            free = max(self.allowances) - len(self._busy_until) - self._helping
            taken = max(min(wanted, free), 0)
            self._helping += taken
        try:
            yield taken
        finally:
            with self._lock:
                self._helping -= taken
                self._busy_until[thread] = time.monotonic() + _BUSY_SECONDS


_cores = _Cores()
if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=lambda: _Cores.__init__(_cores))


@contextlib.contextmanager
def allowed(cores: int) -> Iterator[None]:
    """Within the block, the process's kernels may together use so many cores."""
    allowances = _cores.allowances
    allowances.append(cores)
    try:
        yield
    finally:
        allowances.remove(cores)


def run(work: Callable[[Member], None], most: int) -> None:
    """Call `work` on each of up to `most` threads, this one among them.

    It runs a kernel that divides itself by `phases.take`.
    """
    with _helpers(most - 1) as count:
        _run_all([functools.partial(work, member) for member in members_of_team(count + 1)])


def for_each_part(work: Callable[[slice], None], count: int, longest: int | None = None) -> None:
    """Divide `count` items into even slices of at most `longest`, and call `work` on each."""
    with _helpers(count - 1) as helpers:
        turns = -(-count // (longest * (helpers + 1))) if longest else 1
        parts = min(turns * (helpers + 1), count)
        left = deque(slice(at * count // parts, (at + 1) * count // parts) for at in range(parts))

        def work_on_the_rest() -> None:
            while True:
                try:
                    part = left.popleft()
                except IndexError:
                    return
                work(part)

        _run_all([work_on_the_rest] * (helpers + 1))


def _helpers(wanted: int) -> contextlib.AbstractContextManager[int]:
    if max(_cores.allowances) == 1 or _is_overloaded():
        return contextlib.nullcontext(0)
    return _cores.idle(min(wanted, _MOST_HELPERS))


def _is_overloaded() -> bool:
    """On a crowded machine a helper loses its core in mid-part, and the whole team waits for it."""
    try:
        return os.getloadavg()[0] > _MOST_LOAD * (os.cpu_count() or 1)
    except (AttributeError, OSError):  # Windows keeps no load average
        return False


def _run_all(calls: list[Callable[[], None]]) -> None:
    """The first call is made here, and leaves nothing for those that have not begun by its end."""
    futures = [_cores.pool.submit(call) for call in calls[1:]]
    try:
        calls[0]()
    finally:
        for future in [future for future in futures if not future.cancel()]:
            future.result()
