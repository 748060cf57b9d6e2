"""Short recordings in dynamic batches, which share the steps of a decoder."""

import contextlib
import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any, BinaryIO, Protocol

from asrstar.batch.outcome import Outcome, attempt, attempt_work
from asrstar.batch.scheduler import Turns, Work, run_alone, together
from asrstar.batch.workers import Runner
from asrstar.corpus.recordings import Recording

_BATCH_SIZE = 8  # recordings, at most
# The size of about half a minute in bytes, by a file's first four bytes and for any other file.
# Longer recordings batch their own windows, so more of them at once would only take more memory.
_LARGEST_CLIP, _LARGEST_COMPRESSED = {b"RIFF": 1 << 20, b"fLaC": 1 << 19}, 1 << 17


class BatchTask(Protocol):
    """What can be done with a recording, either alone or as work that shares its steps."""

    def __call__(self, recording: Recording, /) -> Any: ...

    def work(self, recording: Recording, /) -> Work[Any]:
        """The same as a call, but yielding its steps."""


def is_clip(file: BinaryIO) -> bool:
    """Whether a recording is short enough for a dynamic batch. The file is left at its start."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    largest = _LARGEST_CLIP.get(file.read(4), _LARGEST_COMPRESSED)
    file.seek(0)
    return size <= largest


class ClipQueue:
    """Work that has to wait for one of a pool's threads is run there as a dynamic batch."""

    def __init__(self, pool: Executor) -> None:
        self._pool, self._lock = pool, threading.Lock()
        self._waiting = deque[Work[None]]()

    def submit(self, work: Work[Any]) -> Future[Any]:
        """Queue a piece of work. Its future is set as soon as it ends, whatever the others do."""
        future = Future[Any]()
        self._waiting.append(_fulfilling(future, work))
        self._pool.submit(self._run_batch)
        return future

    def _run_batch(self) -> None:
        with self._lock:
            works = [self._waiting.popleft() for _ in range(min(len(self._waiting), _BATCH_SIZE))]
        run_alone(together(works))


def _fulfilling(future: Future[Any], work: Work[Any]) -> Work[None]:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result((yield from work))
        except Exception as error:
            future.set_exception(error)


def run_in_batches(
    runner: Runner, task: BatchTask, recordings: Sequence[Recording], jobs: int, in_order: bool
) -> Generator[Outcome, None, None]:
    """The outcomes that `runner(task, recordings)` gives, but each worker takes clips in batches.

    Unless `in_order`, each comes as soon as its clip ends, so a kill loses none that had ended.
    """
    held, due = dict[int, Outcome](), 0
    with contextlib.closing(_as_they_end(runner, task, recordings, jobs)) as outcomes:
        for outcome in outcomes:
            held[outcome.index if in_order else due] = outcome
            while due in held:
                yield held.pop(due)
                due += 1


def _as_they_end(
    runner: Runner, task: BatchTask, recordings: Sequence[Recording], jobs: int
) -> Generator[Outcome, None, None]:
    """If a batch's worker dies, what it has left is run again one by one, so only one fails."""
    places = _batched(recordings, min(_BATCH_SIZE, max(len(recordings) // (2 * jobs), 1)))
    batches, ended = [_Batch(recordings[at] for at in own) for own in places], set[int]()
    with contextlib.closing(runner(functools.partial(_outcomes_of, task), batches)) as messages:
        for message in messages:
            own = places[message.index]
            if message.is_partial:
                ended.add(own[message.value.index])
                yield replace(message.value, index=own[message.value.index])
            elif left := [at for at in own if at not in ended]:
                again = [recordings[at] for at in left]
                for outcome in runner(task, again) if len(own) > 1 else [replace(message, index=0)]:
                    yield replace(outcome, index=left[outcome.index])


class _Batch(tuple[Recording, ...]):
    def __str__(self) -> str:
        return str(self[0])


def _batched(recordings: Sequence[Recording], size: int) -> list[list[int]]:
    """The indices of each batch's recordings. A long recording is a batch by itself."""
    batches = []
    for are_clips, run in itertools.groupby(enumerate(recordings), lambda x: _is_short(x[1])):
        places, step = [at for at, _ in run], size if are_clips else 1
        batches += [places[first : first + step] for first in range(0, len(places), step)]
    return batches


def _is_short(recording: Recording) -> bool:
    with contextlib.suppress(OSError):
        if os.path.isfile(recording.audio):
            with open(recording.audio, "rb") as file:
                return is_clip(file)
    return False


def _outcomes_of(task: BatchTask, batch: _Batch) -> Iterator[Outcome]:
    if len(batch) == 1:  # it may be long, and alone it need not hold its words
        yield attempt(task, batch[0])
        return
    works = [attempt_work(task.work(item), item) for item in batch]
    with contextlib.closing(Turns(works)) as turns:
        while turns:
            run_alone(turns.turn())
            while turns.ended:
                work, outcome = turns.ended.popitem()
                yield replace(outcome, index=works.index(work))
