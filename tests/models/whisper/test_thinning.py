"""Merging like frames, against plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny_whisper import make_checkpoint

from asrstar.kernels.panels import padded_to
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder import TextDecoder
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.nn.thinning import LONGEST_RUN, _squared_steps, means_of, runs_of


def strips_of(rows):
    return padded_to(rows, 32, 1).reshape(-1, 32, rows.shape[1]).swapaxes(1, 2).copy()


@given(st.integers(0, 99), st.integers(1, 100))
def test_steps_and_means_are_the_plain_ones(seed, frames):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(frames, 64)).astype("f4")
    steps = np.zeros(128, "f4")
    _squared_steps(strips_of(rows), steps)
    expected = [0, *np.square(np.diff(rows, axis=0)).sum(axis=1)]
    assert steps[:frames] == pytest.approx(expected, rel=1e-4)
    runs = np.split(rows, 1 + np.flatnonzero(random.random(frames - 1) < 0.5))
    sizes = np.array([len(run) for run in runs])
    means = means_of(strips_of(rows), np.cumsum(sizes) - sizes, sizes)
    assert np.allclose(means, strips_of(np.array([run.mean(axis=0) for run in runs])), atol=1e-5)


@given(st.integers(0, 99), st.floats(0.4, 0.7))
def test_steady_frames_are_merged_first_and_boosted_ones_never(seed, share):
    rows = np.random.default_rng(seed).normal(size=(220, 64)).astype("f4")
    rows[100:] *= 0.1
    attention_bias = (np.arange(220) >= 200).astype("f4")
    firsts = runs_of(strips_of(rows), attention_bias, share)
    assert firsts[0] == 0 and firsts[-20:].tolist() == [*range(200, 220)]
    assert len(firsts) - 20 == pytest.approx(200 * share, rel=0.15)
    assert (firsts < 100).sum() > 2 * ((firsts >= 100) & (firsts < 200)).sum()
    assert np.diff(firsts).max() <= LONGEST_RUN


def test_frames_that_never_change_are_thinned_evenly():
    firsts = runs_of(strips_of(np.ones((64, 64), "f4")), np.zeros(64, "f4"), 0.5)
    assert set(np.diff(firsts[1:])) == {2}


def test_the_decoder_takes_a_run_as_it_would_take_its_frames(samples, tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_ENCODER", "kernels")
    checkpoint = Checkpoint(str(make_checkpoint(tmp_path)))
    states, _, attention_bias = Encoder(checkpoint).encode(samples, share=0.5)
    assert (attention_bias >= 0).mean() == pytest.approx(0.5, abs=0.05)
    decoder = TextDecoder(checkpoint)
    by_runs, by_frames = (
        decoder.kv_cache(states, True, attention_bias),
        decoder.kv_cache(states, True),
    )
    for cache in (by_runs, by_frames):
        cache.forward((), [60])
    assert by_runs.frames < by_frames.frames
    assert np.allclose(by_runs.outputs[0], by_frames.outputs[0], atol=0.1)
    assert np.allclose(by_runs.attention[0], by_frames.attention[0], rtol=0.1, atol=1e-3)
