"""A recording's windows, read in order or on several threads. The words are the same either way."""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from asrstar.acoustic.whisper.encoder import FRAME_SECONDS
from asrstar.kernels.types import Floats
from asrstar.pipeline.session import Stretch
from asrstar.pipeline.transcription.cutting import Cutter, Window
from asrstar.pipeline.transcription.reader import PassageReader, Request
from asrstar.pipeline.transcription.scout import Passage, best_cut
from asrstar.results import Word

_ENOUGH_LETTERS = 80  # to know a recording's language by
_TRIED, _NEAR, _TEXT_WEIGHT = 3, 2.75, 0.8  # languages, within so many nats of the likeliest
_GUESS_EVERY = 25  # frames


class Language:
    """A recording's language: as given, or by the first passages that had words."""

    def __init__(self, codes: list[str], given: str | None) -> None:
        self._codes, self.settled = codes, given
        self._scores, self._letters = np.zeros(len(codes)), 0.0

    def read(
        self, reader: PassageReader, letters: float, request: Request, until: float
    ) -> Stretch:
        if self.settled:
            return reader.read(self.settled, request, until)
        own = reader.language_scores()
        scores = self._scores + own
        # Whisper often takes a short clip for a neighbouring language, whose text then fits worse.
        near = [at for at in np.argsort(-scores)[:_TRIED] if scores[at] > scores.max() - _NEAR]
        read = {at: reader.read(self._codes[at], request, until) for at in near}
        fits = {at: scores[at] + _TEXT_WEIGHT * one.score for at, one in read.items() if one.words}
        best = max(fits, key=fits.__getitem__, default=near[0])
        stretch = read[best]
        if stretch.words:
            own[best] = own.max()
            self._scores = self._scores + own * min(letters / _ENOUGH_LETTERS, 1)
            self._letters += letters
            if self._letters >= _ENOUGH_LETTERS:
                self.settled = stretch.language
        return stretch


class WindowDecoder:
    def __init__(
        self,
        cutter: Cutter,
        hear: Callable[[Window], Passage],
        reader_of: Callable[[Passage], PassageReader],
        request: Request,
        language: Language,
        threads: int,
    ) -> None:
        self._cutter, self._hear, self._reader_of = cutter, hear, reader_of
        self._request, self._language, self._threads = request, language, threads
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._pending: deque[Future[Stretch]] = deque()
        self._cut: Future[int] = Future()  # where the last window's text ends
        self._cut.set_result(0)
        self._guess: tuple[int, list[Word]] = -1, []

    def feed(self, samples: Floats) -> Iterator[Stretch]:
        for window in self._cutter.feed(samples):
            yield from self._take(window)

    def finish(self, seconds: float) -> Iterator[Stretch]:
        for window in self._cutter.finish():
            yield from self._take(window)
        while self._pending:
            yield self._pending.popleft().result()
        if self._pool:
            self._pool.shutdown()

    def guess(self) -> list[Word]:
        """It costs as much as reading the unfinished window, so it is not made anew at once."""
        window = self._cutter.unfinished()
        moment = window.start + (window.cuts[0] - window.start) // _GUESS_EVERY * _GUESS_EVERY
        if self._guess[0] != moment:
            stretch = self._read(window, self._cut, Future(), copy.copy(self._language))
            self._guess = moment, list(stretch.words)
        return self._guess[1]

    def _take(self, window: Window) -> Iterator[Stretch]:
        earlier, self._cut, self._guess = self._cut, Future(), (-1, [])
        work = (window, earlier, self._cut, self._language)
        if self._pool is None or not self._language.settled:
            yield self._read(*work)
            return
        self._pending.append(self._pool.submit(self._read, *work))
        while len(self._pending) > 2 * self._threads or (self._pending and self._pending[0].done()):
            yield self._pending.popleft().result()

    def _read(
        self, window: Window, earlier: Future[int], own: Future[int], language: Language
    ) -> Stretch:
        cut = window.cuts[0]
        try:
            whole = self._hear(window)
            cut = best_cut(whole, window.cuts)
        finally:
            own.set_result(cut)  # the next window waits for it
        passage = whole.between(earlier.result() - window.start, cut - window.start)
        until = cut * FRAME_SECONDS
        if not passage.has_speech():
            return Stretch((), until)
        return language.read(self._reader_of(passage), passage.letter_count(), self._request, until)
