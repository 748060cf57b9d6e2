"""How well a text fits the sound, by the letters that a CTC head gives: Kenny's α and β*.

α[t] is the best score of the text over the first t frames. β*[t] is the best score of any letters
over the rest. No continuation of the text can fit better than max_t (α[t] + β*[t]).

A unit takes one frame, and may then hold on to a few more. A frame that no unit takes is skipped,
which costs next to nothing in a pause, and much in speech. So a text must reach the last frame.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.search.token_stack.spelling import (
    ANY_LETTER,
    MAYBE_LETTER,
    MOST_ZEROS,
    WILDCARD,
    SpellingState,
    TextSpeller,
)

_LEFT_BEHIND = 150.0  # nats; so far below the bound, an early frame's α is no longer followed


class UnitScores(NamedTuple):
    """What each frame costs a path, by the unit that takes it."""

    taken: Floats  # [unit, frame]; row BLANK is for a frame that is held in silence
    skipped: Floats  # [frame]
    hold: int  # frames that a unit may keep after its first
    wildcard_hold: int


class PrefixState(NamedTuple):
    """The CTC prefix scorer's state after some text."""

    alpha: Floats  # [frames taken, counted from `first`]
    first: int
    spelling: SpellingState
    bound: float  # max_t (α + β*), counted from β*[0]: never above 0
    whole: float  # α at the last frame, counted likewise
    number: Any = None  # one that may still grow, for `NumberScorer`


class CtcPrefixScorer:
    """α and its bound for texts that grow a token at a time, over one window's frames."""

    def __init__(self, scores: UnitScores, speller: TextSpeller) -> None:
        self.scores, self.speller = scores, speller
        self._beta = backward(scores)
        self._path = np.empty(len(self._beta), np.float32)

    def start(self) -> PrefixState:
        """The state of the empty text."""
        alpha = np.cumsum(np.append(np.float32(0), self.scores.skipped))
        return PrefixState(alpha, 0, SpellingState(), 0.0, float(alpha[-1] - self._beta[0]))

    def extend(self, state: PrefixState, text: bytes) -> PrefixState:
        """The state after more text, given as UTF-8 that may end within a sign."""
        units, spelling = self.speller.spell(text, state.spelling)
        if spelling.zeros > MOST_ZEROS:
            return state._replace(spelling=spelling, bound=IMPOSSIBLE, whole=IMPOSSIBLE)
        return self.advance(state, units, spelling)

    def finish(self, state: PrefixState) -> PrefixState:
        """The state once it is known that the text's last word is complete."""
        return state

    def units_of(self, words: Sequence[str]) -> list[Ints]:
        """The units of each word of a final text, at least one. A word holds its leading space."""
        spelled, state = [], SpellingState()
        for word in words:
            units, state = self.speller.spell(word.encode(), state)
            spelled.append(units if len(units) else np.array([ANY_LETTER], np.int32))
        return spelled

    def advance(self, state: PrefixState, units: Ints, spelling: SpellingState) -> PrefixState:
        """The state after more units, which leave the text's spelling as given."""
        if not len(units):
            return state._replace(spelling=spelling)
        alpha = state.alpha.copy()
        bound, whole, behind = _forward(
            *self.scores, self._beta, units, state.first, alpha, self._path
        )
        return PrefixState(alpha[behind:], state.first + behind, spelling, bound, whole)


def backward(scores: UnitScores) -> Floats:
    """β* for each frame. A free path may take any unit in each frame."""
    best = np.maximum(scores.taken.max(axis=0), scores.skipped)
    return np.cumsum(np.append(np.float32(0), best[::-1]))[::-1].copy()


@kernel
def _forward(
    taken: Floats,
    skipped: Floats,
    hold: int,
    wildcard_hold: int,
    beta: Floats,
    units: Ints,
    first: int,
    alpha: Floats,
    path: Floats,
) -> tuple[float, float, int]:
    """Takes α through more units, in place. Also returns how many of its frames are left behind."""
    passed, rest = skipped[first:], beta[first:]
    for unit in units:
        most = wildcard_hold if unit == WILDCARD else hold
        own, blank = taken[unit, first:], taken[blank_of(unit), first:]
        take(own, blank, most, unit >= MAYBE_LETTER, alpha, path)
        skip(passed, alpha)
    bound = np.float32(2 * IMPOSSIBLE)
    for frame in range(len(alpha)):
        bound = max(bound, alpha[frame] + rest[frame])
    behind = 0
    while alpha[behind] + rest[behind] < bound - _LEFT_BEHIND:
        behind += 1
    return bound - beta[0], alpha[len(alpha) - 1] - beta[0], behind


@inline
def blank_of(unit: int) -> int:
    """The row of scores for a frame that a unit holds in silence. A wildcard has its own."""
    return WILDCARD if unit == WILDCARD else BLANK


@inline
def skip(skipped: Floats, alpha: Floats) -> None:
    """Lets α go on over frames that no unit takes."""
    later, best = alpha[1:], alpha[0]
    for frame in range(len(skipped)):
        best = max(best + skipped[frame], later[frame])
        later[frame] = best


@inline
def take(
    own: Floats, blank: Floats, hold: int, is_optional: bool, alpha: Floats, path: Floats
) -> None:
    """Takes α through one unit. path[t] is its score from frame t, as far as it has been held."""
    for frame in range(len(own)):
        path[frame] = alpha[frame] + own[frame]
    if not is_optional:
        for frame in range(len(alpha)):
            alpha[frame] = IMPOSSIBLE
    for held in range(1, min(hold + 1, len(own)) + 1):
        ends, longer, silent = alpha[held:], own[held:], blank[held:]
        for frame in range(len(ends)):
            ends[frame] = max(ends[frame], path[frame])
        for frame in range(len(longer)):
            path[frame] += max(longer[frame], silent[frame])
