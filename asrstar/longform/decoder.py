"""A recording's windows: each is encoded by itself, a few are decoded together, and all are joined.

The words are the same however the windows are grouped, and on any number of threads.
"""

import copy
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from asrstar.batch.scheduler import Step, T, Turns, Work, run_alone, together
from asrstar.kernels import team
from asrstar.kernels.types import Floats
from asrstar.longform.audit import Debt
from asrstar.longform.cut import Cutter, Window
from asrstar.longform.join import Joiner, joined
from asrstar.longform.language import LanguagePart, LanguageTracker
from asrstar.longform.reader import EncodedWindow, WindowReader
from asrstar.models.api import Hypothesis
from asrstar.session.session import Decoder, FinalizedChunk
from asrstar.transcript import Word
from asrstar.vad.frames import exact, floored

_PARTIAL_SECONDS = 0.5  # of new sound, before the partial words are decoded again


class Pace(NamedTuple):
    """How much of a recording is under way at once."""

    threads: int
    together: int  # usual windows that share the decoder's steps; more of less bulk
    looks_ahead: bool  # whether a window's language waits for the next window


class _Decoded(NamedTuple):
    hypothesis: Hypothesis
    debt: Debt
    cut: float


class _UnderWay(NamedTuple):
    future: Future[list[_Decoded]]
    bulk: float


class WindowDecoder:
    """The session's `Decoder` for a recording that is cut into windows."""

    def __init__(self, cutter: Cutter, reader: WindowReader, pace: Pace) -> None:
        self._cutter, self._reader, self._pace = cutter, reader, pace
        self._pool = ThreadPoolExecutor(pace.threads) if pace.threads > 1 else None
        self._tracker = LanguageTracker(reader.languages)
        self._joiner = Joiner(reader.request.nbest is not None)
        self._encoding: deque[Future[EncodedWindow]] = deque()
        self._waiting: list[tuple[EncodedWindow, list[LanguagePart]]] = []
        self._decoding: deque[Future[list[_Decoded]]] = deque()
        self._turns, self._taking_turns = Turns(), dict[Work[list[_Decoded]], _UnderWay]()
        self._partial: tuple[float, list[Word]] = -1, []

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk | Step]:
        # With threads, some newer windows are being encoded meanwhile, or all would wait for one.
        ahead = self._pace.looks_ahead + (self._pace.threads if self._pool else 0)
        for window in self._cutter.feed(samples):
            self._start_encoding(window)
            while len(self._encoding) > ahead:
                self._choose_languages()
            if not self._pool:
                yield from self._take_turns(self._pace.together - 1)
            elif sum(x.encoded.bulk() for x, _ in self._waiting) > self._pace.together - 1:
                self._submit(self._pool, len(self._waiting))
                yield from self._joined(self._pace.threads)
            yield from self._joined()

    def finish(self, seconds: float) -> Iterator[FinalizedChunk | Step]:
        for window in self._cutter.finish():
            self._start_encoding(window)
        while self._encoding:
            self._choose_languages()
        share = -(-len(self._waiting) // self._pace.threads)  # so that the threads end together
        while self._pool and self._waiting:
            self._submit(self._pool, share)
        yield from self._take_turns(0)
        yield from self._joined(0)
        self.close()

    def close(self) -> None:
        """Stop the threads, and drop the work that they have not begun."""
        self._turns.close()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def partial(self) -> list[Word]:
        """The words that are not final. They cost a decoding, so they are kept for a moment."""
        window = self._cutter.unfinished()
        moment = exact(window.start + floored(window.duration, _PARTIAL_SECONDS))
        if self._partial[0] != moment:
            own = self._reader.encode(window)
            parts = copy.copy(self._tracker).finalise(own.phrases, [], window.start, window.cut)
            later = run_alone(self._reader.decode(own, parts)).words
            words = joined(self._joiner.held(), later, window.start, window.cut)
            self._partial = moment, [word.word for word in words]
        return self._partial[1]

    def _start_encoding(self, window: Window) -> None:
        self._partial = -1, []
        # The first speech is waited for, as a model may encode the rest by its language.
        has_opened = self._reader.request.opening_language is not None
        if self._pool and has_opened:
            self._encoding.append(self._pool.submit(self._reader.encode, window))
            return
        encoded = self._reader.encode(window)
        self._encoding.append(_done(encoded))
        if encoded.phrases and not has_opened:
            self._reader = self._reader.opened_by(encoded)

    def _choose_languages(self) -> None:
        window = self._encoding.popleft().result()
        has_next = self._encoding and self._pace.looks_ahead
        later = self._encoding[0].result().phrases if has_next else []
        start, end = window.encoded.start, window.encoded.end
        self._waiting.append((window, self._tracker.finalise(window.phrases, later, start, end)))

    def _submit(self, pool: ThreadPoolExecutor, count: int) -> None:
        work, self._waiting = self._decoded(self._waiting[:count]), self._waiting[count:]
        self._decoding.append(pool.submit(run_alone, work))

    def _take_turns(self, most_bulk: float) -> Iterator[FinalizedChunk | Step]:
        """Without threads, a new window takes the place of each that ends, so steps stay full.

        The steps go to the caller, who may share them among recordings.
        """
        while self._waiting:
            window, parts = self._waiting.pop(0)
            work = self._decoded([(window, parts)])
            self._turns.add(work)
            self._decoding.append(Future())
            self._taking_turns[work] = _UnderWay(self._decoding[-1], window.encoded.bulk())
        while sum(own.bulk for own in self._taking_turns.values()) > most_bulk:
            yield from self._turns.turn()
            while self._turns.ended:
                work, decoded = self._turns.ended.popitem()
                self._taking_turns.pop(work).future.set_result(decoded)
            yield from self._joined()

    def _decoded(
        self, group: list[tuple[EncodedWindow, list[LanguagePart]]]
    ) -> Work[list[_Decoded]]:
        hypotheses = yield from together([self._reader.decode(*window) for window in group])
        return [
            _Decoded(text, Debt.of(x.encoded), x.cut) for text, (x, _) in zip(hypotheses, group)
        ]

    def _joined(self, most_pending: float = math.inf) -> Iterator[FinalizedChunk]:
        while len(self._decoding) > most_pending or (self._decoding and self._decoding[0].done()):
            for decoded in self._decoding.popleft().result():
                yield self._joiner.add(*decoded)


class WithIdleCores:
    """A decoder whose kernels may use so many cores, where its own threads leave some idle."""

    def __init__(self, decoder: Decoder, cores: int) -> None:
        self._decoder, self._cores = decoder, cores
        self.close = getattr(decoder, "close", None)

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk | Step]:
        with team.allowed(self._cores):
            yield from self._decoder.feed(samples)

    def finish(self, seconds: float) -> Iterator[FinalizedChunk | Step]:
        with team.allowed(self._cores):
            yield from self._decoder.finish(seconds)

    def partial(self) -> list[Word]:
        with team.allowed(self._cores):
            return self._decoder.partial()


def _done(value: T) -> Future[T]:
    future = Future[T]()
    future.set_result(value)
    return future
