"""A recording's windows: each is heard by itself, and a few are then read together.

The words are the same however the windows are grouped, and on any number of threads.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from asrstar.kernels.types import Floats
from asrstar.pipeline.session import Stretch
from asrstar.pipeline.transcription.cutting import Cutter, Window
from asrstar.pipeline.transcription.language import Language
from asrstar.pipeline.transcription.reader import PassageReader, Request, read_together
from asrstar.pipeline.transcription.scout import Passage, best_cut
from asrstar.results import Word

_GUESS_EVERY = 25  # frames

_Heard = Future[tuple[Passage, int]]  # a whole window, and the frame at which its text ends


class _Unread(NamedTuple):
    earlier: _Heard | None
    own: _Heard

    def passage(self) -> Passage:
        first = self.earlier.result()[1] if self.earlier else 0
        whole, cut = self.own.result()
        return whole.between(first - whole.start, cut - whole.start)


class WindowDecoder:
    def __init__(
        self,
        cutter: Cutter,
        hear: Callable[[Window], Passage],
        reader_of: Callable[[Passage], PassageReader],
        request: Request,
        language: Language,
        threads: int,
        together: int,
    ) -> None:
        self._cutter, self._hear, self._reader_of = cutter, hear, reader_of
        self._request, self._language = request, language
        self._threads, self._together = threads, together
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._last: _Heard | None = None
        self._unread: deque[_Unread] = deque()
        self._pending: deque[Future[list[Stretch]]] = deque()
        self._guess: tuple[int, list[Word]] = -1, []

    def feed(self, samples: Floats) -> Iterator[Stretch]:
        # A reading starts behind a few newer windows, or its thread would wait for its own.
        newer = self._threads if self._pool else 0
        for window in self._cutter.feed(samples):
            self._take(window)
            while len(self._unread) >= self._most_together() + newer:
                yield from self._start_reading(self._most_together())

    def finish(self, seconds: float) -> Iterator[Stretch]:
        for window in self._cutter.finish():
            self._take(window)
        while self._unread:
            share = -(-len(self._unread) // self._threads)  # so that the threads end together
            yield from self._start_reading(min(share, self._most_together()))
        while self._pending:
            yield from self._pending.popleft().result()
        if self._pool:
            self._pool.shutdown()

    def guess(self) -> list[Word]:
        """It costs as much as reading the unfinished window, so it is not made anew at once."""
        window = self._cutter.unfinished()
        moment = window.start + (window.cuts[0] - window.start) // _GUESS_EVERY * _GUESS_EVERY
        if self._guess[0] != moment:
            unread = _Unread(self._last, self._submit(self._hear_and_cut, window))
            self._guess = moment, list(self._read([unread], copy.copy(self._language))[0].words)
        return self._guess[1]

    def _most_together(self) -> int:
        return self._together if self._language.settled else 1

    def _take(self, window: Window) -> None:
        heard = self._submit(self._hear_and_cut, window)
        self._unread.append(_Unread(self._last, heard))
        self._last, self._guess = heard, (-1, [])

    def _start_reading(self, count: int) -> Iterator[Stretch]:
        """Until the language is settled, each reading needs the one before it."""
        most_pending = self._threads if self._language.settled else 0
        group = [self._unread.popleft() for _ in range(count)]
        self._pending.append(self._submit(self._read, group, self._language))
        while len(self._pending) > most_pending or (self._pending and self._pending[0].done()):
            yield from self._pending.popleft().result()

    def _submit(self, work: Callable[..., Any], *given: Any) -> Future[Any]:
        if self._pool:
            return self._pool.submit(work, *given)
        done: Future[Any] = Future()
        done.set_result(work(*given))
        return done

    def _hear_and_cut(self, window: Window) -> tuple[Passage, int]:
        whole = self._hear(window)
        return whole, best_cut(whole, window.cuts)

    def _read(self, group: list[_Unread], language: Language) -> list[Stretch]:
        passages = [unread.passage() for unread in group]
        spoken = {at: passage for at, passage in enumerate(passages) if passage.has_speech()}
        readers = [self._reader_of(passage) for passage in spoken.values()]
        if language.settled:
            read = read_together(readers, language.settled, self._request)
        else:
            letters = (passage.letter_count() for passage in spoken.values())
            read = [language.find(*pair, self._request) for pair in zip(readers, letters)]
        found = dict(zip(spoken, read))
        return [found.get(at, Stretch((), one.end_seconds)) for at, one in enumerate(passages)]
