"""Scenes for the speech detector: sentences and pauses, under other sound, through a microphone."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from asrstar.kernels.types import Floats
from asrstar.training.detector.examples import Example
from asrstar.voices.filterbank import BINS
from asrstar.voices.network import normalised

_SCENES, _FRAMES = 48, 200  # of a batch, and of a scene
_WITHOUT_SPEECH = 0.25  # a share of the scenes


class Batches:
    """Draws a batch when it is called: [scene, frame, bin] inputs and [scene, frame] labels."""

    def __init__(self, examples: Sequence[Example]) -> None:
        self._sentences = [x for x in examples if x.is_speech.any()]
        self._sounds = [x for x in examples if not x.is_speech.any()]

    def __call__(self, random: Generator) -> tuple[Floats, Floats]:
        energies, labels = zip(*(self._scene(random) for _ in range(_SCENES)))
        return normalised(np.stack(energies)), np.stack(labels)

    def _scene(self, random: Generator) -> tuple[Floats, Floats]:
        energies, labels = np.zeros((_FRAMES, BINS), np.float32), np.zeros(_FRAMES, np.float32)
        if random.random() > _WITHOUT_SPEECH:
            example = self._sentences[random.integers(len(self._sentences))]
            # Some scenes have only a word or two, as a command or a reply has.
            length = random.integers(15, 60) if random.random() < 0.2 else _FRAMES
            start = random.integers(max(len(example.is_speech) - length // 2, 1))
            own = slice(start, start + length)
            count = len(example.is_speech[own])
            place = slice(at := random.integers(_FRAMES - count + 1), at + count)
            energies[place] = np.exp(example.log_energies[own], dtype=np.float32)
            labels[place] = example.is_speech[own]
        lowest = -0.2 if random.random() < 0.6 else 2.5  # bels below the speech
        energies += self._sound(random) * 10 ** -random.uniform(lowest, lowest + 2.7)
        if random.random() < 0.3:  # a sound that begins or ends within the scene
            first, stop = np.sort(random.integers(_FRAMES, size=2))
            energies[first:stop] += self._sound(random)[first:stop] * 10 ** -random.uniform(0, 2)
        energies *= _microphone(random)
        if random.random() < 0.1:  # digital silence, as after a cut or from a noise gate
            first, stop = np.sort(random.integers(_FRAMES, size=2))
            energies[first:stop], labels[first:stop] = 0, 0
        return energies, labels

    def _sound(self, random: Generator) -> Floats:
        logs = self._sounds[random.integers(len(self._sounds))].log_energies
        frames = (random.integers(len(logs)) + np.arange(_FRAMES)) % len(logs)
        return np.exp(logs[frames], dtype=np.float32)


def _microphone(random: Generator) -> Floats:
    """[bin] gains: an uneven response, and often a narrow band, as of a radio or an old record."""
    bins = np.arange(BINS)
    knots = random.normal(0, random.uniform(0, 0.6), 8)  # in bels
    bels = np.interp(bins, np.linspace(0, BINS, len(knots)), knots)
    bels += random.normal(0, 0.5) * np.linspace(-1, 1, BINS)
    if random.random() < 0.4:
        bels -= random.uniform(0.1, 1) * np.maximum(bins - random.integers(25, BINS), 0)
        bels -= random.uniform(0, 0.4) * np.maximum(random.integers(14) - bins, 0)
    return (10 ** np.maximum(bels, -6)).astype(np.float32)
