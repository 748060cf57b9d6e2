"""How well a text fits the sound, by a letter head: Kenny's α and β*.

α[t] is the best score of the text's letters over the first t frames. β*[t] is the best score of
any letters over the rest. No continuation of the text can fit better than max_t (α[t] + β*[t]).
"""

import unicodedata
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.whisper.head import BLANK, class_of, spelling_of
from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints

_SAID_SYMBOLS = set("%&@#")  # Unicode calls them punctuation
_BOUNDARY_COST = 2.5  # of a word that begins where the head hears none begin, or the reverse
_OPENING_WEIGHT = 3.0  # its beginning is all that can be checked of a digit
_WILDCARD_COST = 0.5  # of each letter that a digit or symbol stands for
_WILDCARD_FRAMES = 40  # that it may last


class Fit(NamedTuple):
    """A text, as far as a guide cares."""

    alpha: Floats  # [ends in a letter or in a blank, frames taken]
    last: int  # class
    space: bool  # the next letter begins a word
    bound: float  # max_t (α + β*), counted from β*[0]: never above 0
    whole: float  # α at the last frame, counted likewise


class Guide(Protocol):
    def start(self) -> Fit: ...

    def extend(self, fit: Fit, text: bytes) -> Fit: ...


class NoGuide:
    """Every text fits."""

    def start(self) -> Fit:
        return Fit(np.empty((2, 0), np.float32), BLANK, True, 0.0, 0.0)

    def extend(self, fit: Fit, text: bytes) -> Fit:
        return fit


class Speller:
    """Marks spell nothing. A digit, a symbol or a foreign letter is the wildcard.

    A word that opens with one must begin where some word does, or it could be said twice for free.
    So must a digit, as each is a word of its own: all but a zero, and the second of "13".
    """

    def __init__(self, letters: str) -> None:
        self._letters, self._any_opening = letters, 1 + 2 * len(letters)
        self.wildcard = self._any_opening + 1
        self._known: dict[tuple[bytes, bool], tuple[Ints, bool]] = {}

    def spell(self, text: bytes, space: bool) -> tuple[Ints, bool]:
        """The classes of a text, and whether a letter after it would begin a word."""
        key = text, space
        if key in self._known:
            return self._known[key]
        classes, signs = [], text.decode(errors="ignore").lower()
        for before, sign in zip(f" {signs}", signs):
            units = [self._letters.find(letter) for letter in spelling_of(sign)]
            if units and min(units) >= 0:
                classes += [class_of(unit, space and not at) for at, unit in enumerate(units)]
            elif unicodedata.category(sign)[0] in "LNS" or sign in _SAID_SYMBOLS:
                is_word = sign in "123456789" and before != "1"
                if is_word or (text[:1] == b" " and not classes):
                    classes.append(self._any_opening)
                classes.append(self.wildcard)
            else:
                space = space or sign not in "'’"
                continue
            space = False
        spelled = np.array(classes, np.int32), space
        if len(self._known) < 100_000:
            self._known[key] = spelled
        return spelled


class LetterGuide:
    def __init__(self, letters: Floats, speller: Speller, floor: float, skip: float = 0) -> None:
        """`letters` is [frame, class]. No class counts as more than `floor` below the best.

        Passing over a letter costs `skip` more. Every token costs the decoder something, so without
        that it would pay to leave hard speech out.
        """
        self.speller, best = speller, letters.max(axis=1)
        self.scores = scores = np.empty((letters.shape[1] + 2, len(letters)), np.float32)
        scores[:-2] = np.maximum(letters.T, best - floor)
        inside, initial = scores[1:-2:2].copy(), scores[2:-2:2].copy()
        scores[1:-2:2] = np.maximum(inside, initial - _BOUNDARY_COST)
        scores[2:-2:2] = np.maximum(initial, inside - _BOUNDARY_COST)
        scores[-2] = best - _OPENING_WEIGHT * (best - initial.max(axis=0))
        scores[-1] = np.maximum(scores[BLANK], best - _WILDCARD_COST)
        scores[BLANK] -= skip * (letters[:, BLANK] < best)
        self._beta = np.empty(len(letters) + 1, np.float32)
        backward(scores, self._beta)

    def start(self) -> Fit:
        alpha = np.full((2, len(self._beta)), IMPOSSIBLE, np.float32)
        alpha[1] = np.concatenate([[0], np.cumsum(self.scores[BLANK])])
        return Fit(alpha, BLANK, True, 0.0, float(alpha[1, -1] - self._beta[0]))

    def extend(self, fit: Fit, text: bytes) -> Fit:
        classes, space = self.speller.spell(text, fit.space)
        if not len(classes):
            return fit._replace(space=space)
        alpha = fit.alpha.copy()
        bound, whole = forward(self.scores, self._beta, classes, fit.last, alpha)
        return Fit(alpha, int(classes[-1]), space, bound, whole)


@kernel
def backward(scores: Floats, beta: Floats) -> None:
    """β*. A free path may take any class in each frame."""
    frames = scores.shape[1]
    beta[frames] = 0
    for frame in range(frames - 1, -1, -1):
        best = scores[0, frame]
        for label in range(1, len(scores)):
            best = max(best, scores[label, frame])
        beta[frame] = beta[frame + 1] + best


@kernel
def forward(
    scores: Floats, beta: Floats, classes: Ints, last: int, alpha: Floats
) -> tuple[float, float]:
    """Takes α through more classes, in place. Returns a `Fit`'s bound and its whole."""
    frames, wildcard, never = scores.shape[1], len(scores) - 1, np.float32(IMPOSSIBLE)
    for label in classes:
        for taken in range(frames + 1):  # where the class may begin: a repeat needs a blank first
            if label != last or label == wildcard:
                alpha[1, taken] = max(alpha[1, taken], alpha[0, taken])
        alpha[0, 0] = held = never
        for taken in range(1, frames + 1):
            if label == wildcard:
                held, passed = never, np.float32(0)
                for start in range(taken - 1, max(taken - _WILDCARD_FRAMES, 0) - 1, -1):
                    passed += scores[label, start]
                    held = max(held, alpha[1, start] + passed)
            else:
                held = max(held, alpha[1, taken - 1]) + scores[label, taken - 1]
            alpha[0, taken] = held
        alpha[1, 0] = held = never
        for taken in range(1, frames + 1):
            held = max(held, alpha[0, taken - 1]) + scores[BLANK, taken - 1]
            alpha[1, taken] = held
        last = label
    bound = never
    for taken in range(frames + 1):
        bound = max(bound, max(alpha[0, taken], alpha[1, taken]) + beta[taken])
    return bound - beta[0], max(alpha[0, frames], alpha[1, frames]) - beta[0]
