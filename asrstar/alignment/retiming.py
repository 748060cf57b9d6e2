"""New times for cues, from an alignment of their words.

A cue starts with its first word. The cues around it also say how the old clock maps onto the
recording's. That places a cue with no speech, and one whose first word is changed or missing.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.results import Gap, Result, Word
from asrstar.text.line_breaks import SOFT_BREAK
from asrstar.text.markup import SAID, split_markup
from asrstar.text.subtitles import ReadCue, Span

_LEAST_FOUND = 0.34  # the share of a cue's letters that must be aligned for it to count as found
_NEIGHBOURS = 6  # cues on each side that give a cue's offset
# The range of the new clock's rate against the old; outside it, the old times mean nothing.
_SLOPES = (0.7, 1.4)
_TIGHT = 0.12  # seconds by which the neighbours typically miss their map, for it to be believed
_SAME = 0.12  # seconds between two starts that agree
_REACH = 1.2  # seconds that a dropped or a changed word may account for
_REACH_TO_A_PAUSE = 4.0  # seconds by which a cue may move, if the map points at a pause's end
_CLEAR_PAUSE = 0.2  # seconds
_A_LETTER = 0.065  # seconds that it takes to say a letter
_LONGEST_LINGER = 2.0  # seconds that a cue may stay after its speech, as it did before
_TOGETHER = 0.05  # seconds by which the times of cues that are shown together may differ
_SAID_TOO = (
    0.75  # of the best share of aligned letters among such cues, for another to count as said
)
_SHORTEST = 0.01  # seconds between the starts of two cues


class Retimed(NamedTuple):
    """The new (start, end) of each cue, in the file's order."""

    spans: list[Span]
    unfound: list[int]  # the indices of the cues whose words were not found in the speech


class _Screen(NamedTuple):
    """Cues with the same times, such as a spoken line and its translation. They move as one."""

    members: list[int]  # the indices of the cues
    texts: list[str]  # theirs, each once


class _Speech(NamedTuple):
    opening: float  # `start`, moved back over speech that runs into it and is no other cue's
    start: float  # the start of the cue's first word that was found
    end: float
    lead: int  # letters of the cue before its first word that was found
    quiet_since: float  # the end of the last speech before `start`


class _Heard(NamedTuple):
    share: float  # of the text's letters that were aligned
    start: float
    end: float
    lead: int  # letters before the first word that was found


class _Pauses:
    """The pauses between all speech, whether the text has that speech or not."""

    def __init__(self, result: Result) -> None:
        parts: tuple[Word | Gap, ...] = (*result.words, *(result.gaps or ()))
        spans = sorted((x.start, x.end or 0.0) for x in parts if x.start is not None)
        starts, ends = np.array([(-1.0, 0.0), *spans]).T
        self._ends = np.sort(ends)
        self._onsets = np.r_[-np.inf, starts[1:][starts[1:] - ends[:-1] >= _CLEAR_PAUSE], np.inf]

    def quiet_since(self, time: float) -> float:
        return float(self._ends[np.searchsorted(self._ends, time + 1e-3) - 1])

    def last_end(self, time: float) -> float:
        """The end of the last clear pause up to this time."""
        return float(self._onsets[np.searchsorted(self._onsets, time + 1e-3) - 1])

    def ends_near(self, time: float) -> bool:
        return bool(self._onsets[np.searchsorted(self._onsets, time - _SAME)] < time + _SAME)


def text_to_align(cues: Sequence[ReadCue]) -> str:
    """The cues' texts in order of time, as one transcript.

    The blank lines between them keep a hyphen at a cue's end from joining it to the next.
    """
    return (4 * SOFT_BREAK).join(text for screen in _screens(cues) for text in screen.texts)


def retimed(cues: Sequence[ReadCue], result: Result) -> Retimed:
    """New times for cues, from the `result` of aligning their `text_to_align`."""
    screens = _screens(cues)
    listed = [cues[screen.members[0]] for screen in screens]
    pauses = _Pauses(result)
    speech = _speech_of(screens, result, pauses)
    clock = _ClockMap(listed, speech)
    spans = [
        found and _span(cue, found, clock.sides(at), clock.slope, pauses)
        for at, (cue, found) in enumerate(zip(listed, speech))
    ]
    placed = _with_the_rest(listed, spans, speech, clock, result.duration)
    unheard = (at for screen, own in zip(screens, speech) if not own for at in screen.members)
    unfound = [at for at in unheard if any(_said(cues[at].text))]
    by_screen = zip(screens, _without_new_overlaps(listed, placed))
    by_cue = {at: span for screen, span in by_screen for at in screen.members}
    return Retimed([by_cue[at] for at in range(len(cues))], sorted(unfound))


def _screens(cues: Sequence[ReadCue]) -> list[_Screen]:
    """The cues in the order of their speech, with those that are shown together as one."""
    groups: list[list[int]] = []
    for at in sorted(range(len(cues)), key=lambda at: cues[at][:2]):
        first, cue = cues[groups[-1][0] if groups else at], cues[at]
        apart = max(abs(cue.start - first.start), abs(cue.end - first.end))
        if groups and apart <= _TOGETHER and cue.end - cue.start > 2 * _TOGETHER:
            groups[-1].append(at)
        else:
            groups.append([at])
    if max(map(len, groups), default=0) > max(len(cues) / 2, 4):  # all have one time, as a stopgap
        groups = [[at] for at in range(len(cues))]
    groups = sorted(map(sorted, groups))
    ordered = (groups[at] for at in _in_time_order([cues[group[0]] for group in groups]))
    return [_Screen(group, [*dict.fromkeys(cues[at].text for at in group)]) for group in ordered]


def _in_time_order(cues: Sequence[ReadCue]) -> list[int]:
    """The cues' indices by time. Joined files, whose clock restarts, keep their own order."""
    order = sorted(range(len(cues)), key=lambda at: cues[at].start)
    disorder = np.count_nonzero(np.diff(order) < 0)
    steps_back = sum(later.start < cue.start for cue, later in itertools.pairwise(cues))
    return order if disorder <= 2 * steps_back + 1 else list(range(len(cues)))


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text))


def _said(text: str) -> list[bool]:
    """For each letter, whether it is surely to be spoken."""
    is_remark = text.strip()[:1] + text.strip()[-1:] in ("()", "[]", "（）", "♪♪")
    flags = []
    for line in text.splitlines():
        kinds = [kind == SAID for part, kind in split_markup(line) for _ in _letters(part)]
        flags += [False] * (len(_letters(line)) - len(kinds)) + kinds
    return [flag and not is_remark for flag in flags]


def _letter_times(texts: Sequence[str], result: Result) -> list[Floats]:
    """For each text, [letter, 2]: the start and the end of the letter's word, or NaN.

    The aligned words are the texts' own, in order, so their letters tell which text each is in.
    """
    texts = list(map(_letters, texts))
    whole, edges = "".join(texts), np.cumsum(list(map(len, texts)))
    times = np.full((len(whole), 2), np.nan)
    place = 0
    for word in result.words:
        letters = _letters(word.word)
        if (found := whole.find(letters, place, place + len(letters) + 100)) >= 0:
            place = found + len(letters)
            times[found:place] = (word.start, word.end) if word.start is not None else np.nan
    return np.split(times, edges[:-1])


def _heard(text: str, times: Floats) -> _Heard | None:
    said, timed = np.array(_said(text), bool), np.flatnonzero(~np.isnan(times[:, 0]))
    share = len(timed) / (said.sum() or len(said) or 1)
    if share <= _LEAST_FOUND:
        return None
    return _Heard(share, times[timed[0], 0], times[timed[-1], 1], int(said[: timed[0]].sum()))


def _speech_of(screens: Sequence[_Screen], result: Result, pauses: _Pauses) -> list[_Speech | None]:
    """Where each screen's text was said, or None."""
    times = iter(_letter_times([text for screen in screens for text in screen.texts], result))
    speech: list[_Speech | None] = []
    end = 0.0
    for screen in screens:
        heard = [own for text in screen.texts if (own := _heard(text, next(times)))]
        if not heard:
            speech.append(None)
            continue
        # A few words of a translation may fit by chance.
        best = max(own.share for own in heard)
        heard = [own for own in heard if own.share >= _SAID_TOO * min(best, 1)]
        start, lead, last_end, end = heard[0].start, heard[0].lead, end, heard[-1].end
        opening = pauses.last_end(start)
        if not max(last_end, start - _REACH) <= opening:
            opening = max(start - _A_LETTER * lead, min(last_end, start))
        speech.append(_Speech(opening, start, end, lead, pauses.quiet_since(start)))
    return speech


class _ClockMap:
    """One slope for a drift, and an offset that may jump where a scene was cut or put in."""

    def __init__(self, cues: Sequence[ReadCue], speech: Sequence[_Speech | None]) -> None:
        found = [(at, own) for at, own in enumerate(speech) if own]
        self._places = np.array([at for at, _ in found])
        self._old = np.array([cues[at].start for at, _ in found])
        new = np.array([own.opening for _, own in found])
        self.slope = _slope(self._old, new)
        self._offsets = new - self.slope * self._old

    def sides(self, at: int) -> list[tuple[float, float]]:
        """(offset, median error) as the cues before this one give it, and as those after do.

        Two sides that agree are pooled.
        """
        first, stop = np.searchsorted(self._places, [at, at + 1])
        near = (
            self._offsets[max(first - _NEIGHBOURS, 0) : first],
            self._offsets[stop:][:_NEIGHBOURS],
        )
        sides = [_middle(offsets) for offsets in near if len(offsets)]
        if len(sides) == 2 and abs(sides[0][0] - sides[1][0]) < 3 * _TIGHT:
            return [_middle(np.concatenate(near))]
        return sides

    def offset_of(self, at: int) -> float:
        """The offset between the clocks at a cue that was found."""
        return float(self._offsets[np.searchsorted(self._places, at)])


def _slope(old: Floats, new: Floats) -> float:
    """The new clock's rate against the old: a median over pairs of cues, which ignores a jump."""
    apart = max(min(len(old) // 5, 12), 1)
    runs, rises = old[apart:] - old[:-apart], new[apart:] - new[:-apart]
    slope = float(np.median(rises[runs > 0] / runs[runs > 0])) if (runs > 0).sum() > 2 else 1.0
    return slope if _SLOPES[0] < slope < _SLOPES[1] else 1.0


def _middle(offsets: Floats) -> tuple[float, float]:
    middle = float(np.median(offsets))
    return middle, float(np.median(np.abs(offsets - middle))) if len(offsets) > 2 else np.inf


def _span(
    cue: ReadCue, speech: _Speech, sides: list[tuple[float, float]], slope: float, pauses: _Pauses
) -> Span:
    start = speech.opening
    mapped = [slope * cue.start + offset for offset, miss in sides if miss < _TIGHT]
    if mapped:
        expected = min(mapped, key=lambda time: abs(time - start))
        is_clear = not speech.lead and speech.start - speech.quiet_since >= _CLEAR_PAUSE
        # After a pause, a cue's own first word is believed, unless the map points at other speech.
        is_in_the_pause = is_clear and speech.quiet_since - _SAME < expected < speech.start
        reach = _REACH + 2 * _A_LETTER * speech.lead
        is_near = _SAME < abs(expected - speech.start) < reach and expected < speech.end
        is_at_an_onset = (
            pauses.ends_near(expected) and _SAME < abs(expected - speech.start) < _REACH_TO_A_PAUSE
        )
        if is_at_an_onset or (is_near and not is_in_the_pause):
            start = expected
        elif start < speech.start and abs(expected - start) < reach:
            start = min(expected, speech.start)
    as_long = start + slope * (cue.end - cue.start)
    end = max(speech.end, start)
    return max(start, 0.0), max(end, min(as_long, end + _LONGEST_LINGER))


def _with_the_rest(
    cues: Sequence[ReadCue],
    spans: Sequence[Span | None],
    speech: Sequence[_Speech | None],
    clock: _ClockMap,
    seconds: float,
) -> list[Span]:
    """Cues without speech move with their neighbours. Those of a cut scene share what is left."""
    placed = [span or (0.0, 0.0) for span in spans]
    for is_found, members in itertools.groupby(range(len(cues)), lambda at: bool(spans[at])):
        run = list(members)
        if is_found:
            continue
        before, after = run[0] - 1, run[-1] + 1
        earliest = placed[before][0] + _SHORTEST if before >= 0 else 0.0
        latest = placed[after][0] if after < len(cues) else np.inf
        times = np.array([_moved(cues, at, before, after, clock) for at in run])
        starts = np.r_[earliest, times[:, 0], latest - _SHORTEST]
        if (np.diff(starts) < 0).any():
            free = found.end if before >= 0 and (found := speech[before]) else 0.0
            times = _squeezed(times, earliest, free, latest if after < len(cues) else seconds)
        placed[run[0] : after] = map(tuple, times.tolist())
    return placed


def _moved(cues: Sequence[ReadCue], at: int, before: int, after: int, clock: _ClockMap) -> Span:
    cue, sides = cues[at], clock.sides(at)
    if len(sides) == 1 and sides[0][1] < _REACH:
        offset = sides[0][0]
    else:
        found = [x for x in (before, after) if 0 <= x < len(cues)]
        apart = {x: max(cues[x].start - cue.end, cue.start - cues[x].end) for x in found}
        offset = clock.offset_of(min(apart, key=apart.__getitem__)) if found else 0.0
    return clock.slope * cue.start + offset, clock.slope * cue.end + offset


def _squeezed(times: Floats, earliest: float, free: float, latest: float) -> Floats:
    """Those that fit between `free` and `latest` stay. The others get a moment at either end."""
    steps = _SHORTEST * np.arange(len(times))
    first = max(min(free, latest - _SHORTEST * len(times)), earliest)
    starts = np.maximum.accumulate(np.maximum(times[:, 0] - steps, first))
    starts = np.minimum(starts, max(latest - _SHORTEST * len(times), first)) + steps
    ends = np.clip(times[:, 1], starts + _SHORTEST, np.maximum(latest, starts + _SHORTEST))
    return np.column_stack([starts, ends])


def _without_new_overlaps(cues: Sequence[ReadCue], spans: list[Span]) -> list[Span]:
    starts = [start for start, _ in spans]
    for at in range(1, len(starts)):
        is_later = cues[at].start != cues[at - 1].start
        starts[at] = max(starts[at], starts[at - 1] + _SHORTEST * is_later)
    limits = [
        start if cue.end <= later.start or (later.start <= cue.start and start > own) else np.inf
        for cue, later, own, start in zip(cues, cues[1:], starts, starts[1:])
    ]
    return [
        (start, max(min(end, limit), start + _SHORTEST / 2))
        for start, (_, end), limit in zip(starts, spans, [*limits, np.inf])
    ]
