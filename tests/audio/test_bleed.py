"""Two voices that leak into each other's microphone, by a known gain and delay."""

import numpy as np
import pytest

from asrstar.audio.bleed import without_bleed
from asrstar.audio.stream import Form
from asrstar.training.augmentation import at_speed

RATE = 16_000


@pytest.fixture(scope="module")
def voices(samples):
    """[sample, speaker]: the first speaks from 0 s, the second from 5 s, and both from 11 s."""
    sound = np.zeros((17 * RATE, 2), np.float32)
    for side, voice in enumerate((samples, at_speed(samples, 0.8))):
        for second in (5 * side, 11):
            sound[second * RATE :][: len(voice), side] = voice
    return sound


def leaking(voices, decibels, delay=0.003, gains=(1, 1)):
    bleed = np.roll(voices[:, ::-1], round(delay * RATE), axis=0) * 10 ** (-decibels / 20)
    hiss = np.random.default_rng(0).normal(0, 1e-4, voices.shape)
    return ((voices + bleed + hiss) * gains).astype(np.float32)


def gated(sound, pieces=5, live=False, rate=RATE):
    stage = without_bleed(Form("talk", rate, live))
    return np.concatenate(list(stage.run(np.array_split(sound, pieces))))


def kept(sound, start, end, **how):
    """The share of each channel's energy between two times that passes."""
    part = slice(start * RATE, end * RATE)
    return np.square(gated(sound, **how)[part]).sum(axis=0) / np.square(sound[part]).sum(axis=0)


@pytest.mark.parametrize("decibels", [12, 35])
@pytest.mark.parametrize("gains", [(1, 1), (0.05, 1), (1, -0.05)])
@pytest.mark.parametrize("delay", [0, 0.008])
def test_a_voice_stays_in_its_own_channel_whatever_the_gains(voices, decibels, gains, delay):
    sound = leaking(voices, decibels, delay, gains)
    assert kept(sound, 0, 4) == pytest.approx([1, 0], abs=0.02)
    assert kept(sound, 5, 10) == pytest.approx([0, 1], abs=0.02)
    assert kept(sound, 11, 17) == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize("decibels", [15, 35])
def test_bleed_in_one_direction_costs_neither_voice_its_overlap(voices, decibels):
    sound = leaking(voices, 200)
    sound[:, 1] = leaking(voices, decibels)[:, 1]
    assert kept(sound, 0, 4) == pytest.approx([1, 0], abs=0.02)
    assert kept(sound, 5, 17) == pytest.approx([1, 1], abs=0.05)


def test_live_sound_is_gated_as_it_comes(voices):
    sound = leaking(voices, 20)
    assert kept(sound, 1, 10, live=True).min() > 0.9
    assert kept(sound, 6, 10, live=True)[0] < 0.02
    early = without_bleed(Form("talk", RATE, live=True)).feed(sound[: 3 * RATE])
    assert sum(map(len, early)) > 2 * RATE


def test_a_lone_voice_belongs_to_the_microphone_that_hears_it_first(voices):
    sound = leaking(voices[: 5 * RATE], 12, gains=(0.05, 1))
    assert kept(sound, 0, 4) == pytest.approx([1, 0], abs=0.02)


def test_equal_channels_are_one(voices):
    assert kept(voices[:, [0, 0, 0]], 0, 17) == pytest.approx([1, 0, 0], abs=1e-3)


def test_channels_that_do_not_hear_each_other_pass_unchanged(voices):
    sound = leaking(voices, 200, gains=(1, 0.02))
    assert np.array_equal(gated(sound), sound)


@pytest.mark.parametrize("length", [1, 700, 8193, 70_000])
@pytest.mark.parametrize("rate", [4000, 44_100])
def test_no_sample_is_lost_however_they_arrive(voices, length, rate):
    sound = leaking(voices, 20)[RATE:][:length]
    whole = gated(sound, 1, rate=rate)
    assert whole.shape == sound.shape and np.array_equal(whole, gated(sound, 33, rate=rate))
