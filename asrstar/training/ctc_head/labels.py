"""What the CTC head should find in a clean clip: its two spellings, and where its speech is."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import LETTERS, classes_of, romanised
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.dictionary import Lexicon
from asrstar.text.languages import ENGLISH, UNWRITTEN_VOWELS
from asrstar.vad.frames import FRAME

UNKNOWN = -1
NOT_SPELLED = np.array([UNKNOWN], np.int32)
# CMU's phones, as most languages would write them. A phone that is not here is its own letter.
_SOUNDED = """
AA a, AE a, AH a, AO o, AW au, AY ai, CH ch, DH d, EH e, ER er, EY ei, HH h, IH i, IY i, JH j, NG n,
OW o, OY oi, SH sh, TH t, UH u, UW u, ZH zh
"""
_PHONE_LETTERS = dict(map(str.split, _SOUNDED.split(",")))
_LOUD, _QUIET = 16, 42  # decibels below the clip's level
_ABOVE_FLOOR = 5  # decibels above the clip's noise floor
_SHORTEST_PAUSE = 7  # frames; a stop consonant's silence is shorter


class LabelledClip(NamedTuple):
    """A clip's samples at 16 kHz, with what the CTC head should find in them."""

    samples: Floats
    language: str  # empty if nothing is said
    english_letters: Ints  # CTC classes, or NOT_SPELLED
    roman_letters: Ints  # CTC classes, or NOT_SPELLED
    speech: Ints  # [frame]: 1, 0 or UNKNOWN
    is_noisy: bool = False  # if so, the teacher is not asked about the frames of UNKNOWN speech


def labelled(samples: Floats, language: str, words: list[str], lexicon: Lexicon) -> LabelledClip:
    """A clean clip with its labels. `lexicon` gives English words their sounds, for
    `roman_letters`.
    """
    written = _classes(["".join(map(romanised, filter(str.isalpha, word))) for word in words])
    if any(sign.isdigit() for word in words for sign in word):
        english = roman = NOT_SPELLED
    elif language != ENGLISH:
        english, roman = NOT_SPELLED, NOT_SPELLED if language in UNWRITTEN_VOWELS else written
    elif all(word in lexicon for word in words):
        sounded = ((_PHONE_LETTERS.get(x, x.lower()) for x in lexicon[word][0]) for word in words)
        english, roman = written, _classes(["".join(letters) for letters in sounded])
    else:
        english, roman = written, NOT_SPELLED
    return LabelledClip(samples, language, english, roman, _speech_by_energy(samples))


def unspoken(samples: Floats) -> LabelledClip:
    """A clip of no speech, with its labels."""
    nothing, speech = np.zeros(0, np.int32), np.zeros(len(samples) // FRAME, np.int8)
    return LabelledClip(samples, "", nothing, nothing, speech, is_noisy=True)


def _classes(words: list[str]) -> Ints:
    return np.array([x for word in words for x in classes_of(map(LETTERS.index, word))], np.int32)


def _speech_by_energy(samples: Floats) -> Ints:
    """Only what is plainly loud, or plainly quiet for a while, gets a label."""
    frames = samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME)
    decibels = 10 * np.log10(frames.var(axis=1) + 1e-12)
    floor, level = np.quantile(decibels, [0.05, 0.95])
    quiet = decibels < min(max(level - _QUIET, floor + _ABOVE_FLOOR), level - _LOUD - 4)
    loud = decibels > max(level - _LOUD, floor + 2 * _ABOVE_FLOOR)
    speech = np.full(len(frames), UNKNOWN, np.int8)
    speech[_in_long_runs(quiet, _SHORTEST_PAUSE)] = 0
    speech[_in_long_runs(loud, 3)] = 1  # a click is shorter
    return speech


def _in_long_runs(flags: Ints, least: int) -> Ints:
    ones = np.ones(least)
    whole = np.convolve(flags, ones, "valid") == least
    return np.convolve(whole, ones)[: len(flags)] > 0
