"""The words of a text that someone has changed, and their times.

The page times typed words in `view/timing.js`, by the same rules. Both must pass the examples in
`tests/output/word_times.json`.
"""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from asrstar.output.breaks import written
from asrstar.text.scripts import UNSPACED
from asrstar.transcript import Gap, Word

_WORD_SECONDS, _SHORTEST_WORD = 0.4, 0.1  # the most and least seconds of a pause for an added word
_SENTENCE_PAUSE = 2.0  # seconds after which a capital opens a sentence, though no mark ended one
_LONGEST_UNSPACED = 12  # signs of one word
_ANCHOR_WORDS = 8  # so many unchanged words in a row part two corrections
_MOST_CELLS = 10**8  # pairs of words compared between two anchors; each takes a bit of memory
_SENTENCE_END = re.compile(r"[.!?…。！？؟][\W\d_]*$")


class Token(NamedTuple):
    """A word without times, and the number of the text that it stands in."""

    text_number: int
    word: Word


class _Run(NamedTuple):
    """Old words, and the new ones that stand in their place. Either range may be empty."""

    old: range
    new: range


class Reworded(NamedTuple):
    """The timed words of each text, and the gaps that none of them has filled."""

    groups: list[list[Word]]
    gaps: list[Gap]


def reworded(
    words: Sequence[Word], texts: Sequence[str], gaps: Sequence[Gap] = (), duration: float = 0.0
) -> Reworded:
    """The words of `texts`, which together replace `words`. New ones are marked as `checked`.

    A word keeps its time, or takes that of the words it replaces, of a gap, or of a pause.
    """
    groups: list[list[Word]] = [[] for _ in texts]
    if not words:
        return Reworded(groups, list(gaps))
    tokens = tokens_of(texts, words)
    timing = _Timing(words, tokens, gaps, duration)
    for token, word in zip(tokens, timing.words(), strict=True):
        groups[token.text_number].append(word)
    return Reworded(groups, [gap for gap in gaps if gap not in timing.filled])


class _Timing:
    def __init__(
        self, old: Sequence[Word], tokens: Sequence[Token], gaps: Sequence[Gap], duration: float
    ) -> None:
        self._old, self._tokens, self._duration = old, tokens, duration
        self._new = [token.word for token in tokens]
        self._gap_before = _gaps_by_place(gaps, old)
        self.filled: set[Gap] = set()

    def words(self) -> list[Word]:
        """The new words with their times and paragraphs."""
        changed = self._changed_runs()
        kept = list(self._runs_between(changed))
        parts = [*kept, *(part for run in changed for part in self._around_a_gap(run))]
        added = [part.new for part in parts if not self._inherit(part)]
        for places in added:
            self._place_added(places)
        opening = {at for run in kept + changed for at in self._paragraphs_in(run)}
        for old, new in changed:
            if not old and new.stop in opening and self._leans_on_next(new):
                opening ^= {new.start, new.stop}  # the added words now open that paragraph
        return [
            word if word.paragraph == (at in opening) else replace(word, paragraph=at in opening)
            for at, word in enumerate(self._new)
        ]

    def _paragraphs_in(self, run: _Run) -> Iterator[int]:
        """Where the paragraphs open now that opened with one of the run's old words."""
        for offset, at in enumerate(run.old):
            if self._old[at].paragraph:
                yield min(run.new.start + offset, run.new.stop)

    def _runs_between(self, changed: Sequence[_Run]) -> Iterator[_Run]:
        old_from = new_from = 0
        for old, new in changed:
            yield _Run(range(old_from, old.start), range(new_from, new.start))
            old_from, new_from = old.stop, new.stop
        yield _Run(range(old_from, len(self._old)), range(new_from, len(self._new)))

    def _changed_runs(self) -> list[_Run]:
        old_keys, new_keys = keys_of(self._old), keys_of(self._new)
        runs = list(_differences(old_keys, new_keys))
        for at, run in enumerate(runs):
            if not run.old:
                earliest = runs[at - 1].new.stop + 1 if at else 0
                latest = runs[at + 1].new.start - 1 if at + 1 < len(runs) else len(new_keys)
                choices = _same_insertions(run, new_keys, range(earliest, latest))
                runs[at] = max(choices, key=self._room_for)
        return runs

    def _room_for(self, run: _Run) -> tuple[bool, float]:
        at = run.old.start
        if not 0 < at < len(self._old):
            return at in self._gap_before, 0.0
        pause = (self._old[at].start or 0) - (self._old[at - 1].end or 0)
        return at in self._gap_before, round(pause, 3)

    def _around_a_gap(self, run: _Run) -> list[_Run]:
        """Give a gap the run's extra words, if it has one. These are the parts that are left."""
        old, new = run
        at = next((x for x in range(old.start, old.stop + 1) if x in self._gap_before), None)
        # One word more than were replaced is most often a word that was split in two.
        if at is None or len(new) - len(old) < (2 if old else 1):
            return [run]
        gap = self._gap_before[at]
        self.filled.add(gap)
        inside = range(new.start + at - old.start, new.stop - (old.stop - at))
        like = self._old[max(at - 1, 0)]
        if at < len(self._old) and self._leans_on_next(inside):
            like = self._old[at]
        self._make_new(inside, replace(like, speaker=gap.speaker or like.speaker))
        self._spread(inside, gap.start, gap.end)
        return [
            _Run(range(old.start, at), range(new.start, inside.start)),
            _Run(range(at, old.stop), range(inside.stop, new.stop)),
        ]

    def _inherit(self, run: _Run) -> bool:
        """Give the new words the time of the old ones. False if they replace nothing spoken."""
        old = [self._old[at] for at in run.old]
        if len(old) == len(run.new):
            for at, like in zip(run.new, old):
                word = self._new[at]
                if word.word == like.word:
                    self._new[at] = replace(like, before=word.before, after=word.after)
                else:
                    self._make_new(range(at, at + 1), like)
            return True
        if not run.new:
            return True
        if timed := [word for word in old if word.start is not None]:
            self._make_new(run.new, old[0])
            start = min(word.start or 0 for word in timed)
            self._spread(run.new, start, max(word.end or 0 for word in timed))
        return bool(timed)

    def _place_added(self, places: range) -> None:
        """They go into the pause where they stand. With no pause, a neighbour shares its time."""
        previous = self._first_timed(range(places.start - 1, -1, -1))
        following = self._first_timed(range(places.stop, len(self._new)))
        low = 0.0 if previous is None else self._new[previous].end or 0.0
        high = self._duration if following is None else self._new[following].start or 0.0
        leans_on_next = following is not None and (previous is None or self._leans_on_next(places))
        neighbour = following if leans_on_next else previous
        like = self._old[0] if neighbour is None else self._new[neighbour]
        self._make_new(places, like)
        seconds = min(high - low, _WORD_SECONDS * len(places))
        if neighbour is None or seconds >= _SHORTEST_WORD * len(places) - 1e-6:
            start = high - seconds if leans_on_next else low
            self._spread(places, start, start + seconds)
        elif leans_on_next:
            self._spread([*places, neighbour], min(low, high), like.end or 0)
        else:
            self._spread([neighbour, *places], like.start or 0, max(low, high))

    def _first_timed(self, places: range) -> int | None:
        return next((at for at in places if self._new[at].start is not None), None)

    def _leans_on_next(self, places: range) -> bool:
        """Whether these words begin the sentence that follows them."""
        if not places.start or places.stop == len(self._new):
            return not places.start
        around = (places.start - 1, places.start, places.stop - 1, places.stop)
        previous, first, last, following = (self._tokens[at] for at in around)
        is_with_previous = previous.text_number == first.text_number
        if is_with_previous != (last.text_number == following.text_number):
            return not is_with_previous
        end, start = self._new[places.start - 1].end, self._new[places.stop].start
        has_paused = end is not None and start is not None and start - end > _SENTENCE_PAUSE
        may_open = _ends_in_a_stop(previous.word) or (has_paused and first.word.word[0].isupper())
        return may_open and not _ends_in_a_stop(last.word)

    def _make_new(self, places: range, like: Word) -> None:
        """The words at these places take the times, speaker, channel and language of `like`."""
        like = replace(like, confidence=None, phones=like.phones and (), checked=True)
        for at in places:
            word = self._new[at]
            self._new[at] = replace(like, word=word.word, before=word.before, after=word.after)

    def _spread(self, places: Sequence[int], start: float, end: float) -> None:
        for at, word in zip(places, spread([self._new[at] for at in places], start, end)):
            self._new[at] = word


def spread(words: Sequence[Word], start: float, end: float) -> list[Word]:
    """The words, each with a share of this time that goes by its length."""
    reached = [0, *itertools.accumulate(len(word.word) + 1 for word in words)]
    times = [round(start + max(end - start, 0) * count / reached[-1], 3) for count in reached]
    return [
        replace(word, start=first, end=last, phones=word.phones and ())
        for word, (first, last) in zip(words, itertools.pairwise(times))
    ]


def _differences(old: Sequence[str], new: Sequence[str]) -> Iterator[_Run]:
    """What lies between the words of a longest common subsequence, as the page finds it.

    That takes quadratic memory, so it is sought only between the anchors of a banded alignment.
    """
    blocks = Levenshtein.opcodes(old, new, score_hint=10).as_matching_blocks()
    anchors = [(x.a, x.b, x.size) for x in blocks[:-1] if x.size >= _ANCHOR_WORDS]
    old_from = new_from = 0
    for old_to, new_to, size in [*anchors, (len(old), len(new), 0)]:
        is_small = (old_to - old_from) * (new_to - new_from) <= _MOST_CELLS
        compare = Indel.opcodes if is_small else Levenshtein.opcodes
        steps = compare(old[old_from:old_to], new[new_from:new_to])
        for is_equal, group in itertools.groupby(steps, key=lambda step: step.tag == "equal"):
            if not is_equal:
                first, *_, last = 2 * list(group)
                yield _Run(
                    range(old_from + first.src_start, old_from + last.src_end),
                    range(new_from + first.dest_start, new_from + last.dest_end),
                )
        old_from, new_from = old_to + size, new_to + size


def _same_insertions(run: _Run, keys: Sequence[str], within: range) -> Iterator[_Run]:
    """An insertion, and those beside it that give the same text, since words repeat there."""
    at, start, stop = run.old.start, run.new.start, run.new.stop
    left = right = 0
    while start + left > within.start and keys[start + left - 1] == keys[stop + left - 1]:
        left -= 1
    while stop + right < within.stop and keys[start + right] == keys[stop + right]:
        right += 1
    for shift in range(right, left - 1, -1):
        yield _Run(range(at + shift, at + shift), range(start + shift, stop + shift))


def _gaps_by_place(gaps: Sequence[Gap], words: Sequence[Word]) -> dict[int, Gap]:
    """The first gap at each place, by the number of words that stand before it."""
    reached = list(itertools.accumulate((word.start or 0 for word in words), max))
    return {bisect.bisect_left(reached, (gap.start + gap.end) / 2): gap for gap in reversed(gaps)}


def _ends_in_a_stop(word: Word) -> bool:
    return bool(_SENTENCE_END.search(word.word + word.after))


def keys_of(words: Sequence[Word]) -> list[str]:
    """What each word is compared by: its letters and digits, in one case."""
    return ["".join(filter(str.isalnum, written(word))).casefold() for word in words]


def tokens_of(texts: Sequence[str], known: Sequence[Word]) -> list[Token]:
    """The words of these texts. Where a script has no spaces, `known` shows where words end."""
    vocabulary = {word.word for word in known}
    tokens: list[Token] = []
    for number, text in enumerate(texts):
        first, marks = len(tokens), ""
        for place, run in enumerate(text.split()):
            is_joined = not place and bool(UNSPACED.search(run[:2]))
            for at, part in enumerate(_split(run, vocabulary)):
                space = "" if at or is_joined else " "
                if part in vocabulary or any(map(str.isalnum, part)):
                    tokens.append(Token(number, Word(part, None, None, before=marks + space)))
                    marks = ""
                elif len(tokens) > first:
                    last = tokens[-1].word
                    tokens[-1] = Token(number, replace(last, after=last.after + space + part))
                else:
                    marks += space + part
    return tokens


def _split(run: str, vocabulary: set[str]) -> Iterator[str]:
    """Text without spaces is cut into the words that it had, and else into signs."""
    if not UNSPACED.search(run):
        yield run
        return
    at = 0
    while at < len(run):
        parts = (run[at : at + size] for size in range(_LONGEST_UNSPACED, 0, -1))
        sign = re.match(r"[0-9A-Za-z]+|.[\W]*", run[at : at + 100])
        part = next(filter(vocabulary.__contains__, parts), sign[0] if sign else run[at])
        yield part
        at += len(part)
