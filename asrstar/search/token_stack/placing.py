"""Where the units of a settled text lie: the best path of the guide's α, traced back."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Bools, Floats, Ints
from asrstar.search.token_stack.guide import UnitScores, blank_of, skip, take
from asrstar.search.token_stack.spelling import MAYBE_LETTER, WILDCARD

_LATER = 1e-3  # of two paths that score alike, the one whose unit ends sooner wins


class Places(NamedTuple):
    spans: Ints  # [unit, first frame or stop]; empty for a unit that takes no frame
    losses: Floats  # [unit]: of its frames, and of those that are skipped within its word


def places_of(scores: UnitScores, units: Ints, ends_word: Bools, inner_cost: float) -> Places:
    """A frame that is skipped within a word costs `inner_cost` more."""
    frames = len(scores.skipped)
    skipped = np.stack([scores.skipped - np.float32(inner_cost), scores.skipped])
    alphas = np.empty((len(units) + 1, frames + 1), np.float32)
    alphas[0] = np.cumsum(np.append(np.float32(0), scores.skipped))
    holds = np.where(units == WILDCARD, scores.wildcard_hold, scores.hold)
    kinds = ends_word.astype(np.int64)
    _fill(scores.taken, skipped, units, kinds, holds, alphas, np.empty(frames + 1, np.float32))
    if alphas[-1, -1] < POSSIBLE:  # more units than frames
        edges = np.arange(len(units) + 1) * frames // len(units)
        return Places(np.column_stack([edges[:-1], edges[1:]]), np.zeros(len(units)))
    places = Places(np.empty((len(units), 2), np.int64), np.empty(len(units)))
    _trace(scores.taken, skipped, units, kinds, holds, alphas, *places)
    return places


@kernel
def _fill(
    taken: Floats,
    skipped: Floats,
    units: Ints,
    kinds: Ints,
    holds: Ints,
    alphas: Floats,
    path: Floats,
) -> None:
    for at in range(len(units)):
        before, alpha = alphas[at], alphas[at + 1]
        for frame in range(len(alpha)):
            alpha[frame] = before[frame]
        unit = units[at]
        take(taken[unit], taken[blank_of(unit)], holds[at], unit >= MAYBE_LETTER, alpha, path)
        skip(skipped[kinds[at]], alpha)


@kernel
def _trace(
    taken: Floats,
    skipped: Floats,
    units: Ints,
    kinds: Ints,
    holds: Ints,
    alphas: Floats,
    spans: Ints,
    losses: Floats,
) -> None:
    frame = alphas.shape[1] - 1
    for at in range(len(units) - 1, -1, -1):
        alpha, passed, after = alphas[at + 1], skipped[kinds[at]], frame
        while frame and alpha[frame - 1] + passed[frame - 1] >= alpha[frame] - _LATER:
            frame -= 1
        first = _beginning(taken, units[at], holds[at], alphas[at], frame)
        spans[at, 0], spans[at, 1] = first, frame
        losses[at] = alphas[at, first] - alpha[frame if kinds[at] else after]
        frame = first


@inline
def _beginning(taken: Floats, unit: int, hold: int, before: Floats, stop: int) -> int:
    """Of a unit that is held until `stop`."""
    best, first, held = before[stop] if unit >= MAYBE_LETTER else IMPOSSIBLE, stop, 0.0
    for frame in range(stop - 1, max(stop - hold - 2, -1), -1):
        if before[frame] + taken[unit, frame] + held > best + _LATER:
            best, first = before[frame] + taken[unit, frame] + held, frame
        held += max(taken[unit, frame], taken[blank_of(unit), frame])
    return first
