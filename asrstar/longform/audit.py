"""The audit: speech is a debt, which only a word or a reported gap pays.

It comes after every filter, retry and join, and nothing else makes a gap. So whatever stage drops
a word, its speech is owed again.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.lexicon.said_length import letters_said
from asrstar.longform.trace import trace
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Encoded, TimedWord
from asrstar.transcript import Gap
from asrstar.vad.frames import exact, frames_of, seconds_of
from asrstar.vad.speech import SpeechSpan, speech_spans

_DRAWL_LETTERS = 4  # the last sound of any word may be held for as long as so many letters take


class Debt(NamedTuple):
    """The speech in some frames of 20 ms, without the sound or any model's states."""

    start: float
    said: Floats  # [frame]: the seconds of talk that each stands for; 0 outside speech

    @classmethod
    def of(cls, encoded: Encoded) -> Self:
        """All the speech that was found in some sound."""
        return cls(encoded.start, encoded.said_seconds())

    @property
    def end(self) -> float:
        """The time at which its last frame ends."""
        return exact(self.start + seconds_of(len(self.said)))

    def between(self, start: float, end: float) -> "Debt":
        """The part between two times."""
        first, stop = (
            frames_of(min(max(x, self.start), self.end) - self.start) for x in (start, end)
        )
        return Debt(exact(self.start + seconds_of(first)), self.said[first:stop])

    def unpaid(self, words: Sequence[TimedWord]) -> list[SpeechSpan]:
        """The spans of speech, however short, that none of the words pays for."""
        starts = [self.start, *(paid_until(word) + TUNING.word_margin for word in words)]
        ends = [*(word.start - TUNING.word_margin for word in words), self.end]
        spans = []
        for start, end in zip(starts, ends):
            if start < end and (part := self.between(start, end)).said.any():
                spans += speech_spans(np.sign(part.said), part.start, TUNING.bridged_pause)
        return [x._replace(speech=exact(float(self.between(*x[:2]).said.sum()))) for x in spans]

    def owed(self, words: Sequence[TimedWord]) -> list[SpeechSpan]:
        """The unpaid spans that are worth a retry, and failing that a gap."""
        return [span for span in self.unpaid(words) if _is_owed(span, words)]


def longest_saying(word: TimedWord) -> float:
    """The most seconds that a slow speaker takes to say a word."""
    return exact(TUNING.slowest_letter * (letters_said(word.word.word) + _DRAWL_LETTERS))


def paid_until(word: TimedWord) -> float:
    """The end of the speech that a word explains. It cannot be longer than it takes to say."""
    return min(word.end, exact(word.start + longest_saying(word)))


class Audit:
    """The account of one recording. Tell it of the speech, and then of the final words."""

    def __init__(self) -> None:
        self._debt = Debt(0.0, np.zeros(0, np.float32))
        self._settled_words: list[TimedWord] = []  # those that are near enough to bear on the debt
        self._gap_end: float | None = None  # of the last gap, until a word follows it

    def owe(self, later: Debt) -> None:
        """Add the next window's speech. Where it overlaps what is known, it takes its place."""
        earlier = self._debt.between(self._debt.start, later.start)
        if earlier.end != later.start:
            self._debt = later
            return
        self._debt = Debt(earlier.start, np.concatenate([earlier.said, later.said]))

    def settle(self, words: Sequence[TimedWord], until: float) -> tuple[Gap, ...]:
        """The gaps up to a time. `words` are all that start from the last call's `until` on."""
        words, gaps, settled = [*self._settled_words, *words], [], until
        for span in self._debt.between(self._debt.start, until).unpaid(words):
            if self._gap_end is not None and _goes_on(self._gap_end, span, words):
                gaps.append(Gap(self._gap_end, span.end))
            elif _is_owed(span, words):
                gaps.append(Gap(span.start, span.end))
            else:
                if exact(until - span.end) <= TUNING.bridged_pause:
                    settled = min(settled, span.start)  # later speech may yet make it a gap
                continue
            self._gap_end, settled = span.end, until
            trace(gaps[-1], "gap: no word explains its speech")
        near = settled - TUNING.bridged_pause
        self._settled_words = [word for word in words if word.start < until and word.end > near]
        self._debt = self._debt.between(settled, self._debt.end)
        return tuple(gaps)


def _is_owed(span: SpeechSpan, words: Sequence[TimedWord]) -> bool:
    """A little speech beside a word is a breath or a hesitation. Far from any, it is an answer."""
    if span.speech >= TUNING.least_gap:
        return True
    start, end = span.start - TUNING.bridged_pause, span.end + TUNING.bridged_pause
    is_alone = not any(word.start < end and word.end > start for word in words)
    return is_alone and span.speech >= TUNING.least_lone_speech


def _goes_on(gap_end: float, span: SpeechSpan, words: Sequence[TimedWord]) -> bool:
    """Whether a span is more of the gap that the last call had to end."""
    is_near = exact(span.start - gap_end) <= TUNING.bridged_pause
    return is_near and not any(gap_end <= word.start < span.start for word in words)
