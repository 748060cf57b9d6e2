"""Words into segments: sentences with times. Cues are made from these."""

from collections.abc import Iterable, Iterator

from asrstar.output.breaks import UNPUNCTUATED_PAUSE, break_quality, ends_in_mark, ends_sentence
from asrstar.text.scripts import UNSPACED
from asrstar.transcript import Segment, Word, running_text

_PUNCTUATED_PAUSE = 2.0  # seconds that end a segment of text whose marks show its sentences
_LONGEST_SECONDS = 20.0  # seconds
_MOST_WORDS = 200  # in a segment, whatever their times
_MOST_UNSPOKEN = 50  # words; more in a row are a part of an aligned text that was not recorded


class Segmenter:
    """Takes words as they settle. The segments depend only on the words.

    A segment has one speaker and one language, and at least one word with times.
    """

    def __init__(self) -> None:
        self._held: list[Word] = []  # empty, or ending in a word with times
        self._unspoken: list[Word] = []  # the words without times that follow the held ones

    def feed(self, word: Word) -> list[Segment]:
        """The segments that this word shows to be over."""
        if word.start is None or word.end is None:
            self._unspoken.append(word)
            return []
        coming, ended = [*self._take_unspoken(), word], []
        if self._held and (cut := self._cut_among(coming)) is not None:
            ended.append(_segment(self._held + coming[:cut]))
            self._held, coming = [], coming[cut:]
        self._held += coming
        while _is_too_long(self._held) and len(timed := _timed_places(self._held)) > 1:
            cut = max(timed[1:], key=self._as_a_cut)
            ended.append(_segment(self._held[:cut]))
            self._held = self._held[cut:]
        return ended

    def reach(self, seconds: float) -> list[Segment]:
        """No later word starts before this time. It only lets a segment out sooner."""
        if self._held and not self._unspoken and self._has_paused(seconds):
            return self.finish()
        return []

    def finish(self) -> list[Segment]:
        """The last segment, if any words are held."""
        held, unspoken = self._held, self._take_unspoken()
        self._held = []
        return [_segment(held + unspoken)] if held else []

    def _take_unspoken(self) -> list[Word]:
        words, self._unspoken = self._unspoken, []
        return words if len(words) <= _MOST_UNSPOKEN else []

    def _cut_among(self, coming: list[Word]) -> int | None:
        """How many of these words still belong to the held segment, if it ends."""
        last, new = self._held[-1], coming[-1]
        for at, (word, following) in enumerate(zip([last, *coming], coming)):
            if following.paragraph or ends_sentence(word, following):
                return at
        has_changed = (last.speaker, last.language) != (new.speaker, new.language)
        return 0 if has_changed or self._has_paused(new.start or 0) else None

    def _has_paused(self, until: float) -> bool:
        is_punctuated = any(word.is_punctuated or word.word.istitle() for word in self._held)
        # Whisper often writes Chinese with no marks at all, and Thai has none.
        if UNSPACED.search(self._held[-1].word) and not any(map(ends_in_mark, self._held)):
            is_punctuated = False
        pause = until - (self._held[-1].end or 0)
        return pause > (_PUNCTUATED_PAUSE if is_punctuated else UNPUNCTUATED_PAUSE) + 1e-6

    def _as_a_cut(self, at: int) -> float:
        """Of equal breaks, the one nearest the middle leaves no scrap on either side."""
        share = at / len(self._held)
        return break_quality(self._held[at - 1], self._held[at]) + 2 * share * (1 - share)


def segments_of(words: Iterable[Word]) -> Iterator[Segment]:
    """The segments of these words, each as soon as a later word shows it to be over."""
    segmenter = Segmenter()
    for word in words:
        yield from segmenter.feed(word)
    yield from segmenter.finish()


def _timed_places(words: list[Word]) -> list[int]:
    return [at for at, word in enumerate(words) if word.start is not None and word.end is not None]


def _is_too_long(words: list[Word]) -> bool:
    start = next(word.start for word in words if word.start is not None)
    return (words[-1].end or 0) - start > _LONGEST_SECONDS or len(words) > _MOST_WORDS


def _segment(words: list[Word]) -> Segment:
    timed = [words[at] for at in _timed_places(words)]
    first, end = timed[0], max(word.end or 0.0 for word in timed)
    text = running_text(words)
    start = min(word.start or 0.0 for word in timed)  # someone may have moved a word
    return Segment(start, end, text, tuple(words), first.language, first.speaker)
