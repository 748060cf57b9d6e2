"""The kernels on rows, each against a naive twin in float64."""

import numpy as np
import pytest

from asrstar.kernels import team
from asrstar.kernels.panels import packed
from asrstar.nn.dense import WideLinear, add_outputs, outputs_of
from asrstar.nn.gates import gate_and_convolve, lstm_cell, silu
from asrstar.nn.relative_attention import attend
from asrstar.nn.subsampling import halved


def normal(*shape, scale=1.0):
    return np.random.default_rng(shape).standard_normal(shape, np.float32) * np.float32(scale)


def sigmoid(values):
    return (1 + np.tanh(values.astype(float) / 2)) / 2


@pytest.mark.parametrize("count", [0, 1, 33])
def test_a_wide_layer_is_a_matrix_product(count):
    rows, layer = normal(count, 192), WideLinear(normal(64, 192), normal(64))
    expected = rows.astype(float) @ layer.matrix.T + layer.bias
    np.testing.assert_allclose(outputs_of(layer, rows), expected, atol=1e-4)
    out = np.ones((count, 64), np.float32)
    add_outputs(layer, rows, out)
    np.testing.assert_allclose(out, expected + 1, atol=1e-4)


@pytest.mark.parametrize("scale", [1, 10, 5000])
def test_silu_holds_for_huge_values(scale):
    rows = normal(5, 64, scale=scale)
    expected = rows * sigmoid(rows)
    silu(rows)
    np.testing.assert_allclose(rows, expected, rtol=2e-5, atol=1e-6)


@pytest.mark.parametrize("frames", [1, 3, 20])
def test_the_gated_convolution_has_zeros_beyond_the_clip(frames):
    rows, taps, bias = normal(frames, 128), normal(9, 64), normal(64)
    gated = np.pad(rows[:, :64] * sigmoid(rows[:, 64:]), ((4, 4), (0, 0)))
    sums = np.array([(gated[at : at + 9] * taps).sum(axis=0) + bias for at in range(frames)])
    out = np.empty((frames, 64), np.float32)
    gate_and_convolve(rows, taps, bias, out)
    np.testing.assert_allclose(out, sums * sigmoid(sums), atol=1e-4)


def test_the_lstm_cell_follows_its_equations():
    gates, cells, hidden = normal(3, 256, scale=3), normal(3, 64), np.empty((3, 64), np.float32)
    into, forget, candidate, out = np.split(gates, 4, axis=1)
    expected = sigmoid(forget) * cells + sigmoid(into) * np.tanh(candidate)
    lstm_cell(gates, cells, hidden)
    np.testing.assert_allclose(cells, expected, atol=2e-5)
    np.testing.assert_allclose(hidden, sigmoid(out) * np.tanh(expected), atol=2e-5)


@pytest.mark.parametrize(("length", "channels"), [(1, 1), (6, 1), (7, 64), (8, 64)])
def test_halving_is_a_padded_convolution_of_stride_two(length, channels):
    image, taps, bias = normal(length, 6, channels), normal(3, 3, 64), normal(64)
    edged = np.pad(image, ((1, 1), (1, 1), (0, 0)))
    expected = bias + np.array(
        [
            [
                (edged[time : time + 3, band : band + 3] * taps).sum(axis=(0, 1))
                for band in (0, 2, 4)
            ]
            for time in range(0, length, 2)
        ]
    )
    expected = np.maximum(expected, 0) if channels == 1 else expected
    np.testing.assert_allclose(halved(image, taps, bias), expected, atol=1e-5)


def plain_attention(projected, biases, positions):
    heads, distances, size = positions.shape
    queries, keys, values = (
        projected.astype(float).reshape(-1, 3, heads, size).transpose(1, 2, 0, 3)
    )
    u, v = biases.reshape(2, heads, size)
    out = np.empty((len(projected), heads, size))
    for head, i in np.ndindex(heads, len(projected)):
        relative = positions[head, distances // 2 - (i - np.arange(len(projected)))]
        scores = keys[head] @ (queries[head, i] + u[head]) + relative @ (queries[head, i] + v[head])
        weights = np.exp(scores - scores.max())
        out[i, head] = weights @ values[head] / weights.sum()
    return out.reshape(len(projected), -1)


@pytest.mark.parametrize("frames", [1, 31, 32, 33, 65, 96])
@pytest.mark.parametrize("size", [64, 128])
def test_attention_scores_each_key_and_its_distance(frames, size):
    projected, biases = normal(frames, 6 * size, scale=0.3), normal(2, 2 * size, scale=0.2)
    positions, out = normal(2, 192, size, scale=0.3), np.empty((frames, 2 * size), np.float32)
    expected = plain_attention(projected, biases, positions)
    attend(projected, biases, positions, out)
    np.testing.assert_allclose(out, expected, atol=1e-4)
    panels, shared = np.stack([packed(head) for head in positions]), np.empty_like(out)
    attend(projected, biases, panels, out)
    assert np.linalg.norm(out - expected) < 0.04 * np.linalg.norm(expected)
    with team.allowed(2):
        attend(projected, biases, panels, shared)
    assert shared.tobytes() == out.tobytes()


def test_attention_refuses_more_frames_than_its_table_reaches():
    with pytest.raises(ValueError, match="97 frames"):
        attend(normal(97, 192), normal(2, 64), normal(1, 192, 64), normal(97, 64))
