"""Speech as hard as users' worst: muffled, over a radio, or under noise and music as loud as it."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats
from asrstar.training.head import augment


def hardened(
    samples: Floats, random: Generator, sounds: Sequence[Floats], babble: Floats
) -> Floats:
    kind = random.random()
    if kind < 0.35:
        return augment.degraded(samples, random, sounds, babble)
    if kind < 0.55:
        samples = band(samples, 20, np.exp(random.uniform(np.log(600), np.log(2500))))
    elif kind < 0.67:
        samples = band(samples, random.uniform(200, 600), random.uniform(1800, 3500))
        samples = np.tanh(augment.at_level(samples, -26) * random.uniform(1, 40))
    if random.random() < 0.3:
        samples = augment.reverberant(samples, random, random.uniform(0.2, 1.2))
    if kind >= 0.55 or random.random() < 0.3:
        noise = augment.no_speech(len(samples), random, sounds)
        samples = augment.with_noise(samples, noise, random.uniform(-3, 12))
    return augment.at_level(samples, random.uniform(-45, -15))


def band(samples: Floats, lowest: float, highest: float) -> Floats:
    size = 1 << len(samples).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / RATE) + 1
    passed = 1 / (1 + (lowest / hertz) ** 4 + (hertz / highest) ** 16)
    return np.fft.irfft(np.fft.rfft(samples, size) * passed)[: len(samples)].astype(np.float32)


def applause(count: int, random: Generator) -> Floats:
    claps = np.zeros(count, np.float32)
    for _ in range(4):
        hands = random.random(count) < np.exp(random.uniform(0, 5)) / RATE
        burst = augment.reverberant(hands * random.exponential(size=count), random, 0.03)
        middle = random.uniform(700, 2500)
        claps += band(burst, middle / 1.5, middle * 2)
    return augment.reverberant(claps, random, random.uniform(0.3, 2))
