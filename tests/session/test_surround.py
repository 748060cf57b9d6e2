"""Speech in six and eight channels, under chords that are louder than it."""

import numpy as np
import pytest
import soundfile
from helpers import SAID, output

from asrstar.audio.stream import Form
from asrstar.session.surround import with_clear_dialogue

RATE, CENTRE = 16_000, 2


def film(samples, speaking, width=6, music=0.0):
    """[sample, channel]: the speech in some channels, and chords in all but the centre."""
    times = np.arange(len(samples))[:, None] / RATE
    notes = 220 * 2 ** (np.arange(width) / 4)
    sound = music * sum(np.sin(2 * np.pi * notes * k * times) / k for k in range(1, 9))
    sound[:, CENTRE] = 0
    sound[:, speaking] += samples[:, None]
    return sound.astype(np.float32)


def cleared(sound, pieces=3, live=False):
    chunks = with_clear_dialogue(np.array_split(sound, pieces), Form("film", RATE, live))
    return np.concatenate(list(chunks))


@pytest.mark.parametrize("width", [6, 8])
def test_only_the_centre_is_heard_while_it_speaks(samples, width):
    sound = film(samples, [CENTRE], width, music=0.3)
    assert np.array_equal(cleared(sound), film(samples, [CENTRE], width))
    assert np.array_equal(cleared(sound, live=True)[RATE * 2 :], cleared(sound)[RATE * 2 :])


def test_dialogue_under_loud_music_is_recognised(samples, tmp_path):
    soundfile.write(path := tmp_path / "film.flac", film(samples, [CENTRE], music=0.3), RATE)
    assert output("decode", path).strip() == SAID


@pytest.mark.parametrize("speaking", [[0], [0, 1], [4, 5], list(range(6))])
def test_speech_that_is_elsewhere_is_kept(samples, speaking):
    sound = film(samples, speaking, music=0.001)
    assert np.square(cleared(sound) - sound).sum() < 1e-3 * np.square(sound).sum()


def test_a_microphone_is_kept_although_the_third_hears_it_faintly(samples):
    sound = film(samples, [0]) + film(0.1 * samples, [CENTRE])
    assert np.array_equal(cleared(sound), sound)


@pytest.mark.parametrize(("length", "width"), [(1, 6), (700, 8), (60_000, 5)])
def test_scraps_and_other_layouts_pass_unchanged(samples, length, width):
    sound = film(samples[:length], [CENTRE], width, music=0.3)
    assert np.array_equal(cleared(sound, 1), sound)
