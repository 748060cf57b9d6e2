"""Workers on this machine. Python's own pools give up the whole batch when one worker dies."""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from asrstar.batch.outcome import DEAD_WORKER, Outcome, attempts, is_verbose, keep_details
from asrstar.kernels import timing

_LEAD = 64  # items a worker may run ahead of the first unfinished one
_MOST_ON_WINDOWS = 61  # workers; it waits on 63 handles at most, and one is for Ctrl-C

# A forked worker starts at once, and shares all that its parent has loaded.
_FORKS = sys.platform == "linux"
_CONTEXT: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")


def run_locally(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int, in_order: bool
) -> Generator[Outcome, None, None]:
    """The outcome of `function` for each item, from `jobs` processes. A dead one is replaced.

    Partial outcomes never wait for their turn.
    """
    processes: dict[Connection, Any] = {}
    busy: dict[Connection, int] = {}
    finished: dict[int, Outcome] = {}
    given = 0
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    try:
        for taken in range(len(items)):
            while not (taken in finished if in_order else finished):
                while len(busy) < jobs and given < min(len(items), taken + _LEAD * jobs):
                    busy[_hand_over(function, items[given], processes, busy)] = given
                    given += 1
                pipe: Any
                for pipe in wait(list(busy)):
                    try:
                        outcome = pipe.recv()
                    except (EOFError, OSError):
                        outcome = Outcome(error=f"{items[busy[pipe]]}: {DEAD_WORKER}")
                        processes.pop(pipe).join()
                    if outcome.is_partial:
                        yield outcome.arrived(busy[pipe])
                    else:
                        finished[busy.pop(pipe)] = outcome
            index = min(finished)
            yield finished.pop(index).arrived(index)
    finally:
        for pipe, process in processes.items():
            pipe.close()
            process.kill()
            process.join()


def _hand_over(
    function: Callable[[Any], Any],
    item: Any,
    processes: dict[Connection, Any],
    busy: dict[Connection, int],
) -> Connection:
    """Give an item to an idle worker, or to a new one."""
    idle = (pipe for pipe, process in processes.items() if pipe not in busy and process.is_alive())
    pipe = next(idle, None)
    if pipe is None:
        pipe, theirs = _CONTEXT.Pipe()
        inherited = [pipe, *processes] if _FORKS else []
        processes[pipe] = _CONTEXT.Process(
            target=_serve, args=(function, theirs, inherited, is_verbose()), daemon=True
        )
        processes[pipe].start()
        theirs.close()
    with contextlib.suppress(OSError):  # a worker that has just died is noticed by its silence
        pipe.send(item)
    return pipe


def _serve(
    function: Callable[[Any], Any],
    pipe: Connection,
    inherited: list[Connection],
    tells_details: bool,
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in ("SIGTERM", "SIGHUP"):  # the parent's handlers would clean up the parent's files
        if hasattr(signal, name) and callable(signal.getsignal(getattr(signal, name))):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.freeze()  # the parent's garbage may have finalisers that wait for the parent's threads
    for other in inherited:  # or this worker would not notice that its parent was killed
        other.close()
    if tells_details:
        keep_details()
    timing.take()  # the parent has counted these
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            for outcome in attempts(function, pipe.recv()):
                pipe.send(outcome.leaving())


def _end_with_parent() -> None:
    """A parent that was killed outright cannot end its workers, and their items may take hours."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
