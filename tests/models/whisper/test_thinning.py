"""Merging and sampling frames, against plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny_whisper import make_checkpoint

from asrstar.kernels.panels import padded_to
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder import TextDecoder
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.models.whisper.network.encoder_output import Thinning
from asrstar.nn.thinning import LONGEST_RUN, Runs, merged, sampled, squared_steps


def runs_of(rows, counts=None):
    strips = padded_to(rows, 32, 1).reshape(-1, 32, rows.shape[1]).swapaxes(1, 2).copy()
    ones = np.ones(len(rows), np.int64)
    return Runs(strips, ones, ones if counts is None else counts)


def rows_of(runs):
    return np.hstack(runs.values).T[: len(runs.sizes)]


@given(st.integers(0, 99), st.integers(2, 100))
def test_steps_are_the_plain_ones(seed, frames):
    rows = np.random.default_rng(seed).normal(size=(frames + 2, 64)) * np.arange(1, 65)
    expected = np.square(np.diff(rows / rows.std(axis=0), axis=0)).sum(axis=1)
    assert squared_steps(runs_of(rows).values, len(rows)) == pytest.approx(expected, rel=1e-3)


@given(st.integers(0, 99), st.integers(1, 100))
def test_after_any_merges_a_row_is_the_mean_of_its_frames(seed, frames):
    rows = np.random.default_rng(seed).normal(size=(frames, 64))
    runs = runs_of(rows)
    for share in (0.75, 0.5, 0.3, 0.1):
        runs = merged(runs, round(share * frames))
    means = [run.mean(axis=0) for run in np.split(rows, np.cumsum(runs.sizes)[:-1])]
    assert np.allclose(rows_of(runs), means, atol=1e-5)
    assert runs.sizes.sum() == frames and runs.sizes.max() <= LONGEST_RUN
    assert len(runs.sizes) <= frames // 2 + 1


@given(st.integers(0, 99))
def test_steady_frames_are_merged_first_and_samples_of_silence_never(seed):
    rows = np.random.default_rng(seed).normal(size=(220, 64))
    rows[100:] *= 0.1
    runs = merged(runs_of(rows, np.where(np.arange(220) < 200, 1, 24)), 170)
    assert len(runs.sizes) == 190
    assert set(runs.sizes[:100]) == set(runs.sizes[-20:]) == {1}
    assert np.exp(runs.attention_bias).sum() == pytest.approx(200 + 20 * 24)


def test_only_whole_runs_of_flagged_frames_are_sampled():
    rows, frames = np.random.default_rng(0).normal(size=(43, 64)), np.arange(43)
    runs = sampled(runs_of(rows), (frames >= 5) & (frames < 30) | (frames >= 39))
    assert runs.counts.tolist() == [1] * 8 + [8, 8] + [1] * 19
    assert np.allclose(rows_of(runs), rows[[*range(8), 12, 20, *range(24, 43)]])


def test_the_decoder_takes_a_run_as_it_would_take_its_frames(samples, tmp_path):
    checkpoint = Checkpoint(str(make_checkpoint(tmp_path)))
    states, _, attention_bias, sizes = Encoder(checkpoint).encode(samples, thinning=Thinning(0.5))
    assert len(sizes) / sizes.sum() == pytest.approx(0.5, abs=0.02)
    decoder = TextDecoder(checkpoint)
    by_runs = decoder.kv_cache(states, True, attention_bias, sizes)
    by_frames = decoder.kv_cache(np.repeat(states, sizes, axis=0), True)
    for cache in (by_runs, by_frames):
        cache.forward((), [60])
    assert np.allclose(by_runs.outputs[0], by_frames.outputs[0], atol=0.1)
    assert np.allclose(by_runs.attention[0], by_frames.attention[0], rtol=0.1, atol=1e-3)
