"""Segments into cues: what is on the screen at one time, and in which lines.

A segment is cut where the sum of its cues' costs, less the quality of the breaks, is least. Only
whole sentences share a cue, so the end of one never stands at the head of the next.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from asrstar.output.breaks import break_quality, columns, ends_sentence, written
from asrstar.output.layout import Layout, speaker_label
from asrstar.transcript import Segment, Word

ROUNDING_SECONDS = 0.01  # by which a cue stays under its limit, as its times will be rounded
_CHANNELS_APART = 60.0  # seconds by which one channel's words may come after another's later ones
_BORROWED_SECONDS = 0.2  # that a cue can count on from its neighbours, to meet a rule
_SHORT_SENTENCE = 20  # columns; one so short shares its cue with the next
_SHARED_PAUSE = 0.6  # seconds; sentences so far apart share no cue
# The costs below are in the units of `break_quality`, where a comma is worth 1.
_CUE_COST = 1.5
_EMPTINESS_COST = 1.0  # times the square of the share of a cue that is left empty
_CRAMMING_COST = 0.4  # of lines so full that there is no choice of where to break them
_SCRAP_COST = 4.0  # of a cue with only a sentence's last word or two; half for its first ones
_UNEVENNESS_COST = 4.0  # times the sum of the squares of the lines' fullness
_HURRY_COST = 3.0  # of each second that a cue lacks to meet a rule


class CueWord(NamedTuple):
    """A word of a cue, or the name of its speaker."""

    start: float
    end: float
    text: str  # with the space before it, if it has one
    word: Word | None


class Cue(NamedTuple):
    """What is on the screen between two times, in lines."""

    start: float
    end: float
    lines: list[list[CueWord]]
    speaker: str | None  # None if the cue is not to name one

    @property
    def characters(self) -> int:
        """Its length, as a reading speed counts it: with spaces, and one for a line break."""
        texts = ("".join(shown.text for shown in line).strip() for line in self.lines)
        return len(" ".join(texts))


def cues_of(segments: Iterable[Segment], layout: Layout, names_in_text: bool) -> Iterator[Cue]:
    """The cues of these segments, with the times of their speech.

    With `names_in_text`, a speaker's name is a part of the first line.
    """
    last_speaker = None
    for cue in _Cutter(layout, names_in_text).cues(segments):
        is_new, last_speaker = cue.speaker != last_speaker, cue.speaker
        is_named = {"always": True, "change": is_new, "never": False}[layout.speaker_names]
        yield cue if is_named else cue._replace(speaker=None)


def by_start(cues: Iterable[Cue]) -> Iterator[Cue]:
    """The cues in order of time. Those of several channels come a sentence at a time."""
    held: list[Cue] = []
    for cue in cues:
        bisect.insort(held, cue, key=lambda one: one.start)
        last = cue.lines[-1][-1].word
        has_channel = last is not None and last.channel is not None
        while held and (not has_channel or held[0].start < cue.start - _CHANNELS_APART):
            yield held.pop(0)
    yield from held


class _Cutter:
    def __init__(self, layout: Layout, names_in_text: bool) -> None:
        self._layout, self._longest = layout, layout.longest_cue - ROUNDING_SECONDS
        self._width, self._count = layout.max_line_width, layout.max_line_count
        self._capacity = self._width * self._count
        self._names_speakers = names_in_text and layout.speaker_names != "never"

    def cues(self, segments: Iterable[Segment]) -> Iterator[Cue]:
        held: list[CueWord] = []  # whole short sentences, which may yet get company
        last: Segment | None = None
        for segment in segments:
            words, same_speaker = _timed(segment), last and last.speaker == segment.speaker
            if held and last:
                if self._may_share(held, last, segment) and self._fits(held + words):
                    held += words
                    words = []
                if words or not _is_short(held):
                    yield self._cue(held, last.speaker)
                    held = []
            parts = self._parts(words, segment, not same_speaker) if words else []
            starts_sentence = last is None or ends_sentence(last.words[-1]) or not same_speaker
            if len(parts) == 1 and starts_sentence and _is_short(parts[0]):
                held = parts.pop()
            yield from (self._cue(part, segment.speaker) for part in parts)
            last = segment
        if held and last:
            yield self._cue(held, last.speaker)

    def _may_share(self, held: list[CueWord], last: Segment, segment: Segment) -> bool:
        return (
            (last.speaker, last.language) == (segment.speaker, segment.language)
            and segment.start - held[-1].end < _SHARED_PAUSE
            and not segment.words[0].paragraph
            and ends_sentence(last.words[-1])
            and ends_sentence(segment.words[-1])
        )

    def _fits(self, words: list[CueWord]) -> bool:
        is_brief = words[-1].end - words[0].start <= self._longest
        return is_brief and max(self._line_counts(words)) <= self._count

    def _line_counts(self, words: Iterable[CueWord]) -> Iterator[int]:
        """The fewest lines that the words up to each can be put in."""
        lines, used = 0, 0
        for shown in words:
            used += columns(shown.text)
            if not lines or used > self._width:
                lines, used = lines + 1, columns(shown.text.lstrip())
            yield lines

    def _parts(
        self, words: list[CueWord], segment: Segment, begins_turn: bool
    ) -> list[list[CueWord]]:
        """The cheapest way to cut one segment."""
        name = speaker_label(segment.speaker) + ":" if segment.speaker else ""
        is_brief = 3 * columns(name) <= self._capacity
        is_always_named = is_brief and self._layout.speaker_names == "always"

        def label(first: int) -> list[CueWord]:
            if not (name and self._names_speakers and (is_always_named or (begins_turn > first))):
                return []
            return [CueWord(words[first].start, words[first].start, name, None)]

        def part(first: int, stop: int | None = None) -> list[CueWord]:
            spaced = words[first]._replace(text=" " + words[first].text.lstrip())
            return [*label(first), spaced, *words[first + 1 : stop]]

        gains = [*itertools.starmap(_break_quality, itertools.pairwise(words)), 0.0]
        widths = [0, *itertools.accumulate(columns(shown.text) for shown in words)]
        best = [(0.0, 0), *[(math.inf, 0)] * len(words)]  # up to each: the cost, the last cut
        for first in range(len(words)):
            counts = itertools.islice(self._line_counts(part(first)), len(label(first)), None)
            for stop, lines in enumerate(counts, first + 1):
                is_long = words[stop - 1].end - words[first].start > self._longest
                if stop > first + 1 and (lines > self._count or is_long):
                    break
                cost = self._cost(widths[stop] - widths[first], first, stop, len(words))
                if self._layout.has_rules:
                    cost += _HURRY_COST * self._lacking(label(first), words, first, stop)
                best[stop] = min(best[stop], (best[first][0] + cost - gains[stop - 1], first))
        cuts = [len(words)]
        while cuts[0]:
            cuts.insert(0, best[cuts[0]][1])
        return list(itertools.starmap(part, itertools.pairwise(cuts)))

    def _lacking(self, label: list[CueWord], words: list[CueWord], first: int, stop: int) -> float:
        """The seconds that a cue with the words from `first` to `stop` lacks to meet the rules."""
        characters = sum(len(shown.text) for shown in label + words[first:stop])
        until = words[stop].start if stop < len(words) else words[-1].end + _BORROWED_SECONDS
        room = until - words[first].start - (self._layout.min_cue_gap or 0) + _BORROWED_SECONDS
        return max(self._layout.seconds_needed(characters) - min(room, self._longest), 0.0)

    def _cost(self, width: int, first: int, stop: int, total: int) -> float:
        """Of a cue with the words from `first` to `stop`, of a segment of `total`."""
        fullness = min(width / self._capacity, 1)
        cost = _CUE_COST + _EMPTINESS_COST * (1 - fullness) ** 2
        cost *= 0.5 + 0.5 * min(self._capacity / 84, 1)  # one more small cue matters less
        cost += _CRAMMING_COST * (self._count > 1 and fullness > 0.92)
        # Where a line holds only two or three words, they are no scrap.
        is_scrap = (stop - first <= 2 or width <= 10) and (fullness < 0.6 or self._capacity > 30)
        if is_scrap and (stop - first) < total:
            cost += _SCRAP_COST * (1 if stop == total else 0.5) * min(self._capacity / 42, 1)
        return cost

    def _cue(self, words: list[CueWord], speaker: str | None) -> Cue:
        start, end = words[0].start, max(shown.end for shown in words)
        return Cue(start, min(end, start + self._longest), self._lines(words), speaker)

    def _lines(self, words: list[CueWord]) -> list[list[CueWord]]:
        """As few as will do, and as even as good breaks allow."""
        count = max(self._line_counts(words))
        if count == 1 or count > self._count:  # a name and one long word
            return [words]

        @functools.cache
        def rest(first: int, lines: int) -> tuple[float, tuple[int, ...]]:
            if first == len(words) or not lines:
                return (0.0 if first == len(words) else math.inf), ()
            choices, width = [], columns(words[first].text.lstrip()) - columns(words[first].text)
            for stop in range(first + 1, len(words) + 1):
                width += columns(words[stop - 1].text)
                if width > self._width and stop > first + 1:
                    break
                later, stops = rest(stop, lines - 1)
                gain = min(_break_quality(*words[stop - 1 : stop + 1]), 2) if stops else 0
                cost = _UNEVENNESS_COST * (width / self._width) ** 2 - gain
                choices.append((cost + later, (stop, *stops)))
            return min(choices)

        return [words[a:b] for a, b in itertools.pairwise((0, *rest(0, count)[1]))]


def _is_short(words: Sequence[CueWord]) -> bool:
    return sum(columns(shown.text) for shown in words if shown.word) <= _SHORT_SENTENCE


def _break_quality(earlier: CueWord, later: CueWord) -> float:
    return break_quality(earlier.word, later.word) if earlier.word and later.word else 0.0


def _timed(segment: Segment) -> list[CueWord]:
    """A word without times shares those of the next one, or at the end those of the last."""
    groups: list[list[Word]] = [[]]
    spans = []
    for word in segment.words:
        groups[-1].append(word)
        if word.start is not None and word.end is not None:
            spans.append((word.start, word.end))
            groups.append([])
    trailing = groups.pop()
    groups[-1] += trailing
    shown = []
    for (start, end), words in zip(spans, groups):
        share = (end - start) / len(words)
        for at, word in enumerate(words):
            text = " " * written(word)[:1].isspace() + _on_one_line(written(word))
            shown.append(CueWord(start + at * share, start + (at + 1) * share, text, word))
    return shown


def _on_one_line(text: str) -> str:
    return " ".join(text.strip().splitlines())
