"""The best pairing of the recognised letters with the written ones.

A path through both is in step, in a short departure (a word changed, added or dropped), or in a
long one (a passage that only one side has). Its score is log odds against unrelated letters:

    pair       log(presence · ((1 - wrong) · share of the written letter / its usual share + wrong))
    insertion  log(1 - presence + spurious · presence), for a recognised letter left over
    deletion   a fixed cost, for a written letter left over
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

# What an unpaired written letter has in place of a recognised one: DELETED if the path is in step,
# and LEFT_OUT in a departure.
DELETED, LEFT_OUT = -1, -2
IN_STEP, SHORT, LONG = range(3)
# The backpointers of a cell that is in step.
_PAIR, _INSERTION, _DELETION, _FROM_SHORT, _FROM_LONG = range(5)
_BEGUN, _BY_RECOGNIZED, _BY_WRITTEN = range(3)  # the backpointers of a cell in a departure
_PRIOR_COUNT = 3  # added to each letter's count, so that a short recording makes none seem rare
_OPENING_SHARE = 0.2  # the share of letters that begin a word


@dataclass(frozen=True)
class MatchTuning:
    """The parameters of the score at the top of this module. Scores are in nats."""

    wrong: float = 0.15  # the share of letters that are recognised as any other
    spurious: float = 0.12  # the share of surely recognised letters that the text lacks
    deletion: float = -2.0  # for a written letter with no recognised one
    # For an UNKNOWN letter with none, as their number is an estimate.
    unknown_deletion: float = -0.7
    unknown_pair: float = 0.2  # for pairing an UNKNOWN letter with any recognised one
    word_start: float = 0.6  # the weight of the head's word starts
    short: float = -3.0  # to begin a short departure
    short_step: float = -0.35  # for each letter of a short departure
    long: float = -2.0  # to begin or end a long departure, on top of what chance could gain
    # Seconds between two recognised letters at which a pause begins to count.
    shortest_pause: float = 0.25
    full_pause: float = 0.6  # seconds between two recognised letters at which it counts in full
    # For a full pause, by the text's kind of boundary.
    pauses: tuple[float, ...] = (-4.0, -1.5, -1.5, 1.5, 2.0)
    most_cells: int = 12_000_000  # one-byte cells of one table; a larger one is split at an anchor


class LetterEvidence(NamedTuple):
    """The scores that depend on a recognised letter, each indexed by it, for the kernel."""

    pair: Floats  # [recognised, letter]; the last column is for UNKNOWN
    start: Floats  # [recognised, whether the written letter begins a word; 2 if unknown]
    insertion: Floats
    short_step: Floats
    pause: Floats  # the pause before the letter: 1 for a full one, and up to 3


class Text(NamedTuple):
    """The written letters and the scores that depend on them, each indexed by the letter."""

    letter: Ints
    start: Ints
    deletion: Floats
    may_depart: Ints  # [letter + 1]
    pause: Floats  # [letter + 1]


class Costs(NamedTuple):
    """The scores of departures, in nats, for the kernel."""

    short: float
    short_step: float
    long: float  # to begin a long departure, and again to end it


class Matching(NamedTuple):
    """Which recognised letter each written letter is paired with."""

    recognized: Ints  # [written letter]: its recognised letter, DELETED or LEFT_OUT
    score: Floats  # [written letter]: the score of its pair
    is_left_out: np.ndarray  # [recognised letter]: it lies in a departure

    @classmethod
    def of_none(cls, recognized: int, written: int) -> "Matching":
        """A matching of so many recognised and written letters in which all are left out."""
        unpaired = np.full(written, LEFT_OUT, np.int32)
        return cls(unpaired, np.zeros(written, np.float32), np.ones(recognized, bool))


class _Pairing(NamedTuple):
    """Recognised and written letters that may belong together. An end that is no anchor is open."""

    first: Ints  # [recognised or written]
    stop: Ints
    starts_open: bool = True
    ends_open: bool = True


def match(
    recognized: RecognizedLetters, text: Spelling, frame_seconds: float, tuning: MatchTuning
) -> tuple[Matching, float]:
    """The best pairing of a recording's letters with a text's, and its score in nats."""
    counts = recognized.shares.sum(axis=0, dtype=np.float32) + _PRIOR_COUNT
    gaps = np.diff(recognized.frame, prepend=recognized.frame[:1]) * frame_seconds

    def solved(piece: _Pairing) -> tuple[float, slice, slice, Matching]:
        rows, columns = map(slice, piece.first, piece.stop)
        sound = _letter_evidence(recognized, rows, counts / counts.sum(), gaps[rows], tuning)
        written = _text_scores(text, columns, len(counts), tuning)
        chance = float(np.log(piece.stop - piece.first + 1).sum())
        costs = Costs(tuning.short, tuning.short_step, tuning.long - chance / 2)
        part = Matching.of_none(len(sound.insertion), len(written.letter))
        score = best_path(sound, written, costs, piece.starts_open, piece.ends_open, part)
        return score, rows, columns, part

    found, total = Matching.of_none(len(recognized.frame), len(text.letters)), 0.0
    for choices in _pieces(recognized, text, tuning.most_cells):
        score, rows, columns, part = max(map(solved, choices), key=lambda solution: solution[0])
        found.recognized[columns] = part.recognized + rows.start * (part.recognized >= 0)
        found.score[columns], found.is_left_out[rows] = part.score, part.is_left_out
        total += score
    return found, total


def best_path(
    recognized: LetterEvidence,
    text: Text,
    costs: Costs,
    starts_open: bool,
    ends_open: bool,
    found: Matching,
) -> float:
    """Align by dynamic programming: fill `found` with the best path, and return its score.

    At an open end, a long departure is free.
    """
    ways = np.empty((len(recognized.insertion) + 1, len(text.letter) + 1), np.uint8)
    scores = np.full((2, len(text.letter) + 1, 3), IMPOSSIBLE, np.float32)
    _fill(recognized, text, costs, starts_open, scores, ways)
    last = scores[(len(ways) - 1) % 2, -1] + np.array([0, 0, 0 if ends_open else costs.long])
    _trace(recognized, text, ways, int(last.argmax()), found)
    return float(last.max())


def _pieces(
    recognized: RecognizedLetters, text: Spelling, most_cells: int
) -> Iterator[list[_Pairing]]:
    """Split the problem at anchors into pieces small enough for a table.

    Each comes as a list of alternatives, which has several if the piece's place is not known.
    """
    firm = np.zeros((0, 2), int)
    if len(recognized.frame) * len(text.letters) > most_cells:
        sure = np.flatnonzero(recognized.presence > 0.5)
        firm = anchors(recognized.shares.argmax(axis=1)[sure], text.letters)
        firm[:, 0] = sure[firm[:, 0]]
    left = [_Pairing(np.zeros(2, int), np.array([len(recognized.frame), len(text.letters)]))]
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


def _letter_evidence(
    recognized: RecognizedLetters, rows: slice, usual: Floats, gaps: Floats, tuning: MatchTuning
) -> LetterEvidence:
    presence, opening = recognized.presence[rows], recognized.opening[rows]
    likeness = np.log((1 - tuning.wrong) * recognized.shares[rows] / usual + tuning.wrong)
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
    deletion = np.where(is_unknown, tuning.unknown_deletion, tuning.deletion)
    may_depart = boundary != IN_A_WORD
    may_depart[[0, -1]] = True
    return Text(
        np.where(is_unknown, any_column, letters).astype(np.int32),
        np.where(has_spaces, boundary[:-1] != IN_A_WORD, 2).astype(np.int32),
        (deletion * ~text.is_optional[columns]).astype(np.float32),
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
    recognized: LetterEvidence,
    text: Text,
    costs: Costs,
    starts_open: bool,
    scores: Floats,
    ways: Ints,
) -> None:
    """Fill the table, whose cell [row, column] has used so many recognised and written letters.

    `scores` keeps only two rows, and `ways` gets every cell's backpointers.
    """
    for row in range(ways.shape[0]):
        now, last, at = row % 2, 1 - row % 2, row - 1
        for column in range(ways.shape[1]):
            step, short, long = float(IMPOSSIBLE), float(IMPOSSIBLE), float(IMPOSSIBLE)
            step_way, short_way, long_way = _INSERTION, _BY_RECOGNIZED, _BY_RECOGNIZED
            if row:
                pause = _pause_score(recognized.pause[at], text.pause[column])
                step = scores[last, column, IN_STEP] + recognized.insertion[at] + pause
                short = scores[last, column, SHORT] + recognized.short_step[at]
                long = scores[last, column, LONG]
            if column:
                letter = column - 1
                if row:
                    paired = (
                        scores[last, letter, IN_STEP] + recognized.pair[at, text.letter[letter]]
                    )
                    paired += recognized.start[at, text.start[letter]]
                    paired += _pause_score(recognized.pause[at], text.pause[letter])
                    step, step_way = _better(step, step_way, paired, _PAIR)
                deletion = scores[now, letter, IN_STEP] + text.deletion[letter]
                step, step_way = _better(step, step_way, deletion, _DELETION)
                onward = scores[now, letter, SHORT] + max(costs.short_step, text.deletion[letter])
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
def _trace(recognized: LetterEvidence, text: Text, ways: Ints, state: int, found: Matching) -> None:
    row, column = ways.shape[0] - 1, ways.shape[1] - 1
    while row or column:
        if state != IN_STEP:
            way = ways[row, column] >> (3 if state == SHORT else 5) & 3
            row, column = row - (way == _BY_RECOGNIZED), column - (way == _BY_WRITTEN)
            state = IN_STEP if way == _BEGUN else state
            continue
        way = ways[row, column] & 7
        if way in (_FROM_SHORT, _FROM_LONG):
            state = SHORT if way == _FROM_SHORT else LONG
            continue
        if way != _DELETION:
            row -= 1
            found.is_left_out[row] = False
        if way != _INSERTION:
            column -= 1
            found.recognized[column] = row if way == _PAIR else DELETED
        if way == _PAIR:
            found.score[column] = recognized.pair[row, text.letter[column]]
