import numpy as np
import pytest
import python_speech_features
from helpers import EXAMPLE, output

from asrstar.features.cepstra import Cepstra
from asrstar.features.config import FrontEnd
from asrstar.features.noise import TRACKS, suppress_noise
from asrstar.features.vectors import without_mean
from asrstar.models.lexical.load import load_mixture_model


def cepstra_of(samples, config):
    return np.concatenate(list(Cepstra(config).run(np.array_split(samples, 7))))[:, :-1]


def test_the_default_models_cepstra_match_pocketsphinxs(samples, tmp_path):
    sphinx = pytest.importorskip("pocketsphinx", reason="it has no wheel for this Python")
    decoder = sphinx.Decoder(lm=None, mfclogdir=str(tmp_path), loglevel="FATAL")
    decoder.set_align_text("the")
    decoder.start_utt()
    decoder.process_raw((samples * 32768).astype("<i2").tobytes(), no_search=True, full_utt=True)
    decoder.end_utt()
    theirs = np.fromfile(next(tmp_path.glob("*.mfc")), ">f4", offset=4).reshape(-1, 13)
    np.testing.assert_allclose(
        cepstra_of(samples, load_mixture_model().front_end), theirs, atol=0.02
    )


def test_a_trained_models_cepstra_are_python_speech_features(samples):
    theirs = python_speech_features.mfcc(samples.astype(float) * 32768, winfunc=np.hamming)
    np.testing.assert_allclose(cepstra_of(samples, FrontEnd()), theirs, atol=0.02)


def test_noise_suppression_matches_its_naive_twin():
    energies = np.exp(np.random.default_rng(0).normal(8, 3, (60, 12)))
    power, peak, expected = energies[0], 0, []
    noise = floor = energies[0] / 20
    for frame in energies:
        power = 0.7 * power + 0.3 * frame
        noise = noise + np.where(power >= noise, 0.005, 0.5) * (power - noise)
        signal = np.maximum(power - noise, 1)
        floor = floor + np.where(signal >= floor, 0.005, 0.5) * (signal - floor)
        masked = np.where(signal < 0.85 * 0.85 * peak, 0.2 * 0.85 * peak, signal)
        peak = np.maximum(0.85 * peak, signal)
        gain = np.clip(np.maximum(masked, floor) / power, 1 / 20, 20)
        expected.append(
            [frame[band] * gain[max(band - 4, 0) : band + 5].mean() for band in range(12)]
        )
    suppress_noise(energies, np.zeros((TRACKS, 12)))
    np.testing.assert_allclose(energies, expected)


def test_the_mean_is_steady_for_one_voice_and_follows_a_change_of_voice():
    noise = np.repeat(np.random.default_rng(0).normal(size=(1600, 13)), 10, axis=0)
    voices = np.repeat([0.0, 2.0], 8000)[:, None]
    rows = np.column_stack([noise + voices, np.zeros(len(noise))])
    blocks = without_mean(FrontEnd(), live=False).run(np.array_split(rows, 40))
    errors = np.concatenate(list(blocks))[:, :-1] - noise
    plain = [noise[at - 1000 : at + 1000].mean(axis=0) for at in range(1000, 5000, 100)]
    assert np.mean(errors[1000:5000] ** 2) < 0.6 * np.mean(np.square(plain))
    assert abs(errors[9000:10_000].mean()) < 0.1


def test_the_features_command_writes_a_row_a_frame(tmp_path, samples):
    output("features", EXAMPLE, "-o", tmp_path / "f.npy")
    vectors = np.load(tmp_path / "f.npy")
    assert vectors.shape == (pytest.approx(len(samples) / 160, abs=2), 39)
    np.testing.assert_allclose(
        vectors[2:-2, 13:26], vectors[4:, :13] - vectors[:-4, :13], atol=1e-3
    )
