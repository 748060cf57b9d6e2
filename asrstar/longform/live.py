"""Words that become final while one speaks.

At each step the latest seconds are encoded again. The final words' tokens are forced as a prefix,
and only the rest is searched. As in Kenny's search, what all the theories agree on is given out,
once it lies some way behind the newest sample.
"""

import copy
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asrstar.audio.stages import Blocks
from asrstar.batch.scheduler import run_alone
from asrstar.kernels.types import Floats
from asrstar.longform.audit import Audit, Debt
from asrstar.longform.cut import Window
from asrstar.longform.language import LanguagePart, LanguageTracker
from asrstar.longform.reader import EncodedWindow, WindowReader
from asrstar.longform.reject import implausible
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Attempt, Encoded, Hypothesis, TimedWord
from asrstar.output.breaks import ends_sentence
from asrstar.session.session import FinalizedChunk
from asrstar.transcript import Word
from asrstar.vad.endpointer import Endpointer
from asrstar.vad.frames import (
    FRAME,
    exact,
    floored,
    frame_count,
    frames_of,
    seconds_of,
)
from asrstar.vad.speech import speech_spans


class LiveDecoder:
    """The session's `Decoder` for sound whose words are wanted at once."""

    def __init__(self, reader: WindowReader, pause: float | None, may_lag: bool) -> None:
        """After `pause` seconds without speech, all that was said before it is final."""
        self._reader, self._may_lag = reader, may_lag
        pause = seconds_of(frames_of(pause or TUNING.closing_pause))
        self._pause = min(pause, TUNING.closing_pause)
        self._endpointer = Endpointer(self._pause)
        self._tracker = LanguageTracker(reader.languages)
        self._blocks = Blocks(frames_of(TUNING.live_block) * FRAME)
        self._samples = np.zeros(0, np.float32)  # the sound that each step still decodes
        self._start = 0.0  # the time of the first of those samples
        self._due = TUNING.live_step  # the time of the next step
        self._final: list[TimedWord] = []  # the words that those samples have already given
        self._reached = 0.0  # no later word starts before this time
        self._partial: list[TimedWord] = []
        self._audit = Audit()

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        for block in self._blocks.feed(samples):
            self._samples = np.concatenate([self._samples, block])
            if self._now >= exact(self._due):
                began, self._due = time.perf_counter(), self._now + TUNING.live_step
                chunks = list(self._step(is_last=False))
                if self._may_lag:
                    needed = floored(TUNING.lag_factor * (time.perf_counter() - began))
                    self._due = max(self._due, self._now + min(needed, TUNING.longest_step))
                yield from chunks

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        self._samples = np.concatenate([self._samples, *self._blocks.finish()])
        return self._step(is_last=True)

    def partial(self) -> list[Word]:
        return [found.word for found in self._partial]

    @property
    def _now(self) -> float:
        return exact(self._start + seconds_of(frame_count(self._samples)))

    def _since(self, moment: float) -> float:
        return exact(self._now - moment)

    def _step(self, is_last: bool) -> Iterator[FinalizedChunk]:
        now = self._now
        window = self._reader.encode(Window(self._samples, self._start, now))
        tracked = copy.copy(self._tracker).finalise(window.phrases, [], self._start, now)
        parts = self._tracker.with_open_end(window.phrases, tracked)
        spoken = speech_spans(window.encoded.speech, self._start, TUNING.longest_live)
        speech_end = spoken[-1].end if spoken else self._start
        self._endpointer.speech_until(speech_end)
        is_full = self._since(self._start) >= TUNING.longest_live
        is_doubted = parts != tracked
        # A phrase in a doubtful language waits a while for the next, which may settle the doubt.
        waits = is_doubted and self._since(speech_end) < TUNING.forgetting_pause
        has_ended = is_last or is_full or (self._endpointer.has_ended(now) and not waits)
        if self._final and parts:
            has_changed = self._final_language() != parts[-1].likeliest
            if has_changed or (has_ended and is_doubted and speech_end > self._reached):
                yield from self._change_language(window, parts)
                yield from self._step(is_last)
                return
        if has_ended:
            is_open = is_last or (spoken and speech_end > self._reached)
            found = self._rest_of(window, parts) if is_open else Hypothesis()
            until = now if is_last or is_full else max(speech_end, self._since(TUNING.live_block))
            yield self._finalise(found, len(found.words), until)
        else:
            found = self._decode_on(window.encoded, parts[-1].likeliest) if parts else Hypothesis()
            count = 0
            if len(parts) == 1 and not is_doubted and not self._has_just_begun(window.encoded):
                count = _final_count(found.words, now, parts[0])
            yield self._finalise(found._replace(score=0.0), count, self._reached)
            # Look again as soon as the quiet is long enough to be a pause.
            if self._since(speech_end) >= TUNING.live_block and not waits:
                self._due = min(self._due, speech_end + self._pause)
        yield from self._forget(window, now if is_last else self._context_start(speech_end))

    def _has_just_begun(self, encoded: Encoded) -> bool:
        """Whether too little has been said since a pause to tell which language it is in."""
        utterances = speech_spans(encoded.speech, self._start, TUNING.closing_pause)
        if len(self._reader.languages) == 1 or not utterances:
            return False
        return utterances[-1].speech < TUNING.shortest_phrase

    def _final_language(self) -> str:
        """The language to go on in. With only one to choose from, the words need not name it."""
        only, *others = self._reader.languages
        return (self._final[-1].word.language or only) if others else only

    def _continuation(self, encoded: Encoded, language: str) -> Attempt:
        prefix = tuple(token for found in self._final for token in found.tokens)
        return Attempt(self._reader.model, encoded, language, prefix)

    def _decode_on(self, encoded: Encoded, language: str) -> Hypothesis:
        """The words after the final ones."""
        attempt = self._continuation(encoded, language)
        hypothesis = run_alone(attempt.model.decode(attempt, self._reader.request))
        wrong = implausible(hypothesis.words)
        later = list(enumerate(hypothesis.words))[len(self._final) :]
        return hypothesis._replace(words=[found for at, found in later if at not in wrong])

    def _rest_of(self, window: EncodedWindow, parts: list[LanguagePart]) -> Hypothesis:
        """All the words that are not final yet, with the retries that a file would get."""
        if not self._final:
            return run_alone(self._reader.decode(window, parts))
        whole, language = window.encoded, self._final_language()
        rest = self._continuation(whole.between(self._reached, whole.end), language)
        return run_alone(self._reader.completed(self._decode_on(whole, language), rest, whole.end))

    def _change_language(
        self, window: EncodedWindow, parts: list[LanguagePart]
    ) -> Iterator[FinalizedChunk]:
        """The final words stay as they are, and the new language begins after them."""
        change = max(parts[-1].start, self._reached)
        if change > self._reached:
            before = window._replace(encoded=window.encoded.between(self._start, change))
            found = self._rest_of(before, parts[:-1])
            yield self._finalise(found, len(found.words), change)
        yield from self._forget(window, change)
        self._final = []

    def _finalise(self, found: Hypothesis, count: int, until: float) -> FinalizedChunk:
        given = []
        for one in found.words[:count]:
            start, self._reached = max(one.start, self._reached), max(one.end, self._reached)
            given.append(replace(one.word, start=start, end=self._reached))
            self._final.append(one._replace(word=given[-1]))
        self._partial, self._reached = list(found.words[count:]), max(self._reached, until)
        language = given[-1].language if given else None
        return FinalizedChunk(given, self._reached, found.score, gaps=(), language=language)

    def _context_start(self, speech_end: float) -> float:
        """From where the next step decodes: a sentence's start, or failing that a word's."""
        length, context = self._since(self._start), TUNING.live_context
        if self._since(speech_end) >= TUNING.forgetting_pause or length >= TUNING.longest_live:
            return min(max(self._start, self._since(TUNING.live_step)), self._reached)
        if length < context:
            return self._start
        pairs = itertools.pairwise(self._final)
        old = [pair for pair in pairs if self._since(pair[1].start) >= floored(context / 3)]
        ends = [pair for pair in old if ends_sentence(pair[0].word)]
        if not ends and length >= 1.5 * context:
            recent = [pair for pair in old if self._since(pair[1].start) <= context] or old
            ends = sorted(recent, key=lambda pair: exact(pair[1].start - pair[0].end))
        if not ends:
            return self._start
        last, first = ends[-1]
        return floored(max((last.end + first.start) / 2, first.start - TUNING.retry_margin))

    def _forget(self, window: EncodedWindow, until: float) -> Iterator[FinalizedChunk]:
        """Drop the sound before a time. Speech there that has no words is a gap."""
        until = floored(until)
        if until <= self._start:
            return
        self._audit.owe(Debt.of(window.encoded))
        gaps = self._audit.settle(self._final, until)
        phrases = [x for x in window.phrases if x.span.start < until and x.span.speech]
        self._tracker.finalise(phrases, [], self._start, until)
        self._final = [found for found in self._final if found.start >= until]
        self._samples, self._start = self._samples[frames_of(until - self._start) * FRAME :], until
        yield FinalizedChunk((), self._reached, gaps=gaps)


def _final_count(words: Sequence[TimedWord], now: float, part: LanguagePart) -> int:
    """How many of the words are final now. The last never is: the next word decides its mark."""
    for count, (found, following) in enumerate(itertools.pairwise(words)):
        may_grow = found.bare[-1:].isdigit() and following.bare[:1].isdigit()
        is_sure = found.is_stable and len(part.languages) == 1 and not may_grow
        wait = TUNING.stable_wait if is_sure else TUNING.unstable_wait
        if exact(now - found.end) < (TUNING.full_stop_wait if ends_sentence(found.word) else wait):
            return count
    return max(len(words) - 1, 0)
