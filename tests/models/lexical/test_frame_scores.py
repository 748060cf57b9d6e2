import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar.kernels import lanes
from asrstar.kernels.jit import kernel
from asrstar.models.lexical.mixture import frame_scores


def naive_scores(means, variances, weights, codebook, vectors):
    _, streams, _, size = means.shape
    scores = np.zeros((len(codebook), len(vectors)))
    for (state, frame), stream in (
        (index, s) for index in np.ndindex(scores.shape) for s in range(streams)
    ):
        x = vectors[frame, stream * size : (stream + 1) * size]
        mean, variance = means[codebook[state], stream], variances[codebook[state], stream]
        densities = -0.5 * (np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance).sum(axis=1)
        best = np.argsort(-densities)[: frame_scores.BEST]
        scores[state, frame] += np.logaddexp.reduce(
            densities[best] + np.log(weights[stream, best, state])
        )
    return scores


@pytest.mark.parametrize(("streams", "gaussians", "frames"), [(3, 16, 40), (1, 7, 1), (1, 3, 33)])
def test_frame_scores_are_the_mixtures_of_the_best_gaussians(streams, gaussians, frames):
    random = np.random.default_rng(frames)
    means = random.normal(size=(3, streams, gaussians, 5))
    variances = 0.5 + random.random((3, streams, gaussians, 5))
    codebook = np.repeat([0, 1, 2], [19, 1, 5])
    weights = 0.01 + random.random((streams, gaussians, 25))
    vectors = random.normal(size=(frames, 5 * streams))
    books = frame_scores.Codebooks(
        frame_scores.density_terms(means, variances),
        frame_scores.padded_weights(weights),
        np.array([0, 19, 20, 25]),
        0.8,
    )
    scores = np.zeros((25, 80), np.float32)
    frame_scores.score_frames(books, vectors, scores, 3)
    np.testing.assert_allclose(
        scores[:, 3 : 3 + frames],
        0.8 * naive_scores(means, variances, weights, codebook, vectors),
        atol=2e-3,
    )


@kernel
def exp_and_log(values, results):
    lanes.store(results, (0, 0), lanes.exp(lanes.load(values, (0,))))
    lanes.store(results, (1, 0), lanes.log(lanes.load(results, (0, 0))))
    return lanes.largest(lanes.load(values, (0,))), lanes.total(lanes.load(values, (0,)))


@given(st.lists(st.floats(-79, 79, width=32), min_size=lanes.WIDTH, max_size=lanes.WIDTH))
def test_vector_arithmetic_matches_numpys(listed):
    values, results = np.array(listed, np.float32), np.zeros((2, lanes.WIDTH), np.float32)
    largest, total = exp_and_log(values, results)
    np.testing.assert_allclose(results[0], np.exp(values), rtol=3e-5)
    np.testing.assert_allclose(results[1], values, atol=5e-5)
    assert (largest, total) == pytest.approx((values.max(), values.sum()), abs=1e-3)
