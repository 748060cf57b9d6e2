"""Uploads at work. A long one outlives its client for a while, since clients time out and retry."""

import asyncio
import contextlib
import hashlib
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, BinaryIO

from asrstar.audio.stream import Audio, Source
from asrstar.batch.clips import ClipQueue, is_clip
from asrstar.batch.scheduler import Work, run_alone
from asrstar.errors import AsrstarError, Notice, capture_warnings
from asrstar.kernels.types import Floats
from asrstar.results import Word
from asrstar.server.orders import NamedFile, Order
from asrstar.server.policy import Refusal, refusal_for

LONG_SECONDS = 60.0  # a job that has run so long waits for its client to come again
GRACE_SECONDS = 30.0  # how long such a job waits


class Job:
    """An order at work on an uploaded file, which it closes. Many clients may follow one job."""

    def __init__(
        self,
        file: BinaryIO,
        order: Order,
        most_seconds: int,
        submit: Callable[[Work[Any]], Future[Any]],
    ) -> None:
        self._file, self._order, self._most_seconds = file, order, most_seconds
        self._loop, self._stopped = asyncio.get_running_loop(), threading.Event()
        self._words: list[Word] = []
        self._changed = asyncio.Event()
        self._is_done = False
        self.warnings: list[Notice] = []
        self.began = time.monotonic()
        self.clients = 0
        self.expiry: asyncio.TimerHandle | None = None
        self._work = submit(self._run())
        self._work.add_done_callback(self._end)

    async def words(self) -> AsyncIterator[Word]:
        """The words from the first on, each as it becomes final, until the job ends."""
        count = 0
        while count < len(self._words) or not self._is_done:
            if count == len(self._words):
                await self._changed.wait()
            else:
                yield self._words[count]
                count += 1

    async def outcome(self) -> Any:
        """What the order gave, once it has ended. If it failed, this raises its error."""
        while not self._is_done:
            await self._changed.wait()
        return self._work.result()

    def stop(self) -> None:
        """Cancel the job if it is waiting, or end it at its next chunk of audio."""
        self._stopped.set()
        self._work.cancel()

    def _run(self) -> Work[Any]:
        with capture_warnings() as messages, contextlib.ExitStack() as opened:
            try:
                outcome = yield from self._order.carry_out(lambda: self._open(opened), self._tell)
            except AsrstarError as error:
                raise refusal_for(error) from None
        self.warnings = messages
        return outcome

    def _open(self, opened: contextlib.ExitStack) -> Audio:
        """The upload's audio, which fails once it is too long or the job is stopped."""
        file: Any = NamedFile(self._file, "The file")
        audio = opened.enter_context(self._order.engine.open(file, rate=self._order.raw_rate))
        self._check_length(audio.expected_seconds or 0)
        source = Source(audio.form.rate, self._watched(audio), audio.expected_seconds)
        return Audio(audio.form.name, source, live=audio.form.live)

    def _watched(self, audio: Audio) -> Iterator[Floats]:
        count = 0
        for chunk in audio.chunks():
            if self._stopped.is_set():
                raise AsrstarError("The client has left.")
            count += len(chunk)
            self._check_length(count / audio.form.rate)
            yield chunk

    def _check_length(self, seconds: float) -> None:
        if seconds > self._most_seconds:
            raise Refusal(413, f"The audio is over {self._most_seconds} s long. Cut it up.", "file")

    def _end(self, _: object) -> None:
        self._file.close()
        self._tell(None)

    def _tell(self, word: Word | None) -> None:
        """Hand a word to the event loop, from any thread. None stands for the job's end."""
        if not self._stopped.is_set():
            self._loop.call_soon_threadsafe(self._take, word)

    def _take(self, word: Word | None) -> None:
        if word is None:
            self._is_done = True
        else:
            self._words.append(word)
        self._changed.set()
        self._changed.clear()


class Jobs:
    """The jobs in hand, known by their file's digest and their order."""

    def __init__(self, most_seconds: int, pool: Executor) -> None:
        self._most_seconds, self._pool = most_seconds, pool
        self._clips = ClipQueue(pool)
        self._jobs: dict[tuple[bytes, Order], Job] = {}

    @property
    def without_clients(self) -> int:
        """The number of jobs that go on in case their client comes again."""
        return sum(not job.clients for job in self._jobs.values())

    def keep_without_clients(self, most: int) -> None:
        """Stop all but the oldest `most` of those jobs, since their places are needed."""
        for key in [key for key, job in self._jobs.items() if not job.clients][most:]:
            self._drop(key)

    @contextlib.asynccontextmanager
    async def joined(self, file: BinaryIO, order: Order) -> AsyncIterator[Job]:
        """A new job, or the one that already has the same upload. The file is closed either way."""
        with contextlib.ExitStack() as unused:
            unused.enter_context(file)
            key = await asyncio.to_thread(_digest, file), order
            if key not in self._jobs:
                shares = order.engine.shares_steps and is_clip(file)
                submit = self._clips.submit if shares else self._submit_alone
                self._jobs[key] = Job(file, order, self._most_seconds, submit)
                unused.pop_all()
        job = self._jobs[key]
        job.clients += 1
        if job.expiry:
            job.expiry.cancel()
        has_left = False
        try:
            yield job
        except ConnectionError:
            has_left = True
        finally:
            job.clients -= 1
            if not job.clients and has_left and time.monotonic() - job.began > LONG_SECONDS:
                job.expiry = asyncio.get_running_loop().call_later(GRACE_SECONDS, self._drop, key)
            elif not job.clients:
                self._drop(key)

    def stop(self) -> None:
        """Stop every job."""
        for key in list(self._jobs):
            self._drop(key)

    def _submit_alone(self, work: Work[Any]) -> Future[Any]:
        return self._pool.submit(run_alone, work)

    def _drop(self, key: tuple[bytes, Order]) -> None:
        job = self._jobs.pop(key)
        if job.expiry:
            job.expiry.cancel()
        job.stop()


def _digest(file: Any) -> bytes:
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256").digest()
    file.seek(0)
    return digest
