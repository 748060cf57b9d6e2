"""The shortlist against a softmax over every token."""

import numpy as np
import pytest
from scipy.special import log_softmax

from asrstar.kernels.jit import strict_kernel
from asrstar.kernels.lanes import store
from asrstar.kernels.lookup_tables import packed_signs, sum_entries
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.models.whisper.network.shortlist import Shortlister
from asrstar.models.whisper.network.token_table import Sketch, TokenTable

TOKENS, WIDTH = 9_990, 192


@pytest.fixture(scope="module")
def matrix():
    """As in Whisper, rows share a mean and a few directions, and its columns differ in size."""
    random = np.random.default_rng(0)
    shared = random.normal(size=(TOKENS, 2)) @ random.normal(0, 0.5, (2, WIDTH))
    return (random.normal(3, 1, (TOKENS, WIDTH)) + shared) * random.uniform(0.01, 0.03, WIDTH)


@pytest.fixture(scope="module")
def shortlister(matrix):
    table = TokenTable.of(matrix)
    return Shortlister(table, Sketch.of(table, np.full(WIDTH, 0.1)))


@pytest.fixture(scope="module")
def inputs(matrix):
    """From sure of one token to quite undecided."""
    toward = (matrix[:20] - matrix.mean(axis=0)) / matrix.var(axis=0) / WIDTH
    return (toward * np.linspace(14, 2, 20)[:, None]).astype(np.float32)


def mask(allowed=slice(TOKENS)):
    suppress_mask = np.full(10_016, IMPOSSIBLE, np.float32)
    suppress_mask[allowed] = 0
    return suppress_mask


@strict_kernel
def sums_of_entries(signs, tables, out):
    for group in range(len(signs)):
        low, high = sum_entries(signs, (group, 0, 0), tables, (0, 0))
        store(out, (group, 0), low)
        store(out, (group, 32), high)


def test_look_ups_add_the_entries_that_the_signs_choose():
    random = np.random.default_rng(0)
    signs, tables = random.random((128, 1280)) < 0.5, random.integers(0, 32, (320, 16), np.uint8)
    signs[0], tables[:, 15] = True, 31
    out = np.empty((2, 64), np.float32)
    sums_of_entries(np.ascontiguousarray(packed_signs(signs)), tables, out)
    choices = signs.reshape(128, -1, 4) @ [1, 2, 4, 8]
    assert out.ravel().tolist() == tables[np.arange(320), choices].sum(axis=1).tolist()


def test_a_table_gives_its_rows_back(matrix):
    assert np.abs(TokenTable.of(matrix).rows(np.arange(TOKENS)) - matrix).max() < 1e-3


def test_probabilities_are_those_of_the_whole_softmax(matrix, shortlister, inputs):
    expected, queried = log_softmax(inputs @ matrix.T, axis=1), [5, TOKENS - 1, 77]
    found = shortlister.top_k(inputs, mask(), 4, [queried] * len(inputs))
    assert expected.max(axis=1).min() < np.log(0.1) < np.log(0.5) < expected.max()
    for ours, row in zip(found, expected):
        assert ours.log_probabilities == pytest.approx(np.sort(row)[:-5:-1], abs=0.1)
        assert ours.log_probabilities + ours.queried == pytest.approx(
            row[ours.tokens + queried], abs=0.1
        )


def test_a_row_gets_the_same_whatever_else_is_asked(shortlister, inputs):
    together = shortlister.top_k(inputs, mask(), 6, [[3, 4]] * len(inputs))
    for row, ours in zip(inputs, together):
        [alone] = shortlister.top_k(row[None], mask(), 2, [[4]])
        assert alone == (ours.tokens[:2], ours.log_probabilities[:2], ours.queried[1:])


def test_barred_tokens_never_come_and_a_few_others_are_exact(matrix, shortlister, inputs):
    allowed = [9, 2057, 9000]
    [found] = shortlister.top_k(inputs[:1], mask(allowed), 5, [[0, *allowed]])
    assert sorted(found.tokens) == allowed and found.queried[0] < IMPOSSIBLE / 2
    assert found.queried[1:] == pytest.approx(log_softmax(matrix[allowed] @ inputs[0]), abs=0.03)
    assert np.exp(found.log_probabilities).sum() == pytest.approx(1, abs=1e-4)
    assert shortlister.top_k(inputs[:1], mask([]), 5, [[]])[0].tokens == []


def test_a_token_that_does_not_exist_is_refused(shortlister, inputs):
    with pytest.raises(ValueError, match="tokens that exist"):
        shortlister.top_k(inputs[:1], mask(), 1, [[20_000]])
