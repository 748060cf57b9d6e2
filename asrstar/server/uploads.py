"""One uploaded recording, decoded on a worker thread while its client stays."""

import asyncio
import shutil
import tempfile
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import BinaryIO

from asrstar.audio.stream import Audio
from asrstar.errors import AsrstarError, unheard
from asrstar.kernels.types import Floats
from asrstar.pipeline.engine import Engine
from asrstar.results import Result, Word
from asrstar.server.policy import Refusal
from asrstar.settings.options import Wanted


class Upload:
    def __init__(self, file: BinaryIO, engine: Engine, wanted: Wanted, most_seconds: int) -> None:
        self._file, self._engine, self._wanted = file, engine, wanted
        self._most_seconds, self._abandoned = most_seconds, threading.Event()
        self.warnings: list[str] = []
        self.result = Result((), 0.0, 0.0)

    async def words(self, pool: Executor) -> AsyncIterator[Word]:
        """After the last, `result` is whole. Closing this early stops the work."""
        loop, settled = asyncio.get_running_loop(), asyncio.Queue[Word | None]()
        work = loop.run_in_executor(
            pool, self._decode, lambda word: loop.call_soon_threadsafe(settled.put_nowait, word)
        )
        work.add_done_callback(lambda _: settled.put_nowait(None))
        try:
            while (word := await settled.get()) is not None:
                yield word
            await work
        finally:
            self._abandoned.set()
            work.cancel()

    def _decode(self, give: Callable[[Word], object]) -> None:
        with tempfile.TemporaryDirectory(prefix="asrstar-") as folder, unheard() as messages:
            path = str(Path(folder) / "upload")
            with open(path, "wb") as copy:
                shutil.copyfileobj(self._file, copy)
            try:
                audio = self._engine.open(path)
                self._check_length(audio.expected_seconds or 0)
                session, words = self._engine.session(audio.form, self._wanted), []
                for word in session.run(self._watched(audio)):
                    words.append(word)
                    give(word)
                if session.failure:
                    raise session.failure
            except AsrstarError as error:
                raise Refusal(400, str(error).replace(path, "The file")) from None
            self.result = session.result(words)
            self.warnings = [text.replace(path, "The file") for _, text in messages]

    def _watched(self, audio: Audio) -> Iterator[Floats]:
        count = 0
        for chunk in audio.chunks():
            if self._abandoned.is_set():
                raise AsrstarError("The client has left.")
            count += len(chunk)
            self._check_length(count / audio.form.rate)
            yield chunk

    def _check_length(self, seconds: float) -> None:
        if seconds > self._most_seconds:
            raise Refusal(413, f"The audio is over {self._most_seconds} s long. Cut it up.", "file")
