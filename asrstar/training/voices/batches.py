"""Two excerpts of each of many voices, heard through microphones, lines and noise.

All of that is done to the filterbank's energies, at a tenth of the cost of doing it to samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.kernels.types import Floats
from asrstar.training.voices.examples import ENERGIES, Example
from asrstar.voices.filterbank import BINS, RATE
from asrstar.voices.network import normalised

VOICES = 128  # in a batch
_SILENT = 6  # rows with no speech that a batch has besides
_FRAMES = (56, 96)  # of the two excerpts
# A batch has so few channels that many voices share one, so a channel tells nothing of a voice.
_CHANNELS = 6
_MOST_FRAMES = 2500  # a voice with more speech than this is drawn no more often
_HERTZ = 700 * np.expm1(np.linspace(np.log1p(20 / 700), np.log1p(RATE / 1400), BINS + 2)[1:-1])

_Places = list[tuple[Example, int]]  # each with the first frame of its excerpt


class Excerpts(NamedTuple):
    """One excerpt of each voice of a batch, as the network's inputs and labels of speech."""

    inputs: Floats  # [row, frame, bin]; the first VOICES rows are the voices
    is_speech: Floats  # [row, frame]


class _Channel(NamedTuple):
    in_room: bool
    colour: Floats  # [bin], the microphone's gains
    band: Floats  # [bin], the line's gains
    noise: Floats  # [frame, bin]
    roughness: float  # of a codec, in natural logarithms of energy


class Batches:
    """Draws a batch when it is called: a short and a long excerpt of each of VOICES voices."""

    def __init__(self, examples: Sequence[Example], noises: np.ndarray) -> None:
        by_voice: dict[bytes, list[Example]] = {}
        for example in examples:
            by_voice.setdefault(example.voice.tobytes(), []).append(example)
        self._voices, self._noises = list(by_voice.values()), noises
        frames = [sum(len(example.dry) for example in own) for own in self._voices]
        shares = np.minimum(frames, _MOST_FRAMES) ** 0.7
        self._shares = shares / shares.sum()
        self._jitter = np.random.default_rng(0).standard_normal((4096, BINS), np.float32)

    def __call__(self, random: Generator) -> tuple[Excerpts, Excerpts]:
        count = len(self._voices)
        chosen = random.choice(count, VOICES, replace=count < VOICES, p=self._shares)
        channels = [self._channel(random) for _ in range(_CHANNELS)]
        short, long = [], []
        for examples in (self._voices[at] for at in chosen):
            one, other = np.resize(random.permutation(len(examples)), 2).tolist()
            start = int(random.integers(1 << 20))
            short.append((examples[one], start))
            long.append((examples[other], start + _FRAMES[0]))  # so that the words differ
        return (
            self._excerpts(short, _FRAMES[0], channels, random),
            self._excerpts(long, _FRAMES[1], channels, random),
        )

    def _excerpts(
        self, places: _Places, length: int, shared: list[_Channel], random: Generator
    ) -> Excerpts:
        energies = np.zeros((VOICES + _SILENT, length, BINS), np.float32)
        is_speech = np.zeros(energies.shape[:2], np.float32)
        channels = [shared[at] for at in random.integers(len(shared), size=VOICES)]
        channels += [self._channel(random) for _ in range(_SILENT)]
        for row, (example, start) in enumerate(places):
            frames = (start + np.arange(length)) % len(example.dry)
            source = example.in_room if channels[row].in_room else example.dry
            energies[row], is_speech[row] = ENERGIES[source[frames]], example.is_speech[frames]
        for row, channel in enumerate(channels):
            sound = energies[row]
            if row < VOICES and random.random() < 0.12:  # someone else, further away
                sound += energies[row - 1] * 10 ** -random.uniform(1.0, 2.2)
            sound *= channel.colour
            sound += _part(channel.noise, length, random)
            sound *= channel.band
            if channel.roughness:
                sound *= np.exp(channel.roughness * _part(self._jitter, length, random))
        inputs = normalised(energies)
        for row in np.flatnonzero(random.random(VOICES) < 0.3).tolist():
            lowest = random.integers(BINS)
            inputs[row, :, lowest : lowest + random.integers(1, 9)] = 0
        return Excerpts(inputs, is_speech)

    def _channel(self, random: Generator) -> _Channel:
        knots = random.normal(0, random.uniform(0, 0.45), 8)  # in bels
        bels = np.interp(np.arange(BINS), np.linspace(0, BINS, len(knots)), knots)
        bels += random.normal(0, 0.3) * np.linspace(-1, 1, BINS)
        kind = random.random()
        if kind < 0.25:  # a telephone, or a recording at 8 kHz
            lowest, highest = random.uniform(50, 330), random.uniform(3300, 3900)
        else:
            lowest, highest = random.uniform(10, 140), random.uniform(5000, 12_000)
        band = 1 / (1 + (lowest / _HERTZ) ** 4 + (_HERTZ / highest) ** 60)
        below = random.uniform(0.5, 2.5) if random.random() < 0.55 else random.uniform(2.5, 6)
        noise = ENERGIES[_part(self._noises, 2 * max(_FRAMES), random)] * 10**-below
        return _Channel(
            random.random() < 0.5,
            (10**bels).astype(np.float32),
            band.astype(np.float32),
            noise,
            random.uniform(0.1, 0.5) if random.random() < 0.35 else 0.0,
        )


def _part(frames: np.ndarray, length: int, random: Generator) -> np.ndarray:
    start = random.integers(len(frames) - length + 1)
    return frames[start : start + length]
