"""Workers on a Dask cluster."""

import contextlib
import logging
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from typing import Any

from asrstar.batch.outcome import DEAD_WORKER, Outcome, attempt, is_verbose, keep_details
from asrstar.errors import AsrstarError, log

_LEAD = 8  # items under way for each thread of the cluster
_WATCH_SECONDS = 2.0  # between looks at the scheduler, while no item ends
_PATIENT_LOOKS = 3  # so many find no worker before that is told, as a nanny restarts its own


@contextlib.contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """The cluster whose scheduler is at this address, for the length of the block."""
    try:
        from distributed import Client
    except ImportError:
        raise AsrstarError(
            "--scheduler needs Dask. Run `pip install 'asrstar[cluster]'`."
        ) from None
    if not is_verbose():  # they log a lost scheduler as many tracebacks, and we tell it in a line
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise AsrstarError(
            f"{address}: no Dask scheduler answers. Start `dask scheduler` there."
        ) from None
    try:
        yield Cluster(client, address)
    finally:
        with contextlib.suppress(OSError, CancelledError):
            client.close(timeout=5)


class Cluster:
    """A Dask client that notices when its workers or its scheduler are gone."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._ended = threading.Event()  # some item has ended since it was cleared
        self._threads, self._empty_looks = 0, _PATIENT_LOOKS - 1
        self._look()

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any], in_order: bool
    ) -> Generator[Outcome, None, None]:
        """The outcome of `function` for each item. A dead worker's items go to another worker.

        Dask blames every item that a dying worker held. So those are tried again, one at a time.
        """
        waiting, suspects = deque(range(len(items))), deque[int]()
        under_way: dict[int, Any] = {}
        finished: dict[int, Outcome] = {}
        on_trial = 0 if len(items) == 1 else None  # the item that has the cluster to itself
        for taken in range(len(items)):
            while not (taken in finished if in_order else finished):
                if suspects and not under_way:
                    on_trial = suspects.popleft()
                    under_way[on_trial] = self._submit(function, items[on_trial])
                room = _LEAD * max(self._threads, 2) - len(under_way) - len(finished)
                if not suspects and on_trial not in under_way:
                    for index in [waiting.popleft() for _ in range(min(room, len(waiting)))]:
                        under_way[index] = self._submit(function, items[index])
                for index in self._wait(under_way):
                    outcome = self._outcome(under_way.pop(index), items[index])
                    if outcome or index == on_trial:
                        finished[index] = outcome or Outcome(error=f"{items[index]}: {DEAD_WORKER}")
                    else:
                        suspects.append(index)
            index = min(finished)
            yield finished.pop(index).arrived(index)

    def _submit(self, function: Callable[[Any], Any], item: Any) -> Any:
        tells_details = is_verbose()

        # Dask would take arguments apart, and read a tuple among them as a call.
        def asrstar_item() -> Outcome:
            if tells_details:
                keep_details()
            return attempt(function, item).leaving()

        with self._asking():
            future = self._client.submit(asrstar_item, key=None, pure=False)
            future.add_done_callback(lambda _: self._ended.set())
        return future

    def _wait(self, under_way: dict[int, Any]) -> list[int]:
        """The indices of the items that have ended, as soon as there are any."""
        while True:
            self._ended.clear()
            if ended := [index for index, future in under_way.items() if future.done()]:
                return ended
            if not self._ended.wait(_WATCH_SECONDS):
                self._look()

    def _outcome(self, future: Any, item: Any) -> Outcome | None:
        """What came of an item, or None if a worker died while it held it."""
        from distributed import KilledWorker

        try:
            return self._fetched(future)
        except KilledWorker:
            return None
        except (CancelledError, OSError, ImportError):
            self._look()
            cure = "Check the scheduler, and that its workers have this version of asrstar."
            raise AsrstarError(f"The cluster gave up on {item}. {cure}") from None

    def _fetched(self, future: Any) -> Outcome:
        """An ended item's outcome. If its worker has died since, Dask waits to make it again."""
        fetched = Future[Outcome]()

        def fetch() -> None:
            try:
                fetched.set_result(future.result())
            except BaseException as error:
                fetched.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        while not wait([fetched], _WATCH_SECONDS).done:
            self._look()
        return fetched.result()

    def _look(self) -> None:
        """Count the workers' threads. Warn once there are none, and fail with no scheduler."""
        with self._asking():
            self._threads = sum(self._client.nthreads().values())
        self._empty_looks = 0 if self._threads else self._empty_looks + 1
        if self._empty_looks == _PATIENT_LOOKS:
            message = "The scheduler at %s has no workers; waiting for one. %s"
            log.warning(message, self._address, f"Start one with `dask worker {self._address}`.")

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        """Dask has errors of many kinds for a scheduler that is gone, some of them bare."""
        cure = "Start it, and run the same command again."
        lost = AsrstarError(f"{self._address}: the Dask scheduler no longer answers. {cure}")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise lost from None
            raise
