"""The best pairing of the letters heard with the letters written.

A path through both is in step, in a short departure (a word changed, added or dropped), or in a
long one (a passage that only one side has). Its score is log odds against unrelated letters:

    pair       log(presence · ((1 - wrong) · share of the written letter / its usual share + wrong))
    extra      log(1 - presence + spurious · presence), for a heard letter left over
    unheard    a fixed cost, for a written letter left over
    pause      in step, a gain where the text has a mark, and a cost inside a word

Departures begin and end between words. A long one costs nothing to prolong, and so much to begin
that no chance likeness pays for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrstar.alignment.anchors import anchors
from asrstar.alignment.recognized import RecognizedLetters
from asrstar.alignment.spelling import IN_A_PHRASE, IN_A_WORD, UNKNOWN, Spelling
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints

UNHEARD, LEFT_OUT = -1, -2  # in place of a written letter's heard one: in step, or in a departure
IN_STEP, SHORT, LONG = range(3)
_PAIR, _EXTRA, _UNHEARD, _FROM_SHORT, _FROM_LONG = range(5)  # how a cell in step was reached
_BEGUN, _BY_HEARD, _BY_WRITTEN = range(3)  # and one of a departure
_PRIOR_COUNT = 3  # of each letter, so that a short recording makes none seem rare
_OPENING_SHARE = 0.2  # of letters, those that begin a word


@dataclass(frozen=True)
class MatchTuning:
    wrong: float = 0.15  # the share of letters that are heard as any other
    spurious: float = 0.12  # of the letters surely heard, those that the text lacks
    unheard: float = -2.0
    unheard_unknown: float = -0.7  # the number of UNKNOWN letters is itself a guess
    unknown_pair: float = 0.2
    word_start: float = 0.6  # the weight of the head's word starts
    short: float = -3.0  # to begin a short departure
    short_step: float = -0.35  # for each of its letters
    long: float = -2.0  # to begin or end a long one, on top of what chance could gain
    shortest_pause: float = 0.25  # seconds between two heard letters
    full_pause: float = 0.6
    pauses: tuple[float, ...] = (-4.0, -1.5, -1.5, 1.5, 2.0)  # by the text's kind of boundary
    most_cells: int = 12_000_000  # of one table, at a byte each; more are split at an anchor


class LetterEvidence(NamedTuple):
    """[heard letter], for the kernel."""

    pair: Floats  # [heard, letter]; the last column is for UNKNOWN
    start: Floats  # [heard, whether the written letter begins a word; 2 if that is not known]
    extra: Floats
    short_step: Floats
    pause: Floats  # before it: 1 for a full one, and up to 3


class Text(NamedTuple):
    """[written letter], for the kernel."""

    letter: Ints
    start: Ints
    unheard: Floats
    may_depart: Ints  # [letter + 1]
    pause: Floats  # [letter + 1]


class Costs(NamedTuple):
    short: float
    short_step: float
    long: float  # to begin one, and again to end it


class Matching(NamedTuple):
    heard: Ints  # [written letter]: its heard one, UNHEARD or LEFT_OUT
    score: Floats  # [written letter]: of its pair
    is_left_out: np.ndarray  # [heard letter]: it lies in a departure

    @classmethod
    def of_none(cls, heard: int, written: int) -> "Matching":
        unpaired = np.full(written, LEFT_OUT, np.int32)
        return cls(unpaired, np.zeros(written, np.float32), np.ones(heard, bool))


class _Pairing(NamedTuple):
    """Heard and written letters that may belong together. An end that is no anchor is open."""

    first: Ints  # [heard or written]
    stop: Ints
    starts_open: bool = True
    ends_open: bool = True


def match(
    heard: RecognizedLetters, text: Spelling, frame_seconds: float, tuning: MatchTuning
) -> tuple[Matching, float]:
    """Also the score of its path."""
    counts = heard.shares.sum(axis=0, dtype=np.float32) + _PRIOR_COUNT
    gaps = np.diff(heard.frame, prepend=heard.frame[:1]) * frame_seconds

    def solved(piece: _Pairing) -> tuple[float, slice, slice, Matching]:
        rows, columns = map(slice, piece.first, piece.stop)
        sound = _heard_scores(heard, rows, counts / counts.sum(), gaps[rows], tuning)
        written = _text_scores(text, columns, len(counts), tuning)
        chance = float(np.log(piece.stop - piece.first + 1).sum())
        costs = Costs(tuning.short, tuning.short_step, tuning.long - chance / 2)
        part = Matching.of_none(len(sound.extra), len(written.letter))
        score = best_path(sound, written, costs, piece.starts_open, piece.ends_open, part)
        return score, rows, columns, part

    found, total = Matching.of_none(len(heard.frame), len(text.letters)), 0.0
    for choices in _pieces(heard, text, tuning.most_cells):
        score, rows, columns, part = max(map(solved, choices), key=lambda solution: solution[0])
        found.heard[columns] = part.heard + rows.start * (part.heard >= 0)
        found.score[columns], found.is_left_out[rows] = part.score, part.is_left_out
        total += score
    return found, total


def best_path(
    heard: LetterEvidence,
    text: Text,
    costs: Costs,
    starts_open: bool,
    ends_open: bool,
    found: Matching,
) -> float:
    """Fills `found`, and gives the score. At an open end, a long departure is free."""
    ways = np.empty((len(heard.extra) + 1, len(text.letter) + 1), np.uint8)
    scores = np.full((2, len(text.letter) + 1, 3), IMPOSSIBLE, np.float32)
    _fill(heard, text, costs, starts_open, scores, ways)
    last = scores[len(heard.extra) % 2, -1] + np.array([0, 0, 0 if ends_open else costs.long])
    _trace(heard, text, ways, int(last.argmax()), found)
    return float(last.max())


def _pieces(heard: RecognizedLetters, text: Spelling, most_cells: int) -> Iterator[list[_Pairing]]:
    """Small enough for a table. Where a piece's place is not known, all its possible ones."""
    firm = np.zeros((0, 2), int)
    if len(heard.frame) * len(text.letters) > most_cells:
        sure = np.flatnonzero(heard.presence > 0.5)
        firm = anchors(heard.shares.argmax(axis=1)[sure], text.letters)
        firm[:, 0] = sure[firm[:, 0]]
    left = [_Pairing(np.zeros(2, int), np.array([len(heard.frame), len(text.letters)]))]
    while left:
        first, stop, starts_open, ends_open = piece = left.pop()
        inside, sizes = firm[((firm > first) & (firm < stop)).all(axis=1)], stop - first
        if sizes.prod() <= most_cells:
            yield [piece]
        elif not len(inside) and 4 * sizes.min() ** 2 <= most_cells:
            yield _places_along(piece, most_cells)
        else:
            is_open = not len(inside)
            middle = (first + stop) // 2 if is_open else inside[len(inside) // 2]
            left.append(_Pairing(middle, stop, is_open, ends_open))
            left.append(_Pairing(first, middle, starts_open, is_open))


def _places_along(piece: _Pairing, most_cells: int) -> list[_Pairing]:
    """The short side whole, against overlapping parts of the long one."""
    sizes = piece.stop - piece.first
    is_long, length = sizes == sizes.max(), most_cells // sizes.min()
    firsts = (piece.first + is_long * at for at in range(0, sizes.max(), length - 2 * sizes.min()))
    return [_Pairing(first, np.minimum(first + length, piece.stop)) for first in firsts]


def _heard_scores(
    heard: RecognizedLetters, rows: slice, usual: Floats, gaps: Floats, tuning: MatchTuning
) -> LetterEvidence:
    presence, opening = heard.presence[rows], heard.opening[rows]
    likeness = np.log((1 - tuning.wrong) * heard.shares[rows] / usual + tuning.wrong)
    pair = np.column_stack([likeness, np.full(len(presence), tuning.unknown_pair)])
    pair += np.log(presence * (1 - tuning.spurious))[:, None]
    odds = np.column_stack(
        [(1 - opening) / (1 - _OPENING_SHARE), opening / _OPENING_SHARE, np.ones(len(opening))]
    )
    pause = (gaps - tuning.shortest_pause) / (tuning.full_pause - tuning.shortest_pause)
    parts = (
        pair,
        np.log(1 - tuning.word_start + tuning.word_start * odds),
        np.log(1 - presence + tuning.spurious * presence),
        tuning.short_step * presence,
        np.clip(pause, 0, 3),
    )
    return LetterEvidence(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _text_scores(text: Spelling, columns: slice, any_column: int, tuning: MatchTuning) -> Text:
    letters, boundary = text.letters[columns], text.boundary[columns.start : columns.stop + 1]
    is_unknown, has_spaces = letters == UNKNOWN, not (boundary == IN_A_PHRASE).any()
    unheard = np.where(is_unknown, tuning.unheard_unknown, tuning.unheard)
    may_depart = boundary != IN_A_WORD
    may_depart[[0, -1]] = True
    return Text(
        np.where(is_unknown, any_column, letters).astype(np.int32),
        np.where(has_spaces, boundary[:-1] != IN_A_WORD, 2).astype(np.int32),
        (unheard * ~text.is_optional[columns]).astype(np.float32),
        may_depart.astype(np.int32),
        np.array(tuning.pauses, np.float32)[boundary],
    )


@inline
def _pause_score(length: float, score: float) -> float:
    """A longer pause is worse in the wrong place, but no better in the right one."""
    return score * (length if score < 0 else min(length, 1.0))


@inline
def _better(score: float, way: int, other: float, other_way: int) -> tuple[float, int]:
    return (other, other_way) if other > score else (score, way)


@kernel
def _fill(
    heard: LetterEvidence, text: Text, costs: Costs, starts_open: bool, scores: Floats, ways: Ints
) -> None:
    """Cell [row, column] has used so many heard and written letters. `scores` has two rows."""
    for row in range(ways.shape[0]):
        now, last, at = row % 2, 1 - row % 2, row - 1
        for column in range(ways.shape[1]):
            step, short, long = float(IMPOSSIBLE), float(IMPOSSIBLE), float(IMPOSSIBLE)
            step_way, short_way, long_way = _EXTRA, _BY_HEARD, _BY_HEARD
            if row:
                pause = _pause_score(heard.pause[at], text.pause[column])
                step = scores[last, column, IN_STEP] + heard.extra[at] + pause
                short = scores[last, column, SHORT] + heard.short_step[at]
                long = scores[last, column, LONG]
            if column:
                letter = column - 1
                if row:
                    paired = scores[last, letter, IN_STEP] + heard.pair[at, text.letter[letter]]
                    paired += heard.start[at, text.start[letter]]
                    paired += _pause_score(heard.pause[at], text.pause[letter])
                    step, step_way = _better(step, step_way, paired, _PAIR)
                unheard = scores[now, letter, IN_STEP] + text.unheard[letter]
                step, step_way = _better(step, step_way, unheard, _UNHEARD)
                onward = scores[now, letter, SHORT] + max(costs.short_step, text.unheard[letter])
                short, short_way = _better(short, short_way, onward, _BY_WRITTEN)
                long, long_way = _better(long, long_way, scores[now, letter, LONG], _BY_WRITTEN)
            elif not row:
                step, long = 0.0, 0.0 if starts_open else costs.long
            if text.may_depart[column]:
                stayed = step
                step, step_way = _better(step, step_way, short, _FROM_SHORT)
                step, step_way = _better(step, step_way, long + costs.long, _FROM_LONG)
                short, short_way = _better(short, short_way, stayed + costs.short, _BEGUN)
                long, long_way = _better(long, long_way, stayed + costs.long, _BEGUN)
            scores[now, column, IN_STEP] = step
            scores[now, column, SHORT] = short
            scores[now, column, LONG] = long
            ways[row, column] = step_way | short_way << 3 | long_way << 5


@kernel
def _trace(heard: LetterEvidence, text: Text, ways: Ints, state: int, found: Matching) -> None:
    row, column = ways.shape[0] - 1, ways.shape[1] - 1
    while row or column:
        if state != IN_STEP:
            way = ways[row, column] >> (3 if state == SHORT else 5) & 3
            row, column = row - (way == _BY_HEARD), column - (way == _BY_WRITTEN)
            state = IN_STEP if way == _BEGUN else state
            continue
        way = ways[row, column] & 7
        if way in (_FROM_SHORT, _FROM_LONG):
            state = SHORT if way == _FROM_SHORT else LONG
            continue
        if way != _UNHEARD:
            row -= 1
            found.is_left_out[row] = False
        if way != _EXTRA:
            column -= 1
            found.heard[column] = row if way == _PAIR else UNHEARD
        if way == _PAIR:
            found.score[column] = heard.pair[row, text.letter[column]]
