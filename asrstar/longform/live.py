"""Words that settle while one speaks.

At each step the latest seconds are heard again. The settled tokens are forced in one pass, and only
the rest is searched. As in Kenny's search, what all the theories agree on is given out, once it
lies some way behind the newest sample.
"""

import copy
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asrstar.audio.stages import Blocks
from asrstar.kernels.types import Floats
from asrstar.longform.batching import outcomes_of
from asrstar.longform.check import believable, unexplained
from asrstar.longform.cut import Window
from asrstar.longform.detect import is_speech
from asrstar.longform.language import LanguageTracker, Spoken
from asrstar.longform.reader import HeardWindow, WindowReader
from asrstar.longform.transcript import FoundWord, Transcript
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.decoding import Attempt, read
from asrstar.models.whisper.encoding import Passage, frame_of, seconds_of
from asrstar.models.whisper.network.encoder import FRAME, FRAME_SECONDS
from asrstar.output.breaks import ends_sentence
from asrstar.results import Gap, Word
from asrstar.session.session import FinalizedChunk


class LiveDecoder:
    def __init__(self, reader: WindowReader, pause: float | None, may_lag: bool) -> None:
        """After `pause` seconds without speech, all that was said before it settles."""
        self._reader, self._may_lag = reader, may_lag
        self._pause = min(frame_of(pause) or TUNING.closing_pause, TUNING.closing_pause)
        self._tracker = LanguageTracker(reader.languages)
        self._blocks = Blocks(TUNING.live_block * FRAME)
        self._samples, self._start = (
            np.zeros(0, np.float32),
            0,
        )  # what is still heard, and its frame
        self._due = TUNING.live_step  # the frame at which the next step is
        self._settled: list[FoundWord] = []  # in those samples
        self._reached = 0  # no later word starts before this frame
        self._unsettled: list[FoundWord] = []
        self._gap_end = -TUNING.longest_live  # of the last gap, which later speech may lengthen

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        for block in self._blocks.feed(samples):
            self._samples = np.concatenate([self._samples, block])
            if self._now >= self._due:
                began, self._due = time.perf_counter(), self._now + TUNING.live_step
                stretches = list(self._step(is_last=False))
                if self._may_lag:
                    needed = TUNING.lag_factor * (time.perf_counter() - began) / FRAME_SECONDS
                    self._due = max(self._due, self._now + min(int(needed), TUNING.longest_step))
                yield from stretches

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        self._samples = np.concatenate([self._samples, *self._blocks.finish()])
        return self._step(is_last=True)

    def partial(self) -> list[Word]:
        return [found.word for found in self._unsettled]

    @property
    def _now(self) -> int:
        return self._start + -(-len(self._samples) // FRAME)

    def _step(self, is_last: bool) -> Iterator[FinalizedChunk]:
        now = self._now
        window = self._reader.hear(Window(self._samples, self._start, now))
        parts = copy.copy(self._tracker).settle(window.phrases, [], self._start, now)
        if self._settled and parts and self._settled[-1].word.language != _likeliest(parts[-1]):
            yield from self._change_language(window, parts)
            yield from self._step(is_last)
            return
        spoken = np.flatnonzero(is_speech(window.passage)) + self._start
        quiet_since = int(spoken[-1]) + 1 if len(spoken) else self._start
        is_full = now - self._start >= TUNING.longest_live
        if is_last or is_full or now - quiet_since >= self._pause:
            is_open = is_last or (spoken >= self._reached).any()
            found = self._rest_of(window, parts) if is_open else Transcript()
            until = now if is_last or is_full else max(quiet_since, now - TUNING.live_block)
            yield self._settle(found, len(found.words), until)
        else:
            found = self._unsettled_in(window.passage, parts[-1]) if parts else Transcript()
            count = 0 if len(parts) != 1 else _settling(found.words, now, len(parts[0].languages))
            yield self._settle(found._replace(score=0.0), count, self._reached)
            if now - quiet_since >= TUNING.live_block:  # look again as soon as that is a pause
                self._due = min(self._due, quiet_since + self._pause)
        yield from self._forget(window, now if is_last else self._context_start(quiet_since))

    def _unsettled_in(self, passage: Passage, part: Spoken) -> Transcript:
        return self._read_on(Attempt(passage, _likeliest(part), self._reader.model, 0))

    def _read_on(self, attempt: Attempt) -> Transcript:
        """The words after the settled ones."""
        tokens = tuple(token for found in self._settled for token in found.tokens)
        attempt = attempt._replace(padding=self._reader.request.padding, settled=tokens)
        transcript = outcomes_of([read(attempt, self._reader.request)])[0]
        kept = {id(found) for found in believable(transcript.words)}
        later = transcript.words[len(self._settled) :]
        return transcript._replace(words=[found for found in later if id(found) in kept])

    def _rest_of(self, window: HeardWindow, parts: list[Spoken]) -> Transcript:
        """All that has not settled, as carefully as a file would be read."""
        if not self._settled:
            return outcomes_of([self._reader.read(window, parts)])[0]
        attempt = Attempt(
            window.passage, self._settled[-1].word.language or "", self._reader.model, 0
        )
        rest = window.passage.between(self._reached, window.passage.stop)
        work = self._reader.completed(
            self._read_on(attempt), attempt._replace(passage=rest), rest.stop
        )
        return outcomes_of([work])[0]

    def _change_language(
        self, window: HeardWindow, parts: list[Spoken]
    ) -> Iterator[FinalizedChunk]:
        """The settled words stay as they are, and the new language begins after them."""
        change = max(parts[-1].first, self._reached)
        if change > self._reached:
            before = window._replace(passage=window.passage.between(self._start, change))
            found = self._rest_of(before, parts[:-1])
            yield self._settle(found, len(found.words), change)
        self._tracker.settle(window.phrases, [], self._start, self._now)
        yield from self._forget(window._replace(phrases=[]), change)
        self._settled = []

    def _settle(self, found: Transcript, count: int, until: int) -> FinalizedChunk:
        words = []
        for one in found.words[:count]:
            start, end = (seconds_of(max(frame, self._reached)) for frame in (one.first, one.stop))
            words.append(one._replace(word=replace(one.word, start=start, end=end)))
            self._reached = words[-1].stop
        self._settled += words
        self._unsettled, self._reached = list(found.words[count:]), max(self._reached, until)
        given = [one.word for one in words]
        language = given[-1].language if given else None
        return FinalizedChunk(
            given, seconds_of(self._reached), found.score, gaps=(), language=language
        )

    def _context_start(self, quiet_since: int) -> int:
        """From where the next step hears: a sentence's start, or failing that a word's."""
        now, words = self._now, self._settled
        if now - quiet_since >= TUNING.forgetting_pause or now - self._start >= TUNING.longest_live:
            return min(max(self._start, now - TUNING.live_step), self._reached)
        if now - self._start < TUNING.live_context:
            return self._start
        pairs = [
            x for x in itertools.pairwise(words) if x[1].first <= now - TUNING.live_context // 3
        ]
        ends = [pair for pair in pairs if ends_sentence(pair[0].word)]
        if not ends and now - self._start >= 3 * TUNING.live_context // 2:
            recent = [pair for pair in pairs if pair[1].first >= now - TUNING.live_context] or pairs
            ends = sorted(recent, key=lambda pair: pair[1].first - pair[0].stop)
        if not ends:
            return self._start
        last, first = ends[-1]
        return max((last.stop + first.first) // 2, first.first - TUNING.retry_margin)

    def _forget(self, window: HeardWindow, frame: int) -> Iterator[FinalizedChunk]:
        """What lies before the frame is heard no more. Speech there that has no words is a gap."""
        if frame <= self._start:
            return
        spans = []
        for span in unexplained(
            window.passage.between(self._start, self._reached), self._settled, 1
        ):
            goes_on = span.first <= self._gap_end + TUNING.bridged_pause
            if span.first < frame and (span.speech >= TUNING.least_gap or goes_on):
                spans.append(span)
                self._gap_end = span.stop
        phrases = [phrase for phrase in window.phrases if phrase.span.first < frame]
        self._tracker.settle([x for x in phrases if x.span.speech], [], self._start, frame)
        self._settled = [found for found in self._settled if found.first >= frame]
        self._samples, self._start = self._samples[(frame - self._start) * FRAME :], frame
        gaps = tuple(Gap(seconds_of(span.first), seconds_of(span.stop)) for span in spans)
        yield FinalizedChunk((), seconds_of(self._reached), gaps=gaps)


def _likeliest(part: Spoken) -> str:
    return max(part.languages, key=part.languages.__getitem__)


def _settling(words: Sequence[FoundWord], now: int, languages: int) -> int:
    """How many of them settle now. The last never does: the next word decides on its mark."""
    for count, (found, following) in enumerate(itertools.pairwise(words)):
        may_grow = found.bare[-1:].isdigit() and following.bare[:1].isdigit()
        is_sure = found.is_agreed and languages == 1 and not may_grow
        wait = TUNING.settle_margin if is_sure else TUNING.patience
        if now - found.stop < (TUNING.stop_patience if ends_sentence(found.word) else wait):
            return count
    return max(len(words) - 1, 0)
