"""What the speech detector learns from: sentences with their frames of speech, and other sound."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Bools, Floats
from asrstar.training import augmentation
from asrstar.training.job import left_out_if_bad
from asrstar.vad.detector import energies_of
from asrstar.vad.speech import runs_of

_LEVEL = -26.0  # decibels of full scale
_LONGEST_SECONDS = 8  # of an example
_SOUND_SECONDS = 90  # that are read of a file of noise or music
_SOUNDS_A_SENTENCE = 0.6
_BRIDGED_FRAMES, _SHORTEST_FRAMES = 8, 7  # a shorter pause is speech, and a shorter sound a click
_VOICED_BINS = slice(4, 64)  # from about 120 to 4,500 Hz, so that rumble and hiss do not count


class Example(NamedTuple):
    """A sentence, or a sound with no speech, at one level."""

    log_energies: np.ndarray  # [frame, bin], in float16
    is_speech: np.ndarray  # [frame]


def make_examples(
    sound_files: Sequence[str], recordings: Sequence[Recording], random: Generator
) -> Iterator[Example]:
    """The examples of one shard: its sentences, many made harder, and sounds to put under them."""
    for item in recordings:
        with left_out_if_bad():
            samples = read_samples(item.audio, RATE, item.span, item.channel)
            samples = augmentation.at_speed(samples, random.choice([0.85, 1, 1, 1.15, 1.3]))
            samples = samples[: _LONGEST_SECONDS * RATE]
            if len(samples) > RATE and (is_speech := _speech_by_energy(samples)) is not None:
                yield _example(_harder(samples, random), is_speech)
    sounds = augmentation.some_sounds(sound_files, random, _SOUND_SECONDS)
    for _ in range(round(_SOUNDS_A_SENTENCE * len(recordings))):
        yield _example(_harder(_other_sound(sounds, random), random), False)


def _example(samples: Floats, is_speech: Bools | bool) -> Example:
    energies = energies_of(augmentation.at_level(samples, _LEVEL))
    return Example(np.log(energies + 1e-3).astype(np.float16), np.full(len(energies), is_speech))


def _speech_by_energy(samples: Floats) -> Bools | None:
    """Each frame's label, or None if the recording is too noisy for its energy to tell."""
    energies = energies_of(samples)[:, _VOICED_BINS].sum(axis=1)
    quiet, loud = np.percentile(energies, [5, 95])
    if loud < 100 * quiet:
        return None
    is_speech = np.zeros(len(energies), bool)
    for run in runs_of(energies > max(loud / 1000, quiet * 8), _BRIDGED_FRAMES):
        # A breath or a rustle never comes near the level of the voice.
        if len(run) >= _SHORTEST_FRAMES and energies[run].max() > loud / 30:
            is_speech[run[0] : run[-1] + 1] = True
    return is_speech


def _harder(samples: Floats, random: Generator) -> Floats:
    """What cannot be done to energies later: a room, clipping, a telephone's coding."""
    if random.random() < 0.35:
        samples = augmentation.reverberant(samples, random, random.uniform(0.15, 1.2))
    kind = random.random()
    if kind < 0.1:
        samples = np.tanh(augmentation.at_level(samples, _LEVEL) * random.uniform(5, 60))
    return augmentation.telephone(samples) if kind > 0.88 else samples


def _other_sound(sounds: Sequence[Floats], random: Generator) -> Floats:
    count = _LONGEST_SECONDS // 2 * RATE
    if random.random() < 0.08:
        return augmentation.applause(count, random)
    sound = augmentation.no_speech(count, random, sounds)
    return augmentation.at_speed(sound, random.uniform(0.6, 1.4))
