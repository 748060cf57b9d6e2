"""The speech detector: against the network that was trained, and on real and made-up sound."""

import re

import numpy as np
import pytest
from helpers import EXAMPLE, invoke, written
from hypothesis import given, settings
from hypothesis import strategies as st

from asrstar.audio.files import read_samples
from asrstar.models.api import AudioSpan, Hypothesis, SpeechModel
from asrstar.vad import detector
from asrstar.voices.network import normalised

RATE = 16_000
SENTENCE = read_samples(EXAMPLE, RATE)


def noise(seconds, level):
    return np.random.default_rng(0).normal(0, level, round(seconds * RATE)).astype(np.float32)


@pytest.mark.parametrize("gain", [1.0, 0.01])
def test_a_sentence_is_found_in_a_quiet_room_at_any_level(gain):
    room = noise(20, 0.002)
    room[8 * RATE :][: len(SENTENCE)] += SENTENCE
    times = np.flatnonzero(detector.speech_probabilities(gain * room) > 0.5) / 50
    seconds = len(SENTENCE) / RATE
    assert times[0] > 7.9 and times[-1] < 8.1 + seconds and len(times) / 50 > 0.7 * seconds


def test_silence_hiss_hum_and_beeps_are_no_speech():
    times = np.arange(5 * RATE, dtype=np.float32) / RATE
    beeps = np.sin(2 * np.pi * 440 * times) * (times % 1 < 0.4)
    for sound in 0 * times, noise(5, 0.1), np.sign(np.sin(2 * np.pi * 50 * times)), beeps:
        assert detector.speech_probabilities(0.3 * sound).max() < 0.5


@settings(max_examples=20)
@given(st.integers(0, 3000))
def test_every_frame_that_is_begun_has_a_probability(count):
    found = detector.speech_probabilities(SENTENCE[RATE : RATE + count])
    assert len(found) == -(-count // 320) and ((found >= 0) & (found <= 1)).all()


def test_a_model_that_finds_no_speech_itself_gets_the_detector_s():
    class Mute(SpeechModel):
        def decode(self, attempt, request):
            yield from ()
            return Hypothesis()

    sound = np.concatenate([noise(2, 0.2), SENTENCE])
    speech = Mute("mute", "cpu").encode(AudioSpan(sound, 0.0), None).speech
    assert speech[:95].max() < 0.5 < speech[100:].mean()


def test_the_network_computes_what_was_trained():
    torch = pytest.importorskip("torch")
    from asrstar.training.detector import fitting

    weights = {name: x / 2 + 0.002 for name, x in fitting.fresh_weights(detector.SHAPES).items()}
    inputs = torch.from_numpy(normalised(detector.energies_of(SENTENCE[: 2 * RATE])))
    tensors = {name: torch.from_numpy(x) for name, x in weights.items()}
    expected = fitting.forward(tensors, inputs[None])[0].sigmoid().numpy()
    assert np.ptp(expected) > 0.1
    assert detector.Detector(weights)(SENTENCE[: 2 * RATE]) == pytest.approx(expected, abs=0.01)


def test_training_lowers_the_loss_and_writes_a_detector(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    from asrstar.training.detector import fitting

    monkeypatch.setattr(fitting, "_STEPS_AN_EPOCH", 6)
    manifest = written(tmp_path / "list.tsv", f"id\taudio\na\t{EXAMPLE}\nb\t{EXAMPLE}\n")
    run = invoke("train", manifest, "--target", "detector", "--epochs", 2, "-j", 1, "-o", tmp_path)
    first, last = re.findall(r"loss (\S+) on speech", run.stderr)
    assert float(last) < float(first) and (tmp_path / "detector.asrstar").exists()
