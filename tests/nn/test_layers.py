"""The network's kernels against their naive twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_panels import unpacked_rows
from scipy.special import erf, softmax
from scipy.stats import zscore

from asrstar.features.log_mel import log_mel, mel_filters
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import empty_panels, empty_records, packed, padded_to
from asrstar.nn import activations, attention, causal_attention, convolutions, norms, projections
from asrstar.nn.attention import KeysAndValues

seeds = st.integers(0, 99)
layouts = st.sampled_from([(1, 64), (3, 64), (2, 128)])  # heads, and the size of each


def tile():
    return np.empty((64, 32), np.float32)


def strips_of(rows):
    rows = padded_to(rows, 32, 64)
    return rows.reshape(-1, 32, rows.shape[1]).swapaxes(1, 2).copy()


def rows_of(strips, count):
    """From rounded inputs."""
    signed = strips.copy()
    signed[:, :, :16].view(np.uint8)[:] -= chosen_instruction_set().offset
    return unpacked_rows(signed, np.arange(count))


def gelu(values):
    return values * (1 + erf(values / 2**0.5)) / 2


def random_layer(random, outputs, inputs, bias=0.0):
    matrix = random.normal(0, inputs**-0.5, (outputs, inputs))
    bias = random.normal(bias, 1, outputs).astype(np.float32)
    return Linear.of(matrix, bias), lambda rows: rows @ matrix.T + bias


def attention_case(frames, layout, random):
    """Inputs, keys and values, biases, and plain attention to frames that are given repeatedly."""
    width = np.prod(layout)
    inputs = random.standard_normal((frames, 64), np.float32)
    layer, plain = random_layer(random, 2 * width, 64, bias=20)  # which must cost no precision
    memory = KeysAndValues.empty(frames, layout[0], width)
    attention.fill_keys_and_values(layer, packed(inputs, as_inputs=True), frames, memory)
    keys, values = plain(inputs).reshape(frames, 2, *layout).swapaxes(0, 1)

    counts = np.where(np.arange(frames) < random.integers(frames + 1), 1, random.integers(2, 9))
    copies = np.repeat(np.eye(frames), counts, axis=0)

    def attend(queries):
        scores = np.einsum("qhd,fhd->hqf", queries.reshape(-1, *layout), keys)
        shares = softmax(scores @ copies.T, axis=2) @ copies
        return np.einsum("hqf,fhd->qhd", shares, values).reshape(queries.shape), shares

    return inputs, memory, np.log(counts).astype(np.float32), attend


@given(st.integers(1, 20), st.integers(1, 150), layouts, seeds)
def test_cross_attention_is_the_plain_one(count, frames, layout, seed):
    random = np.random.default_rng(seed)
    _, memory, attention_bias, attend = attention_case(frames, layout, random)
    queries = random.standard_normal((count, np.prod(layout)), np.float32) / 8
    expected, shares = attend(queries)
    mixed, recorded = np.empty_like(queries), np.zeros((count, 192), np.float32)
    is_recorded = np.arange(layout[0]) % 2 ^ 1
    workspace = np.full((8, 192), 1e9, np.float32), empty_records(8, 192)
    for heads in (0, 1), (1, layout[0]):
        attention.attend_rows(
            queries, attention_bias, memory, heads, is_recorded, *workspace, mixed, recorded
        )
    assert np.abs(mixed - expected).max() < 0.15
    assert np.abs(recorded[:, :frames] - shares[::2].sum(axis=0)).max() < 0.04


@given(st.integers(1, 150), layouts, seeds)
def test_self_attention_is_the_plain_one(frames, layout, seed):
    random, width = np.random.default_rng(seed), np.prod(layout)
    inputs, memory, attention_bias, attend = attention_case(frames, layout, random)
    memory.means[:] -= 20  # or rounding the output would hide all else
    matrix = random.normal(0, 1 / 64, (width, 64))
    strips = packed(inputs, as_inputs=True)
    out = empty_panels(len(strips), width // 64)
    attention.attend_strips(Linear.of(matrix), strips, attention_bias, memory, out)
    assert np.abs(rows_of(out, frames) + 20 - attend(inputs @ matrix.T)[0]).max() < 0.2


@given(st.integers(1, 40), layouts, seeds)
def test_attention_to_text_is_the_plain_one(count, layout, seed):
    random, width = np.random.default_rng(seed), np.prod(layout)
    projected = random.standard_normal((count, 3, *layout), np.float32)
    projected[:, 0] /= 8
    cache, slots = np.zeros((50, 2, width), np.int32), random.permutation(50)
    weights, out = np.empty((layout[0], 64), np.float32), np.empty(width, np.float32)
    for at, row in enumerate(projected):
        for heads in (0, 1), (1, layout[0]):
            causal_attention.attend_to_cache(
                row.ravel(), slots[: at + 1], cache, 1, heads, weights, out
            )
    shares = softmax(np.einsum("hd,thd->ht", projected[-1, 0], projected[:, 1]), axis=1)
    assert out == pytest.approx(np.einsum("ht,thd->hd", shares, projected[:, 2]).ravel(), abs=0.02)


def test_the_feed_forward_kernels_match_their_formulas():
    random = np.random.default_rng(0)
    rows, norm = random.normal(1, 4, (40, 100)), random.normal(1, 0.2, (2, 100))
    (up, plain_up), (down, plain_down) = (
        random_layer(random, 192, 100),
        random_layer(random, 128, 192),
    )
    normed, values, norm_rows = (
        zscore(rows, axis=1) * norm[0] + norm[1],
        strips_of(rows),
        padded_to(norm, 64),
    )

    turned = np.zeros((64, 130), np.float32)
    norms.norm_into_rows(values, norm_rows, 100, tile(), turned, 2)
    assert turned[:40, 2:102] == pytest.approx(normed, abs=1e-4)

    rounded, wide = empty_panels(2, 2), empty_panels(2, 3)
    norms.norm_and_quantise(values, norm_rows, 100, tile(), rounded)
    projections.project_gelu(up, rounded, tile(), wide)
    assert rows_of(wide, 40) == pytest.approx(gelu(plain_up(normed)), abs=0.12)
    projections.add_projection(down, wide, values)
    expected = padded_to(rows, 64) + plain_down(gelu(plain_up(normed)))
    assert np.hstack(values).T[:40] == pytest.approx(expected, abs=0.15)


def test_the_first_convolution_and_gelu_match_their_formulas():
    random = np.random.default_rng(0)
    mel, taps, bias = (random.standard_normal(x, np.float32) for x in ((20, 32), (64, 15), 64))
    out = np.empty((2, 64, 32), np.float32)
    convolutions.convolve_mel(mel, taps, bias, out)
    expected = gelu(np.stack([taps @ mel[:15], taps @ mel[5:]]) + bias[:, None])
    assert out == pytest.approx(expected, abs=2e-4)


def test_softmax_matches_its_formula():
    rows = np.random.default_rng(0).normal(1, 4, (2, 64)).astype(np.float32)
    shares = rows.copy()
    activations.softmax(shares, 1, 37)
    assert shares[1, :37] == pytest.approx(softmax(rows[1, :37]), abs=1e-5)


@given(st.integers(201, 12_000), st.sampled_from([80, 128]), seeds)
def test_log_mel_energies_are_those_of_a_plain_transform(count, bins, seed):
    samples = np.random.default_rng(seed).normal(0, 0.1, count).astype(np.float32)
    edged, taper = np.pad(samples, 200, mode="reflect"), np.hanning(401)[:-1]
    frames = [edged[160 * at :][:400] * taper for at in range(count // 160)]
    powers = np.log10(np.maximum(np.abs(np.fft.rfft(frames)) ** 2 @ mel_filters(bins), 1e-10))
    expected = (np.maximum(powers, powers.max() - 8) + 4) / 4
    assert np.abs(log_mel(samples, bins) - expected).max() < 1e-3
