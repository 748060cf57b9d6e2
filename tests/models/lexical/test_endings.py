"""An utterance's result follows its pause at once."""

import numpy as np
import pytest
from helpers import SAID

from asrstar import Recognizer
from asrstar.vad.levels import Levels


def in_hiss(*parts):
    sound = np.concatenate(parts)
    return (sound + np.random.default_rng(0).normal(0, 0.001, len(sound))).astype(np.float32)


def endings(recognizer, sound, size, **options):
    """Each utterance, with the time at which it came."""
    session, ended = recognizer.session(pause=0.5, **options), []
    for at in range(0, len(sound), size):
        session.feed(sound[at : at + size])
        ended += [(one, (at + size) / 16_000) for one in session.utterances]
    session.finish()
    return ended + [(one, None) for one in session.utterances]


@pytest.fixture(scope="module", params=["en-us", "en-neural"])
def either(request, recognizer):
    if request.param == "en-us":
        return recognizer
    request.getfixturevalue("hub")
    return Recognizer("en-neural")


def test_each_utterance_comes_at_its_pause_whatever_the_chunks(either, samples):
    sound = in_hiss(samples, np.zeros(8000), samples, np.zeros(32_000))
    ended = endings(either, sound, 1600)
    assert [one.text for one, _ in ended] == [SAID, SAID]
    assert all(0.5 <= came - one.words[-1].end < 0.9 for one, came in ended)
    assert [one for one, _ in endings(either, sound, 7777)] == [one for one, _ in ended]


def test_a_phrase_goes_on_after_a_pause_in_its_middle(either, samples):
    """Only the language model's state, kept across the pause, tells "son" from "sun"."""
    phrases = [f"{SAID} {SAID.replace('sun', 'son')}"]
    ended = endings(either, in_hiss(samples, np.zeros(8000), samples), 1600, phrases=phrases)
    assert [one.text for one, _ in ended] == [SAID, SAID.replace("sun", "son")]


def test_a_word_just_after_a_pause_and_just_before_the_end_is_kept(either, samples):
    sound = in_hiss(samples, np.zeros(2000), samples[3000:14_500])
    assert "children" in endings(either, sound, 1600)[-1][0].text


def test_levels_find_a_tone_in_noise_and_take_no_click_for_sound():
    sound = in_hiss(np.zeros(48_000))
    sound[16_000:24_000] += 0.1 * np.sin(np.arange(8000) * 0.3)
    sound[36_000:36_100] += 0.5
    levels = Levels(16_000, depth=30)
    for step in sound.reshape(-1, levels.step):
        levels.feed(step)
    assert (levels.sound_start, levels.sound_end) == pytest.approx((1.0, 1.5))
