"""A recording's windows: each is heard by itself, a few are read together, and all are joined.

The words are the same however the windows are grouped, and on any number of threads.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from asrstar.kernels.types import Floats
from asrstar.longform.batching import outcomes_of
from asrstar.longform.cut import Cutter, Window
from asrstar.longform.join import Joiner, joined
from asrstar.longform.language import LanguageTracker, Spoken
from asrstar.longform.reader import HeardWindow, WindowReader
from asrstar.longform.transcript import Transcript
from asrstar.results import Word
from asrstar.session.session import FinalizedChunk

_GUESS_EVERY = 25  # frames


class Pace(NamedTuple):
    threads: int
    together: int  # windows that share the decoder's steps
    looks_ahead: bool  # whether a window's language waits for the next window


class WindowDecoder:
    def __init__(self, cutter: Cutter, reader: WindowReader, pace: Pace) -> None:
        self._cutter, self._reader, self._pace = cutter, reader, pace
        self._pool = ThreadPoolExecutor(pace.threads) if pace.threads > 1 else None
        self._tracker = LanguageTracker(reader.languages)
        self._joiner = Joiner(reader.request.nbest is not None)
        self._heard: deque[Future[HeardWindow]] = deque()
        self._unread: list[tuple[HeardWindow, list[Spoken]]] = []
        self._reading: deque[Future[list[tuple[Transcript, int, int]]]] = deque()
        self._guess: tuple[int, list[Word]] = -1, []

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        # With threads, some newer windows are being heard meanwhile, or all would wait for one.
        ahead = self._pace.looks_ahead + (self._pace.threads if self._pool else 0)
        for window in self._cutter.feed(samples):
            self._take(window)
            while len(self._heard) > ahead:
                self._settle_language()
            if len(self._unread) >= self._pace.together:
                self._start_reading(len(self._unread))
            yield from self._joined(self._pace.threads if self._pool else 0)

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        for window in self._cutter.finish():
            self._take(window)
        while self._heard:
            self._settle_language()
        share = -(-len(self._unread) // self._pace.threads)  # so that the threads end together
        while self._unread:
            self._start_reading(share)
        yield from self._joined(0)
        self.close()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def partial(self) -> list[Word]:
        """It costs as much as reading the unfinished window, so it is not made anew at once."""
        window = self._cutter.unfinished()
        moment = window.start + (window.cut - window.start) // _GUESS_EVERY * _GUESS_EVERY
        if self._guess[0] != moment:
            heard = self._reader.hear(window)
            parts = copy.copy(self._tracker).settle(heard.phrases, [], window.start, window.cut)
            later = self._read([(heard, parts)])[0][0].words
            words = joined(self._joiner.held(), later, window.start, window.cut)
            self._guess = moment, [word.word for word in words]
        return self._guess[1]

    def _take(self, window: Window) -> None:
        self._heard.append(self._submit(self._reader.hear, window))
        self._guess = -1, []

    def _settle_language(self) -> None:
        window = self._heard.popleft().result()
        later = self._heard[0].result().phrases if self._heard and self._pace.looks_ahead else []
        passage = window.passage
        parts = self._tracker.settle(window.phrases, later, passage.start, passage.stop)
        self._unread.append((window, parts))

    def _start_reading(self, count: int) -> None:
        group, self._unread = self._unread[:count], self._unread[count:]
        self._reading.append(self._submit(self._read, group))

    def _joined(self, most_pending: int) -> Iterator[FinalizedChunk]:
        while len(self._reading) > most_pending or (self._reading and self._reading[0].done()):
            for transcript, cut, heard in self._reading.popleft().result():
                yield from self._joiner.add(transcript, cut, heard)

    def _submit(self, work: Callable[..., Any], *given: Any) -> Future[Any]:
        if self._pool:
            return self._pool.submit(work, *given)
        done: Future[Any] = Future()
        done.set_result(work(*given))
        return done

    def _read(
        self, group: list[tuple[HeardWindow, list[Spoken]]]
    ) -> list[tuple[Transcript, int, int]]:
        """Each window's transcript, its cut, and the frame up to which it was heard."""
        transcripts = outcomes_of([self._reader.read(*window) for window in group])
        return [(x, window.cut, window.passage.stop) for x, (window, _) in zip(transcripts, group)]
