"""What the voice model learns from: filterbank frames at three speeds, dry and in a room."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.kernels.types import Floats
from asrstar.storage.arrays import pack_words
from asrstar.training import augmentation
from asrstar.training.job import left_out_if_bad
from asrstar.voices.filterbank import RATE
from asrstar.voices.network import FILTERBANK

ENERGIES = np.exp(np.arange(256) / 8 - 4).astype(np.float32)  # what each stored byte stands for
_SPEEDS = (0.89, 1.0, 1.12)  # each makes another voice, on the same microphone
_SHORTEST_SECONDS = 1.2
_LONGEST_PAUSE = 15  # frames
_LEVEL = -26.0  # decibels of full scale
_NOISES, _NOISE_SECONDS = 500, 5
_SOUND_SECONDS = 60  # that are read of a file of noise or music


class Example(NamedTuple):
    """One recording at one speed."""

    dry: np.ndarray  # [frame, bin], as indices of ENERGIES
    in_room: np.ndarray  # [frame, bin], as indices of ENERGIES
    is_speech: np.ndarray  # [frame]
    voice: np.ndarray  # bytes that name the speaker and the speed


def make_examples(recordings: Sequence[Recording], random: Generator) -> Iterator[Example]:
    """The examples of one shard. A recording with too little speech gives none."""
    for item in recordings:
        samples = np.zeros(0, np.float32)
        with left_out_if_bad():
            samples = _without_long_pauses(read_samples(item.audio, RATE, item.span, item.channel))
        if len(samples) < _SHORTEST_SECONDS * RATE:
            continue
        reverberant = augmentation.reverberant(samples, random, random.uniform(0.15, 0.8))
        for speed in _SPEEDS:
            dry = _energies(augmentation.at_speed(samples, speed))
            in_room = _energies(augmentation.at_speed(reverberant, speed))
            voice = pack_words([item.speaker or item.id, str(speed)])
            yield Example(_bytes(dry), _bytes(in_room), _is_loud(dry[:, 3:].sum(1)), voice)


def noise_frames(sounds: Sequence[str]) -> np.ndarray:
    """[frame, bin] indices of ENERGIES, of synthesised noise and of these files of music."""
    random = np.random.default_rng(0)
    music = [read_samples(path, RATE, (0, _SOUND_SECONDS)) for path in sounds]
    noises = (augmentation.no_speech(_NOISE_SECONDS * RATE, random, music) for _ in range(_NOISES))
    return np.concatenate([_bytes(_energies(noise)) for noise in noises])


def _energies(samples: Floats) -> Floats:
    return FILTERBANK(augmentation.at_level(samples, _LEVEL))


def _without_long_pauses(samples: Floats) -> Floats:
    step = FILTERBANK.step
    frames = samples[: len(samples) // step * step].reshape(-1, step)
    if len(frames) <= _LONGEST_PAUSE:
        return samples
    # A click is loud too, but not for long.
    is_sound = np.convolve(_is_loud(frames.var(axis=1)), np.ones(7), "same") >= 5
    return frames[np.convolve(is_sound, np.ones(_LONGEST_PAUSE), "same") > 0].reshape(-1)


def _is_loud(energies: Floats) -> np.ndarray:
    quiet, loud = np.percentile(energies, [5, 95])
    return np.asarray(energies > max(loud / 300, min(quiet * 4, loud / 10)))


def _bytes(energies: Floats) -> np.ndarray:
    return np.clip(np.rint((np.log(energies) + 4) * 8), 0, 255).astype(np.uint8)
