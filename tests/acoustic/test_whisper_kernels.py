"""The network's kernels against their naive twins."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf, logsumexp, softmax
from scipy.stats import zscore

from asrstar.acoustic.whisper import layers
from asrstar.acoustic.whisper.matrices import whole_blocks
from asrstar.acoustic.whisper.sound import Sound
from asrstar.kernels.panels import packed, product, unpacked_rows

seeds = st.integers(0, 99)


def assert_near_the_plain_product(rows, matrix):
    """Rounding moves a product by a small share of its two vectors' lengths."""
    ours = product(whole_blocks(rows), packed(matrix[None])[0])[:, : len(matrix)]
    lengths = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(matrix, axis=1))
    assert np.all(np.abs(ours - rows @ matrix.T) <= 0.035 * lengths + 1e-12)


@given(st.integers(1, 110), st.integers(1, 70), st.integers(1, 200), seeds)
def test_a_packed_product_is_the_plain_one_whatever_rows_share_it(count, outputs, inputs, seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((outputs, inputs), np.float32)
    sizes = 10 ** random.uniform(-4, 4, (count, 1)).astype(np.float32)
    rows = random.standard_normal((count, inputs), np.float32) * sizes
    assert_near_the_plain_product(rows, matrix)
    rows, panels = whole_blocks(rows), packed(matrix[None])[0]
    alone = [product(row[None], panels)[0].tolist() for row in rows]
    assert product(rows, panels).tolist() == alone


@pytest.mark.parametrize("width", [64, 5120])
def test_no_sum_overflows(width):
    """The largest sums are of a vector with itself, or with its opposite."""
    random, places = np.random.default_rng(0), np.arange(width)
    shapes = [places % step < kept for step in (1, 2, 16, 32, 64) for kept in (1, 2, 3, 17)]
    vectors = np.array([*shapes, *random.choice([-1, 1], (9, width)), places * 0], np.float32)
    assert_near_the_plain_product(np.vstack([vectors, -vectors]), np.vstack([vectors, -vectors]))


def test_the_products_hold_on_a_cpu_without_avx2(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "ASRSTAR_CACHE": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", f"{__file__}::test_no_sum_overflows"]
    done = subprocess.run(
        command, env=os.environ | plain, capture_output=True, text=True, check=False
    )
    assert "2 passed" in done.stdout, done.stdout


@given(st.integers(1, 40), st.integers(1, 140), seeds)
def test_a_matrix_comes_back_from_its_panels_however_it_lay_in_memory(outputs, inputs, seed):
    matrix = np.random.default_rng(seed).standard_normal((outputs, inputs), np.float32)
    for stored in (matrix, np.asfortranarray(matrix)):
        rounded = unpacked_rows(packed(stored[None])[0], np.arange(outputs))
        assert rounded == pytest.approx(whole_blocks(matrix), abs=float(np.abs(matrix).max()) / 60)


def test_a_product_takes_a_bias_and_adds_in_place():
    random = np.random.default_rng(0)
    rows, matrix, before = (random.standard_normal((n, 64), np.float32) for n in (10, 64, 10))
    bias, out = np.arange(64, dtype=np.float32), 9 * before
    product(rows, packed(matrix[None])[0], bias, onto=out)
    assert out == pytest.approx(9 * before + rows @ matrix.T + bias, abs=0.5)


@given(
    st.integers(1, 60), st.integers(1, 150), st.sampled_from([(1, 64), (3, 64), (2, 128)]), seeds
)
def test_attention_to_sound_is_the_plain_one(count, frames, layout, seed):
    random = np.random.default_rng(seed)
    queries = random.standard_normal((count, *layout), np.float32) / 8
    projected = random.standard_normal((frames, 2, *layout), np.float32)
    projected[:, 0] += 20  # what all keys share must cost no precision
    shares = softmax(np.einsum("qhd,fhd->hqf", queries, projected[:, 0]), axis=2)
    expected = np.einsum("hqf,fhd->qhd", shares, projected[:, 1]).reshape(count, -1)
    sound = Sound(projected.reshape(frames, -1), layout[0])
    mixed, shown = sound.attend_and_show(queries.reshape(count, -1))
    assert np.abs(shown - shares).max() < 0.03 and np.abs(mixed - expected).max() < 0.15
    assert sound.attend(queries.reshape(count, -1)).tolist() == mixed.tolist()


def test_the_small_kernels_match_their_formulas():
    rows = np.random.default_rng(0).normal(1, 4, (2, 64)).astype(np.float32)
    gelu, shares, narrow = rows.copy(), rows.copy(), whole_blocks(rows[:, :50])
    layers.gelu(gelu)
    assert gelu == pytest.approx(rows * (1 + erf(rows / 2**0.5)) / 2, abs=1e-3)
    assert layers.softmax(shares, 1, 37) == pytest.approx(logsumexp(rows[1, :37]), abs=1e-4)
    assert shares[1, :37] == pytest.approx(softmax(rows[1, :37]), abs=1e-5)
    expected = whole_blocks(zscore(rows[:, :50], axis=1)) * narrow[0] + narrow[1]
    assert layers.normed(narrow, narrow, 50) == pytest.approx(expected, abs=1e-4)
