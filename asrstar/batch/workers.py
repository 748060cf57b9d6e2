"""Running a function over many items: here, on this machine's cores, or on a cluster."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from asrstar.batch import cluster
from asrstar.batch.outcome import Outcome, attempt
from asrstar.errors import AsrstarError

Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Outcome]]  # keeps the order


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[Runner]:
    if scheduler is not None:
        with cluster.connect(scheduler) as client:
            yield functools.partial(cluster.run_on_cluster, client)
    elif jobs > 1:
        from asrstar.batch.pool import run_locally

        yield functools.partial(run_locally, jobs=jobs)
    else:
        yield lambda function, items: (attempt(function, item) for item in items)


def result_of(runner: Runner, function: Callable[[Any], Any], item: Any) -> Any:
    """Of one call on a worker, as if it had been made here."""
    (outcome,) = runner(function, [item])
    outcome.show_messages()
    if outcome.error:
        raise AsrstarError(outcome.error)
    return outcome.value
