"""Where the units of a final text lie: the best path of the guide's α, traced back.

A text may lack whole sentences. Its words must then stay together, and not be strewn over that
speech wherever a letter happens to fit. So between two words a path may also leap: that has a cost
of its own, and then passes over speech cheaply.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Bools, Floats, Ints
from asrstar.search.token_stack.guide import UnitScores, blank_of, skip, take
from asrstar.search.token_stack.spelling import MAYBE_LETTER, WILDCARD

_TIE = 1e-3  # of two paths that score alike, the one whose unit is shorter wins


class Passing(NamedTuple):
    """The scores of frames that no unit takes, besides `UnitScores.skipped` between words."""

    within_word: Floats  # [frame]
    leaping: Floats  # [frame]
    leap_cost: float


class Places(NamedTuple):
    """The forced alignment of a text's units."""

    spans: Ints  # [unit, first frame or stop]; empty for a unit that takes no frame
    losses: Floats  # [unit]: of its frames, and of those that are skipped within its word


class _Text(NamedTuple):
    units: Ints
    ends_word: Bools
    holds: Ints


class _Table(NamedTuple):
    ready: Floats  # [unit, frame]: α before the unit; the last row is after all
    held: Floats  # [unit, frame]: α where the unit has just ended
    path: Floats  # workspace
    leapt: Floats


def places_of(scores: UnitScores, passing: Passing, units: Ints, ends_word: Bools) -> Places:
    """Align the units with the frames, and give each unit's frames and alignment cost."""
    frames, count = len(scores.skipped), len(units)
    text = _Text(units, ends_word, np.where(units == WILDCARD, scores.wildcard_hold, scores.hold))
    shapes = (count + 1, frames + 1), (count, frames + 1), frames + 1, frames + 1
    table = _Table(*(np.empty(shape, np.float32) for shape in shapes))
    table.ready[0] = np.cumsum(np.append(np.float32(0), passing.leaping))
    _fill(scores, passing, text, table)
    if table.ready[-1, -1] < POSSIBLE:  # more units than frames
        edges = np.arange(count + 1) * frames // count
        return Places(np.column_stack([edges[:-1], edges[1:]]), np.zeros(count))
    places = Places(np.empty((count, 2), np.int64), np.empty(count))
    _trace(scores, passing, text, table, places)
    return places


@kernel
def _fill(scores: UnitScores, passing: Passing, text: _Text, table: _Table) -> None:
    taken, leapt = scores.taken, table.leapt
    for at, unit in enumerate(text.units):
        held, alpha, is_optional = table.held[at], table.ready[at + 1], unit >= MAYBE_LETTER
        _copy(table.ready[at], held)
        take(taken[unit], taken[blank_of(unit)], text.holds[at], is_optional, held, table.path)
        _copy(held, alpha)
        if not text.ends_word[at]:
            skip(passing.within_word, alpha)
            continue
        skip(scores.skipped, alpha)
        _copy(held, leapt)
        skip(passing.leaping, leapt)
        cost = np.float32(_leap_cost(passing, text, at))
        for frame in range(len(alpha)):
            alpha[frame] = max(alpha[frame], leapt[frame] - cost)


@kernel
def _trace(
    scores: UnitScores, passing: Passing, text: _Text, table: _Table, places: Places
) -> None:
    frame = table.ready.shape[1] - 1
    for at in range(len(text.units) - 1, -1, -1):
        stop = _ending(scores, passing, text, at, table.held[at], frame)
        first = _beginning(scores.taken, text.units[at], text.holds[at], table.ready[at], stop)
        after = table.held[at, stop] if text.ends_word[at] else table.ready[at + 1, frame]
        places.spans[at, 0], places.spans[at, 1] = first, stop
        places.losses[at], frame = table.ready[at, first] - after, first


@inline
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inline
def _leap_cost(passing: Passing, text: _Text, at: int) -> float:
    """What lies after the text is passed freely, as what lies before it is."""
    return passing.leap_cost if at + 1 < len(text.units) else 0.0


@inline
def _ending(
    scores: UnitScores, passing: Passing, text: _Text, at: int, held: Floats, following: int
) -> int:
    """The frame at which a unit ends, if the next begins at the frame `following`."""
    skipped = scores.skipped if text.ends_word[at] else passing.within_word
    best, stop = np.float64(held[following]), following
    passed, leapt = 0.0, -_leap_cost(passing, text, at) if text.ends_word[at] else IMPOSSIBLE
    for frame in range(following - 1, -1, -1):
        passed, leapt = passed + skipped[frame], leapt + passing.leaping[frame]
        if held[frame] + max(passed, leapt) >= best - _TIE:
            best, stop = max(best, held[frame] + max(passed, leapt)), frame
    return stop


@inline
def _beginning(taken: Floats, unit: int, hold: int, before: Floats, stop: int) -> int:
    """The first frame of a unit that is held until `stop`."""
    best, first, held = before[stop] if unit >= MAYBE_LETTER else IMPOSSIBLE, stop, 0.0
    for frame in range(stop - 1, max(stop - hold - 2, -1), -1):
        if before[frame] + taken[unit, frame] + held > best + _TIE:
            best, first = before[frame] + taken[unit, frame] + held, frame
        held += max(taken[unit, frame], taken[blank_of(unit), frame])
    return first
