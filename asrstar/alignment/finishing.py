"""The rules that turn a raw alignment into a result, whether its units are phones or letters."""

from dataclasses import replace

import numpy as np

from asrstar.kernels.types import Bools, Floats, Ints
from asrstar.lexicon.transcript import Written
from asrstar.transcript import Phone, Word

_LEAST_MATCH = 0.3  # a share of the text or of the speech


def is_related(share_of_text: float, share_of_speech: float) -> bool:
    """Whether a text belongs to a recording, given the share of each that was aligned.

    One share is enough, as the text may cover a part of the speech, or the speech a part of it.
    """
    return bool(max(share_of_text, share_of_speech) >= _LEAST_MATCH)


def is_substitution(written: int, recognized: int) -> bool:
    """Whether unaligned units of text and of speech, side by side, are about equally many.

    If they are, the speech is taken to be those words, misrecognised or oddly pronounced.
    """
    return bool(0 < written / 3 <= recognized <= 2 * written + 2)


def unaligned_runs(units: Ints, is_aligned: Bools, is_apart: Bools | bool = False) -> list[Ints]:
    """Split the rising indices of unaligned units into runs with no aligned unit inside.

    `is_apart` is [len(units) - 1], and also splits the neighbours for which it is true.
    """
    breaks = (np.diff(np.cumsum(is_aligned)[units]) > 0) | is_apart
    return np.split(units, np.flatnonzero(breaks) + 1) if len(units) else []


def boundary_seconds(frames: Ints, frame_seconds: float, duration: float) -> Floats:
    """The times of frame boundaries, to the millisecond and never past the recording's end."""
    return np.asarray(np.minimum(np.round(frames * frame_seconds, 3), int(duration * 1000) / 1000))


def timed_word(
    word: Written, span: tuple[float, float] | None, phones: tuple[Phone, ...] | None = None
) -> Word:
    """A word of the transcript as a result's word. Without a span, it was not spoken."""
    start, end = span or (None, None)
    timed = Word(word.text, start, end, phones=phones, before=word.before, after=word.after)
    return replace(timed, paragraph=True) if word.opens_phrase else timed
