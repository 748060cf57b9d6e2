"""Running a function over many items: here, on this machine's cores, or on a cluster."""

import contextlib
import functools
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asrstar.batch import cluster
from asrstar.batch.outcome import Outcome, attempts
from asrstar.errors import AsrstarError

Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Generator[Outcome, None, None]]


_CGROUPS = Path("/sys/fs/cgroup")


def all_cores() -> int:
    """The number of cores that this process may use, within a container's CPU quota too."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min([count or 1, *_quotas()]), 1)


def _quotas() -> Iterator[int]:
    """The CPU quotas, in cores, of this process's control group and those above it."""
    places = [["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]]
    with contextlib.suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        places += ([str(folder / "cpu.max")] for folder in (own, *own.parents))
    for names in places:
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CGROUPS / x).read_text() for x in names).split())
            if quota > 0:
                yield quota // period


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None = None, in_order: bool = True) -> Iterator[Runner]:
    """A runner of functions over items: in this process, in `jobs` others, or on a cluster.

    Unless `in_order`, each outcome comes as soon as it is there, and says whose it is.
    """
    if scheduler is not None:
        with cluster.connect(scheduler) as connected:
            yield functools.partial(connected.run, in_order=in_order)
    elif jobs > 1:
        from asrstar.batch.pool import run_locally

        yield functools.partial(run_locally, jobs=jobs, in_order=in_order)
    else:
        yield _run_here


def _run_here(
    function: Callable[[Any], Any], items: Sequence[Any]
) -> Generator[Outcome, None, None]:
    for at, item in enumerate(items):
        yield from (replace(outcome, index=at) for outcome in attempts(function, item))


def result_of(runner: Runner, function: Callable[[Any], Any], item: Any) -> Any:
    """The value of one call on a worker, with its warnings and error as if it was made here."""
    (outcome,) = runner(function, [item])
    outcome.show_messages()
    if outcome.error:
        raise AsrstarError(outcome.error)
    return outcome.value
