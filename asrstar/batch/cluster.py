"""Workers on a Dask cluster."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from asrstar.batch.outcome import DEAD_WORKER, Outcome, attempt
from asrstar.errors import AsrstarError, log

_LEAD = 8  # items under way for each thread of the cluster


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client of the scheduler at this address, for the length of the block."""
    try:
        from distributed import Client
    except ImportError:
        raise AsrstarError(
            "--scheduler needs Dask. Run `pip install 'asrstar[cluster]'`."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise AsrstarError(
            f"{address}: no Dask scheduler answers. Start `dask scheduler` there."
        ) from None
    with client:
        if not client.nthreads():
            cure = f"Start one with `dask worker {address}`."
            log.warning("The scheduler at %s has no workers; waiting for one. %s", address, cure)
        yield client


def run_on_cluster(
    client: Any, function: Callable[[Any], Any], items: Sequence[Any], in_order: bool
) -> Generator[Outcome, None, None]:
    """The outcome of `function` for each item. A dead worker's items go to another worker."""
    from distributed import KilledWorker, wait

    waiting = enumerate(items)
    under_way: dict[int, Any] = {}
    lead = _LEAD * max(sum(client.nthreads().values()), 2)
    for _ in items:
        for at, later in itertools.islice(waiting, lead - len(under_way)):
            under_way[at] = client.submit(_sealed(function, later), key=None, pure=False)
        index = min(under_way)
        try:
            if not in_order:
                with client.as_current():
                    wait(list(under_way.values()), return_when="FIRST_COMPLETED")
                index = next((at for at, one in under_way.items() if one.done()), index)
            yield replace(under_way.pop(index).result(), index=index)
        except KilledWorker:
            yield Outcome(error=f"{items[index]}: {DEAD_WORKER}", index=index)
        except (CancelledError, OSError, ImportError):
            cure = "Check the scheduler, and that its workers have this version of asrstar."
            raise AsrstarError(f"The cluster gave up on {items[index]}. {cure}") from None


def _sealed(function: Callable[[Any], Any], item: Any) -> Callable[[], Outcome]:
    """Dask would take arguments apart, and read a tuple among them as a call."""

    def asrstar_item() -> Outcome:
        return attempt(function, item)

    return asrstar_item
