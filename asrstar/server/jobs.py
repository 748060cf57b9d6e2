"""Uploads at work. A long one outlives its client for a while, since clients time out and retry."""

import asyncio
import contextlib
import hashlib
import threading
import time
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Executor
from typing import Any, BinaryIO

from asrstar.audio.stream import Audio
from asrstar.batch.team import Teams, is_clip
from asrstar.errors import AsrstarError, Notice, capture_warnings
from asrstar.kernels.types import Floats
from asrstar.results import Word
from asrstar.server.orders import Order, named
from asrstar.server.policy import Refusal, refusal_for

LONG_SECONDS, GRACE_SECONDS = 60.0, 30.0


class Job:
    """It owns the file. Any number of clients may follow it, each from its first word."""

    def __init__(
        self, file: BinaryIO, order: Order, most_seconds: int, pool: Executor | Teams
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
        self._work = pool.submit(self._run)
        self._work.add_done_callback(self._end)

    async def words(self) -> AsyncIterator[Word]:
        count = 0
        while count < len(self._words) or not self._is_done:
            if count == len(self._words):
                await self._changed.wait()
            else:
                yield self._words[count]
                count += 1

    async def outcome(self) -> Any:
        """What the order gave. If it failed, this raises."""
        while not self._is_done:
            await self._changed.wait()
        return self._work.result()

    def stop(self) -> None:
        self._stopped.set()
        self._work.cancel()

    def _run(self) -> Any:
        order = self._order
        with capture_warnings() as messages:
            try:
                with order.engine.open(named(self._file, "The file"), rate=order.raw_rate) as audio:
                    self._check_length(audio.expected_seconds or 0)
                    outcome = order.carry_out(audio.form, self._watched(audio), self._tell)
            except AsrstarError as error:
                raise refusal_for(error) from None
        self.warnings = messages
        return outcome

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
        """From any thread. None is the end."""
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
    def __init__(self, most_seconds: int, pool: Executor) -> None:
        self._most_seconds, self._pool = most_seconds, pool
        self._teams = Teams(pool)
        self._jobs: dict[tuple[bytes, Order], Job] = {}

    @property
    def without_clients(self) -> int:
        return sum(not job.clients for job in self._jobs.values())

    @contextlib.asynccontextmanager
    async def joined(self, file: BinaryIO, order: Order) -> AsyncIterator[Job]:
        """A new job, or the one that already has the same upload. The file is closed either way."""
        with contextlib.ExitStack() as unused:
            unused.enter_context(file)
            key = await asyncio.to_thread(_digest, file), order
            if key not in self._jobs:
                shares = order.engine.shares_steps and is_clip(file)
                pool = self._teams if shares else self._pool
                self._jobs[key] = Job(file, order, self._most_seconds, pool)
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
            is_long = time.monotonic() - job.began > LONG_SECONDS
            if not job.clients and has_left and is_long:
                job.expiry = asyncio.get_running_loop().call_later(GRACE_SECONDS, self._drop, key)
            elif not job.clients:
                self._drop(key)

    def stop(self) -> None:
        for key in list(self._jobs):
            self._drop(key)

    def _drop(self, key: tuple[bytes, Order]) -> None:
        job = self._jobs.pop(key)
        if job.expiry:
            job.expiry.cancel()
        job.stop()


def _digest(file: BinaryIO) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    while block := file.read(1 << 20):
        digest.update(block)
    file.seek(0)
    return digest.digest()
