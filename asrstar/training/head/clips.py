"""Recordings and their texts, as the short clips that a head learns from."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import classes_of
from asrstar.errors import AsrstarError, bad_file
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.dictionary import Lexicon
from asrstar.models.lexical.neural.head import spelling_of
from asrstar.results import Result, Word
from asrstar.vad.frames import FRAME, FRAME_SECONDS

LONGEST_SECONDS = 30.0
_PIECE_SECONDS = 12.0  # a longer recording is cut at the first pause after this
_SHORTEST_PAUSE = 0.12  # seconds
_QUIET = 10**-3.2  # of a clip's loudest frame's energy
_MARGIN = 12  # frames of quiet that stay at each end

Align = Callable[[Floats, str], Result]


class Units(NamedTuple):
    """What a head's CTC classes stand for."""

    phones: tuple[str, ...]
    letters: str


class Clip(NamedTuple):
    """At most 30 s of speech at 16 kHz, with the CTC classes of its phones and of its letters."""

    samples: Floats
    phones: Ints  # classes
    letters: Ints
    times: Floats  # [phone, start or end], in seconds; empty if the clip was not aligned


def unaligned_clip(samples: Floats, words: list[str], lexicon: Lexicon, units: Units) -> Clip:
    """A whole recording as one clip, with each word's first pronunciation and no times."""
    said = [lexicon[word][0] for word in words]
    return Clip(samples, *_classes(words, said, units), np.zeros((0, 2)))


def aligned_clips(samples: Floats, words: list[str], align: Align, units: Units) -> list[Clip]:
    """The pieces of a recording whose every word was found, with each phone's times."""
    try:
        result = align(samples, " ".join(words))
    except AsrstarError:
        return []
    clips = []
    for start, end, piece in _pieces(result):
        has_gap = any(gap.start < end and gap.end > start for gap in result.gaps or ())
        if has_gap or end - start > LONGEST_SECONDS or not all(word.phones for word in piece):
            continue
        said = [tuple(phone.phone for phone in word.phones or ()) for word in piece]
        times = [(phone.start, phone.end) for word in piece for phone in word.phones or ()]
        classes = _classes([word.word for word in piece], said, units)
        part = samples[round(start * RATE) : round(end * RATE)]
        clips.append(Clip(part, *classes, np.array(times) - start))
    return clips


def check_fits(clip: Clip, name: str) -> None:
    """Raise an error about `name` if the clip is too long, or too short for its text."""
    if len(clip.samples) > LONGEST_SECONDS * RATE:
        problem = f"is longer than {LONGEST_SECONDS:.0f} s, and cannot be aligned with its text."
        raise bad_file(name, f"{problem} Check the pairing, or cut it into sentences.")
    if len(clip.samples) // FRAME <= max(len(clip.phones), len(clip.letters)):
        raise bad_file(name, "is too short for its text. Check the pairing.")


def trimmed(clip: Clip) -> Clip:
    """The clip without the long quiet at its ends, which costs as much as speech and teaches
    little.
    """
    frames = clip.samples[: len(clip.samples) // FRAME * FRAME].reshape(-1, FRAME)
    energies = frames.var(axis=1)
    loud = np.flatnonzero(energies >= _QUIET * energies.max())
    first, stop = max(loud[0] - _MARGIN, 0), loud[-1] + 1 + _MARGIN
    return clip._replace(
        samples=clip.samples[first * FRAME : stop * FRAME], times=clip.times - first * FRAME_SECONDS
    )


def _pieces(result: Result) -> Iterator[tuple[float, float, list[Word]]]:
    start, reached, piece = 0.0, 0.0, list[Word]()
    for word in result.words:
        if word.start is not None and word.end is not None:
            is_due = result.duration > LONGEST_SECONDS and reached - start > _PIECE_SECONDS
            if is_due and word.start - reached >= _SHORTEST_PAUSE:
                cut = (reached + word.start) / 2
                yield start, cut, piece
                start, piece = cut, []
            reached = word.end
        piece.append(word)
    yield start, result.duration, piece


def _classes(words: list[str], said: list[tuple[str, ...]], units: Units) -> tuple[Ints, Ints]:
    phones = [label for one in said for label in classes_of(map(units.phones.index, one))]
    spelled = ([units.letters.find(letter) for letter in spelling_of(word)] for word in words)
    letters = [label for one in spelled for label in classes_of(at for at in one if at >= 0)]
    return np.array(phones, np.int32), np.array(letters, np.int32)
