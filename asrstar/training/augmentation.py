"""Data augmentation: speech made harder, and sound with no speech in it. Samples are at 16 kHz."""

from collections.abc import Sequence

import numpy as np
import soxr
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats

_TELEPHONE_HZ = (300, 3400)
_SOUNDS_AT_ONCE = 3  # files


def at_speed(samples: Floats, speed: float) -> Floats:
    """The samples played `speed` times as fast, and so also higher, as a child's voice is."""
    return samples if speed == 1 else np.asarray(soxr.resample(samples, RATE * speed, RATE))


def degraded(
    samples: Floats, random: Generator, sounds: Sequence[Floats], babble: Floats
) -> Floats:
    """The samples at a random level, with some of: a room, noise or babble, a telephone."""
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


def badly_degraded(
    samples: Floats, random: Generator, sounds: Sequence[Floats], babble: Floats
) -> Floats:
    """Speech as hard as users' worst: muffled, over a radio, or under noise as loud as itself."""
    kind = random.random()
    if kind < 0.35:
        return degraded(samples, random, sounds, babble)
    if kind < 0.55:
        samples = band_passed(samples, 20, np.exp(random.uniform(np.log(600), np.log(2500))))
    elif kind < 0.67:
        samples = band_passed(samples, random.uniform(200, 600), random.uniform(1800, 3500))
        samples = np.tanh(at_level(samples, -26) * random.uniform(1, 40))
    if random.random() < 0.3:
        samples = reverberant(samples, random, random.uniform(0.2, 1.2))
    if kind >= 0.55 or random.random() < 0.3:
        noise = no_speech(len(samples), random, sounds)
        samples = with_noise(samples, noise, random.uniform(-3, 12))
    return at_level(samples, random.uniform(-45, -15))


def reverberant(samples: Floats, random: Generator, seconds: float) -> Floats:
    """The samples in a room whose echo takes so many seconds to fall by 60 dB (its RT60)."""
    times = np.arange(int(seconds * RATE)) / RATE
    echo = random.normal(size=len(times)) * 10 ** (-3 * times / seconds) * (times > 0.003)
    echo *= 10 ** (random.uniform(-10, 3) / 20) / np.linalg.norm(echo)
    echo[0] = 1
    size = 1 << (len(samples) + len(echo)).bit_length()
    wet = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(echo, size))
    return wet[: len(samples)].astype(np.float32)


def with_noise(samples: Floats, noise: Floats, decibels_below: float) -> Floats:
    """The samples plus noise of the same length, at a signal-to-noise ratio of `decibels_below`."""
    gain = _level(samples) / _level(noise) * 10 ** (-decibels_below / 20)
    return (samples + gain * noise).astype(np.float32)


def band_passed(samples: Floats, lowest: float, highest: float, order: int = 16) -> Floats:
    """The samples between two frequencies in hertz. `order` is the steepness of the upper edge."""
    size = 1 << len(samples).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / RATE) + 1
    passed = 1 / (1 + (lowest / hertz) ** 4 + (hertz / highest) ** order)
    return np.fft.irfft(np.fft.rfft(samples, size) * passed)[: len(samples)].astype(np.float32)


def telephone(samples: Floats) -> Floats:
    """The samples in the telephone's band, quantised to the 8 bits of μ-law."""
    narrow = band_passed(samples, *_TELEPHONE_HZ, order=24)[::2]
    peak = np.abs(narrow).max() + 1e-9
    levels = np.round(127 * np.log1p(255 * np.abs(narrow) / peak) / np.log(256))
    coded = np.sign(narrow) * np.expm1(levels / 127 * np.log(256)) / 255 * peak
    return np.asarray(soxr.resample(coded.astype(np.float32), RATE / 2, RATE)[: len(samples)])


def at_level(samples: Floats, decibels: float) -> Floats:
    """The samples with a root mean square of so many decibels of full scale, clipped to ±1."""
    return np.clip(samples * 10 ** (decibels / 20) / _level(samples), -1, 1).astype(np.float32)


def no_speech(count: int, random: Generator, sounds: Sequence[Floats] = ()) -> Floats:
    """`count` samples with no speech: part of one of the `sounds`, or else synthesised."""
    if sounds and random.random() < 0.4:
        return _part(sounds[int(random.integers(len(sounds)))], count, random)
    maker = (_coloured, _coloured, _tune, _calls, _knocks)[random.integers(5)]
    return maker(count, random).astype(np.float32)


def speechless_clip(count: int, random: Generator, sounds: Sequence[Floats]) -> Floats:
    """`no_speech` as it might be recorded: at any level, often in a room, and sometimes silent."""
    sound = no_speech(count, random, sounds)
    if random.random() < 0.5:
        sound = reverberant(sound, random, random.uniform(0.2, 2))
    return at_level(sound, random.uniform(-60, -12)) * (random.random() > 0.05)


def some_sounds(files: Sequence[str], random: Generator, seconds: float) -> list[Floats]:
    """The first seconds of a few of the files of noise or music, drawn at random."""
    chosen = random.permutation(len(files))[:_SOUNDS_AT_ONCE]
    return [x for at in chosen if len(x := read_samples(files[at], RATE, (0, seconds)))]


def babble_of(clips: Sequence[Floats]) -> Floats:
    """The first few clips at one level, end to end, for `degraded` to draw other voices from."""
    return np.concatenate([at_level(samples, -25) for samples in clips[:20]])


def applause(count: int, random: Generator) -> Floats:
    """`count` samples of synthesised clapping in a room."""
    claps = np.zeros(count, np.float32)
    for _ in range(4):
        hands = random.random(count) < np.exp(random.uniform(0, 5)) / RATE
        burst = reverberant(hands * random.exponential(size=count), random, 0.03)
        middle = random.uniform(700, 2500)
        claps += band_passed(burst, middle / 1.5, middle * 2)
    return reverberant(claps, random, random.uniform(0.3, 2))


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
