"""Speech made harder, and sound with no speech in it. All samples are at 16 kHz."""

from collections.abc import Sequence

import numpy as np
import soxr
from numpy.random import Generator

from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats

_TELEPHONE_HZ = (300, 3400)


def at_speed(samples: Floats, speed: float) -> Floats:
    """Faster is also higher, as a child's voice is."""
    return samples if speed == 1 else np.asarray(soxr.resample(samples, RATE * speed, RATE))


def degraded(
    samples: Floats, random: Generator, sounds: Sequence[Floats], babble: Floats
) -> Floats:
    """Some of: a room, noise or music or other voices, and a telephone line."""
    if random.random() < 0.45:
        samples = reverberant(samples, random, random.uniform(0.15, 0.8))
    if random.random() < 0.7:
        if random.random() < 0.25:
            # Played backwards, the other voices say no word that the text lacks.
            noise = np.sum([_part(babble[::-1], len(samples), random) for _ in range(4)], axis=0)
            samples = with_noise(samples, noise, random.uniform(10, 22))
        else:
            noise = no_speech(len(samples), random, sounds)
            samples = with_noise(samples, noise, random.uniform(4, 24))
    if random.random() < 0.25:
        samples = telephone(samples)
    return at_level(samples, random.uniform(-45, -15))


def reverberant(samples: Floats, random: Generator, seconds: float) -> Floats:
    """In a room whose echo takes so many seconds to fall by 60 dB."""
    times = np.arange(int(seconds * RATE)) / RATE
    echo = random.normal(size=len(times)) * 10 ** (-3 * times / seconds) * (times > 0.003)
    echo *= 10 ** (random.uniform(-10, 3) / 20) / np.linalg.norm(echo)
    echo[0] = 1
    size = 1 << (len(samples) + len(echo)).bit_length()
    heard = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(echo, size))
    return heard[: len(samples)].astype(np.float32)


def with_noise(samples: Floats, noise: Floats, decibels_below: float) -> Floats:
    gain = _level(samples) / _level(noise) * 10 ** (-decibels_below / 20)
    return (samples + gain * noise).astype(np.float32)


def telephone(samples: Floats) -> Floats:
    """The telephone's band, in the 8 bits of μ-law."""
    size = 1 << len(samples).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / RATE) + 1
    passed = 1 / (1 + (_TELEPHONE_HZ[0] / hertz) ** 4 + (hertz / _TELEPHONE_HZ[1]) ** 24)
    narrow = np.fft.irfft(np.fft.rfft(samples, size) * passed)[: len(samples) : 2]
    peak = np.abs(narrow).max() + 1e-9
    levels = np.round(127 * np.log1p(255 * np.abs(narrow) / peak) / np.log(256))
    coded = np.sign(narrow) * np.expm1(levels / 127 * np.log(256)) / 255 * peak
    return np.asarray(soxr.resample(coded.astype(np.float32), RATE / 2, RATE)[: len(samples)])


def at_level(samples: Floats, decibels: float) -> Floats:
    return np.clip(samples * 10 ** (decibels / 20) / _level(samples), -1, 1).astype(np.float32)


def no_speech(count: int, random: Generator, sounds: Sequence[Floats] = ()) -> Floats:
    """Part of one of the user's `sounds`, or else made up."""
    if sounds and random.random() < 0.4:
        return _part(sounds[int(random.integers(len(sounds)))], count, random)
    maker = (_coloured, _coloured, _tune, _calls, _knocks)[random.integers(5)]
    return maker(count, random).astype(np.float32)


def _coloured(count: int, random: Generator) -> Floats:
    """Hiss, wind, traffic or hum."""
    size = 1 << count.bit_length()
    octaves = np.log2(np.fft.rfftfreq(size, 1 / RATE) + 30)
    knots = np.linspace(octaves[0], octaves[-1], 9)
    decibels = np.interp(octaves, knots, random.normal(0, 5, 9) - random.uniform(0, 6) * knots)
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=size)) * 10 ** (decibels / 20))[:count]
    return noise * np.exp(random.uniform(0, 0.7) * _wandering(count, random, 2))


def _tune(count: int, random: Generator) -> Floats:
    """A few voices of plucked, bowed or blown notes."""
    music, beat = np.zeros(count), int(random.uniform(0.1, 0.4) * RATE)
    for _ in range(random.integers(1, 4)):
        timbre, lowest = _timbre(random), random.uniform(60, 500)
        decay, attack = random.choice([0.3, 3, 9]), random.uniform(0.005, 0.08)
        vibrato, start = random.choice([0, 0.004, 0.015]), 0
        while start < count:
            times = np.arange(min(beat * int(random.integers(1, 6)), count - start)) / RATE
            pitch = lowest * 2 ** (random.integers(15) / 12) * (1 + vibrato * np.sin(35 * times))
            loudness = np.minimum(np.minimum(times, times[::-1]) / attack, 1) * np.exp(
                -decay * times
            )
            music[start : start + len(times)] += _tone(pitch, timbre) * loudness
            start += len(times) + beat * (random.random() < 0.2)
    return with_noise(music, _knocks(count, random), random.uniform(0, 40))


def _calls(count: int, random: Generator) -> Floats:
    """Gliding tones, as of animals, sirens and doors."""
    pace = np.exp(random.uniform(0, 3))
    pitch = np.exp(random.uniform(5, 8.3) + 0.3 * _wandering(count, random, pace))
    calls = _tone(pitch, _timbre(random)) * np.maximum(_wandering(count, random, pace / 2), 0)
    return with_noise(calls, _coloured(count, random), random.uniform(5, 40))


def _knocks(count: int, random: Generator) -> Floats:
    """Steps, keys, claps or drums."""
    since = np.arange(count) + (random.uniform(0, 0.2) * RATE) * _wandering(count, random, 3)
    since = since % int(random.uniform(0.1, 1.0) * RATE) / RATE
    return _coloured(count, random) * (np.exp(-since * random.uniform(10, 150)) + 0.01)


def _timbre(random: Generator) -> Floats:
    """One period of a tone with random harmonics."""
    strengths = random.random(16) / np.arange(1, 17) ** random.uniform(0.3, 3)
    return np.fft.irfft(np.append(0, strengths), 2048)


def _tone(pitch: Floats, timbre: Floats) -> Floats:
    return timbre[(np.cumsum(pitch) * len(timbre) / RATE).astype(int) % len(timbre)]


def _wandering(count: int, random: Generator, turns_a_second: float) -> Floats:
    knots = random.normal(size=int(count / RATE * turns_a_second) + 2)
    return np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)


def _part(sound: Floats, count: int, random: Generator) -> Floats:
    return sound.take(random.integers(len(sound)) + np.arange(count), mode="wrap")


def _level(samples: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(samples)))) + 1e-9
