"""Log-mel spectra as another speaker might have made them, elsewhere. With few voices to learn
from, a network that hears only these must rely on what voices share.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.errors import log
from asrstar.kernels.types import Floats, Ints
from asrstar.training.hybrid.labels import Labelled

_TEMPO = 0.12  # the logarithm of the most that speed changes
_CONTRAST, _JITTER = 0.1, 0.15  # deviations, in nats
_COLOUR_WAVES = 6
_VOICE_DEPTHS, _HISS_DEPTHS = (4.0, 8.0), (1.0, 5.0)  # in nats


class Distortion(NamedTuple):
    """How strongly spectra are augmented."""

    shifts: tuple[float, ...]  # in filters, the deviations of a vocal tract's length and two bends
    colour: float  # a deviation, in nats
    noisy_share: float
    masked_filters: int  # the widest of two masks, as in SpecAugment
    masked_frames: int  # the longest mask


_FOR_ANY_VOICE = Distortion((1.1, 0.5, 0.3), 0.4, 0.25, 7, 10)
# What a network learns of other voices is lost to the one that it is made for.
_FOR_ONE_VOICE = Distortion((0.3, 0.15, 0.1), 0.2, 0.1, 4, 6)


def distortion_for(speakers: set[str]) -> Distortion:
    """How much to distort a corpus of these speakers. An empty name stands for any number."""
    if len(speakers) > 1 or speakers == {""}:
        return _FOR_ANY_VOICE
    log.info("All recordings have one speaker, so the network is fitted to that voice.")
    return _FOR_ONE_VOICE


def distorted_piece(
    corpus: Labelled, frames: int, filters: int, most: Distortion, random: Generator
) -> tuple[Floats, Ints]:
    """So many distorted [frame, filter] spectra from anywhere in the corpus, and their codes."""
    times = np.arange(frames) * np.exp(random.uniform(-_TEMPO, _TEMPO)) + random.random()
    spectra, codes = corpus.around(int(random.integers(corpus.frames)), int(times[-1]) + 2, filters)
    before, share = times.astype(int), (times % 1).astype(np.float32)[:, None]
    spectra = spectra[before] * (1 - share) + spectra[before + 1] * share
    spectra = spectra @ warping(filters, random.normal(0, most.shifts))
    if random.random() < most.noisy_share:
        spectra = np.logaddexp(spectra, _background(corpus, frames, filters, random))
    waves = np.cos(np.pi * np.outer(np.arange(_COLOUR_WAVES), _places(filters)))
    spectra *= np.exp(random.normal(0, _CONTRAST))
    spectra += random.normal(0, most.colour, _COLOUR_WAVES) @ waves
    spectra += _JITTER * random.standard_normal(spectra.shape, np.float32)
    for rows, widest in ((spectra.T, most.masked_filters),) * 2 + ((spectra, most.masked_frames),):
        width = random.integers(widest + 1)
        rows[random.integers(len(rows) - width + 1) :][:width] = 0
    return spectra, codes[np.rint(times).astype(int)]


def warping(filters: int, shifts: Floats) -> Floats:
    """The matrix that reads a spectrum at shifted places. Low filters move less, as in a voice."""
    own, places = np.arange(filters), _places(filters)
    shapes = [np.minimum(0.1 + 2.5 * places, 1), *(np.sin(n * np.pi * places) for n in (2, 3))]
    read_at = np.clip(own + shifts @ np.array(shapes), 0, filters - 1)
    return np.maximum(1 - np.abs(own[:, None] - read_at), 0).astype(np.float32)


def _places(filters: int) -> Floats:
    return (np.arange(filters) + 0.5) / filters


def _background(corpus: Labelled, frames: int, filters: int, random: Generator) -> Floats:
    if random.random() < 0.5:
        voice = corpus.around(int(random.integers(corpus.frames)), frames, filters)[0]
        return voice - random.uniform(*_VOICE_DEPTHS)
    hiss = 0.5 * random.standard_normal((frames, filters), np.float32)
    return hiss - random.uniform(*_HISS_DEPTHS)
