"""Text to be read, in paragraphs: plain, or as Markdown with times."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from asrstar.output.breaks import columns, ends_sentence, written
from asrstar.output.clock import short_clock
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.text.scripts import is_right_to_left, right_to_left_mark
from asrstar.transcript import Gap, Transcript, Word, running_text

_LONG_PAUSE = 3.0  # seconds that end a paragraph even inside a sentence
# A paragraph of so many columns ends at a pause of so many seconds.
_AFTER_A_SENTENCE = ((0, 2.0), (300, 1.0), (500, 0.6), (800, 0.0))
_ELSEWHERE = ((0, _LONG_PAUSE), (1200, 0.7), (2500, 0.2))
_MARKUP = re.compile(r"[\\`*_\[\]<>|~$#]|&(?=#?\w+;)")


class Placed(NamedTuple):
    """A word or a gap, and whether a paragraph opens with it."""

    part: Word | Gap
    opens: bool


class Paragraph(NamedTuple):
    """The words and gaps of one speaker in one language, in their order."""

    start: float
    speaker: str | None
    parts: list[Word | Gap]


class Paragrapher:
    """Finds where paragraphs open, and where gaps stand among the words, as the words come."""

    def __init__(self) -> None:
        self._last: Word | None = None
        self._width = 0  # columns of the paragraph so far
        self._reached: float | None = None  # the time at which the last word or gap ends
        self._is_by_choice = False  # someone has chosen every paragraph
        self._gaps_until: dict[str | None, float] = {}  # for each speaker
        self._gaps_done = 0  # so many of the first gaps need no further look
        self._gap_joins = ""  # what the last part joins, if that is a gap

    def feed(self, word: Word, gaps: Sequence[Gap] | None = None) -> list[Placed]:
        """The word, after the new gaps that lie before it. `gaps` are all so far, in order."""
        if self._last is None:
            self._is_by_choice = word.paragraph
        earlier = self._gaps_before(word.start, gaps) if gaps and word.start is not None else ()
        placed = [self._placed(gap, word) for gap in self._new_among(earlier)]
        opens = self._opens(word)
        self._width = columns(written(word)) + (0 if opens else self._width)
        self._last, self._gap_joins = word, ""
        self._reached = self._reached if word.end is None else word.end
        return [*placed, Placed(word, opens)]

    def finish(self, gaps: Sequence[Gap] | None) -> list[Placed]:
        """The gaps that no word has followed."""
        return [self._placed(gap, None) for gap in self._new_among(gaps or ())]

    def _gaps_before(self, time: float, gaps: Sequence[Gap]) -> Iterator[Gap]:
        while self._gaps_done + 1 < len(gaps) and not self._is_new(gaps[self._gaps_done]):
            self._gaps_done += 1  # but the last may still grow
        later = (gaps[at] for at in range(self._gaps_done, len(gaps)))
        begun = itertools.takewhile(lambda gap: gap.start <= time, later)
        return (gap for gap in begun if (gap.start + gap.end) / 2 <= time)

    def _is_new(self, gap: Gap) -> bool:
        return gap.end > self._gaps_until.get(gap.speaker, 0.0)

    def _new_among(self, gaps: Iterable[Gap]) -> Iterator[Gap]:
        """A gap that has grown since it was placed gives only its new part."""
        for gap in gaps:
            if self._is_new(gap):
                until = self._gaps_until.get(gap.speaker, 0.0)
                self._gaps_until[gap.speaker] = gap.end
                yield replace(gap, start=max(gap.start, until))

    def _placed(self, gap: Gap, following: Word | None) -> Placed:
        joins = gap.joins or self._side_for(gap, following)
        is_first = self._last is None and not self._gap_joins
        opens = is_first or (joins != "previous" and self._gap_joins != "next")
        if opens or joins == "next" or not self._gap_joins:
            self._gap_joins = "none" if is_first and joins == "previous" else joins
        self._width, self._reached = 0 if opens else self._width, gap.end
        return Placed(gap, opens)

    def _side_for(self, gap: Gap, following: Word | None) -> str:
        """A gap inside a sentence stays with that sentence. One between two stands alone."""
        last = self._last
        if self._is_by_choice:
            return "previous" if last and following and not following.paragraph else "none"
        if last and not ends_sentence(last, following) and self._pause(gap.start) < _LONG_PAUSE:
            is_interrupted = following is not None and following.speaker == last.speaker
            if is_interrupted or gap.speaker in (None, last.speaker):
                return "previous"
        if following and following.is_punctuated and following.word[:1].islower():
            return "next" if gap.speaker in (None, following.speaker) else "none"
        return "none"

    def _opens(self, word: Word) -> bool:
        last = self._last
        if self._gap_joins in ("next", "none") or last is None:
            return self._gap_joins != "next"
        if word.paragraph or last.speaker != word.speaker:
            return True
        if self._is_by_choice:
            return False
        pause = self._pause(word.start)
        rules = _AFTER_A_SENTENCE if ends_sentence(last, word) else _ELSEWHERE
        is_long = any(self._width >= least and pause >= long for least, long in rules)
        return is_long or last.language != word.language

    def _pause(self, until: float | None) -> float:
        return 0.0 if until is None or self._reached is None else max(until - self._reached, 0.0)


def paragraphs_of(words: Iterable[Word]) -> Iterator[Iterator[Word]]:
    """Words as they come, in paragraphs that each have one speaker."""
    numbered = itertools.groupby(_numbered(words), key=lambda pair: pair[0])
    return ((word for _, word in paragraph) for _, paragraph in numbered)


def _numbered(words: Iterable[Word]) -> Iterator[tuple[int, Word]]:
    number, paragrapher = 0, Paragrapher()
    for word in words:
        number += paragrapher.feed(word)[-1].opens
        yield number, word


def paragraphs_with_gaps(result: Transcript) -> list[Paragraph]:
    """A whole transcript's paragraphs, with each gap in its place. Some may hold only gaps."""
    paragrapher = Paragrapher()
    placed = [one for word in result.words for one in paragrapher.feed(word, result.gaps)]
    groups: list[list[Word | Gap]] = []
    for part, opens in placed + paragrapher.finish(result.gaps):
        if opens:
            groups.append([])
        groups[-1].append(part)
    paragraphs, start = [], 0.0
    for parts in groups:
        start = next((part.start for part in parts if part.start is not None), start)
        speaking = next((part for part in parts if isinstance(part, Word)), parts[0])
        paragraphs.append(Paragraph(start, speaking.speaker, parts))
    return paragraphs


def write_paragraphs(document: Document) -> Iterator[str]:
    """Plain text in paragraphs, each after its speaker's name."""
    for number, words in enumerate(paragraphs_of(document.words)):
        first = next(words)
        opening = written(first).lstrip()
        name = f"{speaker_label(first.speaker)}: " if first.speaker else ""
        mark = right_to_left_mark(name + opening) if is_right_to_left(opening) else ""
        yield "\n\n" * bool(number) + mark + name + opening
        yield from map(written, words)
    yield "\n"


def write_markdown(document: Document) -> Iterator[str]:
    """Markdown: paragraphs with their times and speakers, and a note at each gap."""
    result = document.result()
    if document.id:
        yield f"# {_as_markdown(document.id)}\n\n"
    for start, speaker, parts in paragraphs_with_gaps(result):
        text = " ".join(_markdown_pieces(parts))
        if not (words := [part for part in parts if isinstance(part, Word)]):
            yield f"{text}\n\n"
            continue
        name = f" {_as_markdown(speaker_label(speaker))}:" if speaker else ""
        spoken = running_text(words)
        mark = right_to_left_mark(name + text) if is_right_to_left(spoken) else ""
        yield f"{mark}**{short_clock(start)}{name}** {text}\n\n"


def _markdown_pieces(parts: Iterable[Word | Gap]) -> Iterator[str]:
    words: list[Word] = []
    for part in parts:
        if isinstance(part, Word):
            words.append(part)
            continue
        if words:
            yield _as_markdown(running_text(words))
        words = []
        yield f"*{gap_note(part)}*"
    if words:
        yield _as_markdown(running_text(words))


def gap_note(gap: Gap) -> str:
    """What stands for a gap in a text that is to be read."""
    return f"(Not transcribed: {short_clock(gap.start, 1)} to {short_clock(gap.end, 1)})"


def _as_markdown(text: str) -> str:
    """It never begins a line, so only the marks that work inside one need escapes."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.splitlines()))
