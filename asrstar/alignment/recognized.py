"""The letters that a CTC head recognised: some 15 rows a second in place of all its frames."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Bools, Floats, Ints

_LEAST_PRESENCE = 0.1  # a frame with a lower probability of any letter is a blank


class RecognizedLetters(NamedTuple):
    """The peaks of a CTC head's output, each with its posterior over the alphabet."""

    frame: Ints  # [peak]
    presence: Floats  # [peak]: the probability that it is a letter and no blank
    opening: Floats  # [peak]: the probability that the letter begins a word
    shares: Floats  # [peak, letter of the alphabet]: the probability of each, as float16
    is_speech: Bools  # [frame]


def recognized_letters(letters: Floats, speech: Floats, first_frame: int) -> RecognizedLetters:
    """The peaks of a window that starts at `first_frame`.

    `letters` is the head's log probabilities as [frame, class], and `speech` is each frame's
    probability of speech.
    """
    classes = np.exp(letters)
    each = classes[:, 1::2] + classes[:, 2::2]
    presence, likeliest = 1 - classes[:, 0], each.argmax(axis=1)
    frames = np.flatnonzero(presence > _LEAST_PRESENCE)
    is_new = (np.diff(frames, prepend=-2) > 1) | (np.diff(likeliest[frames], prepend=-1) != 0)
    by_run = np.lexsort((-presence[frames], np.cumsum(is_new)))
    peaks = frames[by_run[is_new]]  # a letter may last several frames
    totals = each[peaks].sum(axis=1)
    return RecognizedLetters(
        (first_frame + peaks).astype(np.int32),
        presence[peaks],
        classes[peaks, 2::2].sum(axis=1) / totals,
        (each[peaks] / totals[:, None]).astype(np.float16),
        speech > 0.5,
    )


def joined(parts: list[RecognizedLetters]) -> RecognizedLetters:
    """Consecutive windows' letters as those of one recording."""
    return RecognizedLetters(*map(np.concatenate, zip(*parts)))
