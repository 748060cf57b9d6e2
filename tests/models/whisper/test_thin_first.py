"""Which windows are thinned, and which are read again in full."""

from dataclasses import replace

import numpy as np
import pytest

from asrstar import Recognizer
from asrstar.audio.files import read_samples
from asrstar.batch.scheduler import run_alone
from asrstar.models.api import Attempt, Encoded, Request
from asrstar.models.whisper import speech_model
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME
from asrstar.models.whisper.speech_model import WhisperModel
from asrstar.models.whisper.thinning import thinning_for
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings
from asrstar.vad.detector import speech_probabilities

SETTINGS = replace(
    load_settings("default", None, []).of(TokenSettings), frame_share=0.5, hard_share=0.9
)
REQUEST = Request(SETTINGS)
SECOND = 16_000


def detected(*parts):
    samples = np.concatenate(parts).astype(np.float32)
    return Encoded(samples, 0.0, speech_probabilities(samples))


def hiss(count, level):
    return np.random.default_rng(0).normal(0, level, count)


@pytest.fixture(scope="module")
def model(hub):
    model = WhisperModel("whisper-base", "cpu")
    model.load()
    return model


def test_only_long_and_clear_speech_is_thinned_far(samples):
    long = np.tile(samples, 5)
    for gain in (1, 0.1):
        clear = thinning_for(detected(long * gain), REQUEST)
        assert clear.is_provisional and 0.4 < clear.share <= 0.5
    for hard in (samples, long + hiss(len(long), long.std() / 2)):
        thinning = thinning_for(detected(hard), REQUEST)
        assert not thinning.is_provisional and thinning.share == 0.9
    assert thinning_for(detected(long), Request(replace(SETTINGS, frame_share=1))) is EVERY_FRAME


@pytest.mark.parametrize(
    "known", [{"languages": ("de",)}, {"languages": ("en", "de"), "opening_language": "de"}]
)
def test_speech_that_is_known_to_be_foreign_is_thinned_little_and_for_good(samples, known):
    thinning = thinning_for(detected(np.tile(samples, 5)), replace(REQUEST, **known))
    assert not thinning.is_provisional and 0.65 < thinning.share < 0.9


def test_sound_is_sampled_only_where_the_detector_is_sure_and_far_from_speech():
    speech = np.repeat(np.float32([0.99, 0.01, 0.3, 0.01]), [150, 150, 100, 160])
    is_sampled = thinning_for(Encoded(hiss(560 * 320, 0.1), 0.0, speech), REQUEST).is_sampled
    assert np.flatnonzero(is_sampled).tolist() == [*range(200, 250), *range(450, 560)]


def test_a_long_pause_costs_few_frames(model, samples):
    pause, rows = hiss(10 * SECOND, 1e-3), []
    for sound in detected(samples), detected(samples, pause):
        encoded = model.encode(sound, REQUEST)
        rows.append(len(encoded.states(model.networks.encoder, encoded.padding).values))
    assert rows[1] - rows[0] < 500 / 3


def test_speech_that_the_detector_misses_is_encoded_after_all(model, samples):
    sound = detected(samples)
    encoded = model.encode(replace(sound, speech=sound.speech * 0), REQUEST)
    assert encoded.thinning is EVERY_FRAME and encoded.said_seconds().sum() > 1


def test_a_doubtful_reading_gives_way_to_that_of_every_frame(model, samples):
    def reading(**changes):
        request = Request(replace(SETTINGS, **changes))
        encoded = model.encode(detected(np.tile(samples, 4)), request)
        fallback = model.fallbacks(Attempt(model, encoded, "en"))[0]
        assert fallback.encoded.thinning is EVERY_FRAME
        return run_alone(model.decode(Attempt(model, encoded, "en"), request))

    assert reading(reread_doubt=0) == reading(frame_share=1) != reading(reread_doubt=1)


def test_a_thin_window_that_turns_out_foreign_is_read_with_every_frame(model, samples):
    def reading(**changes):
        request = Request(replace(SETTINGS, **changes), ("en", "de"))
        encoded = model.encode(detected(np.tile(samples, 4)), request)
        return run_alone(model.decode(Attempt(model, encoded, "de"), request))

    assert reading(reread_doubt=0.99) == reading(frame_share=1) != reading(reread_doubt=1)


def test_later_windows_are_thinned_by_the_opening_language_on_any_threads(hub, data, monkeypatch):
    clips = sorted((data / "german").glob("*.mp3"))[:20]
    sound, asked = np.concatenate([read_samples(x, SECOND) for x in clips]), {}

    def noted(window, request):
        asked[window.start] = request.opening_language
        return thinning_for(window, request)

    monkeypatch.setattr(speech_model, "thinning_for", noted)
    recognizer = Recognizer("whisper-base")
    alone, together = (recognizer.transcribe(sound, jobs=jobs) for jobs in (1, 2))
    assert alone.words == together.words
    assert asked.pop(0) is None and set(asked.values()) == {"de"}
