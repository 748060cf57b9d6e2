"""The words of a text that someone has changed, and their times.

The page times typed words in `view/timing.js`, by the same rules. Both must pass the examples in
`tests/output/word_times.json`.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rapidfuzz.distance import Indel

from asrstar.output.breaks import written
from asrstar.text.scripts import UNSPACED
from asrstar.transcript import Gap, Word

_WORD_SECONDS, _SHORTEST_WORD = 0.4, 0.1  # the most and least seconds of a pause for an added word
_LONGEST_UNSPACED = 12  # signs of one word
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
        self._gap_before = {_place_of(gap, old): gap for gap in reversed(gaps)}
        self.filled: set[Gap] = set()

    def words(self) -> list[Word]:
        """The new words with their times."""
        added, reached = [], _Run(range(0), range(0))
        opening, closed = set[int](), set[int]()  # the new words that open paragraphs, or did
        for run in [*self._changed_runs(), self._empty_run_at_the_end()]:
            unchanged = range(reached.new.stop, run.new.start)
            kept = range(reached.old.stop, run.old.start)
            self._inherit(_Run(kept, unchanged))
            opening.update(new for old, new in zip(kept, unchanged) if self._old[old].paragraph)
            opening.update(self._paragraphs_in(run))
            parts = self._around_a_gap(run)
            added += [part.new for part in parts if not self._inherit(part)]
            if run.new and run.old.stop < len(self._old) and self._opens_the_next_paragraph(run):
                opening.add(run.new.start)
                closed.add(run.new.stop)
            reached = run
        for places in added:
            self._place_added(places)
        opening -= closed
        return [
            word if word.paragraph == (at in opening) else replace(word, paragraph=at in opening)
            for at, word in enumerate(self._new)
        ]

    def _paragraphs_in(self, run: _Run) -> Iterator[int]:
        """Where those paragraphs open now whose first word was changed or deleted."""
        for offset, at in enumerate(run.old):
            if self._old[at].paragraph:
                yield min(run.new.start + offset, run.new.stop)

    def _opens_the_next_paragraph(self, run: _Run) -> bool:
        return not run.old and self._old[run.old.stop].paragraph and self._leans_on_next(run.new)

    def _empty_run_at_the_end(self) -> _Run:
        return _Run(range(len(self._old), len(self._old)), range(len(self._new), len(self._new)))

    def _changed_runs(self) -> list[_Run]:
        old_keys, new_keys = keys_of(self._old), keys_of(self._new)
        runs: list[_Run] = []
        steps = Indel.opcodes(old_keys, new_keys)
        for is_equal, group in itertools.groupby(steps, key=lambda step: step.tag == "equal"):
            if not is_equal:
                first, *_, last = 2 * list(group)
                old = range(first.src_start, last.src_end)
                runs.append(_Run(old, range(first.dest_start, last.dest_end)))
        for at, run in enumerate(runs):
            if not run.old:
                earliest = runs[at - 1].new.stop + 1 if at else 0
                runs[at] = max(_same_insertions(run, new_keys, earliest), key=self._room_for)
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
        return _ends_in_a_stop(previous.word) and not _ends_in_a_stop(last.word)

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


def _same_insertions(run: _Run, keys: Sequence[str], earliest: int) -> Iterator[_Run]:
    """An insertion, and those further left that give the same text, since words repeat there."""
    yield run
    at, start, stop = run.old.start, run.new.start, run.new.stop
    while start > earliest and keys[start - 1] == keys[stop - 1]:
        at, start, stop = at - 1, start - 1, stop - 1
        yield _Run(range(at, at), range(start, stop))


def _place_of(gap: Gap, words: Sequence[Word]) -> int:
    """The number of words that stand before the gap."""
    middle = (gap.start + gap.end) / 2
    later = (at for at, word in enumerate(words) if word.start is not None and word.start >= middle)
    return next(later, len(words))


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
