"""How our CTC heads number their classes.

Class 0 is the blank. Unit u, a phone or a letter, is class 1 + 2u inside a word, and 2 + 2u where
it begins one.
"""

import functools
import string
from collections.abc import Iterable

import numpy as np
from anyascii import anyascii

from asrstar.kernels.types import Floats

BLANK = 0
LETTERS = string.ascii_lowercase
CLASSES = 1 + 2 * len(LETTERS)


def class_of(unit: int, begins_word: bool) -> int:
    """The class of a phone or a letter, given its number."""
    return 1 + 2 * unit + begins_word


def classes_of(units: Iterable[int]) -> list[int]:
    """The classes of one word, given the numbers of its phones or letters."""
    return [class_of(unit, at == 0) for at, unit in enumerate(units)]


@functools.lru_cache(1 << 14)
def romanised(sign: str) -> str:
    """A sign's letters from a to z. It is taken by itself, so a text can be spelled in parts."""
    return "".join(letter for letter in anyascii(sign).lower() if letter in LETTERS)


def log_softmax(logits: Floats) -> Floats:
    """Log probabilities from logits, both as [row, class]."""
    shifted = logits - logits.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(np.maximum(shifted, -80)).sum(axis=1, keepdims=True))
