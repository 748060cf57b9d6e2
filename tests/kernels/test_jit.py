"""Kernels as the cache holds them."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar.kernels.jit import kernel


class Weighed(NamedTuple):
    values: np.ndarray
    weight: float


@kernel
def weighed_total(given):
    if not len(given.values):
        raise ValueError("nothing to add")
    total = 0.0
    for row in range(given.values.shape[0]):
        for column in range(given.values.shape[1]):
            total += given.values[row, column] * (row + 1) * given.weight
    return total


@given(
    st.sampled_from(["f4", "i8"]),
    st.sampled_from([np.asarray, np.transpose, np.fliplr]),
    st.sampled_from([2, 0.5]),
    st.integers(1, 3),
)
def test_each_kind_of_argument_gets_its_own_code(dtype, view, weight, rows):
    values = view(np.arange(3 * rows, dtype=dtype).reshape(rows, 3))
    expected = weight * np.arange(1, len(values) + 1) @ values.sum(axis=1)
    assert weighed_total(Weighed(values, weight)) == expected


def test_a_kernels_error_reaches_python():
    with pytest.raises(ValueError, match="nothing to add"):
        weighed_total(Weighed(np.zeros((0, 3), "f4"), 2))


def test_threads_may_meet_a_new_kind_at_once():
    with ThreadPoolExecutor(4) as pool:
        totals = pool.map(weighed_total, [Weighed(np.ones((1, 3), "u2"), x) for x in range(8)])
        assert list(totals) == [3 * weight for weight in range(8)]


def test_changed_or_damaged_code_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_CACHE", str(tmp_path / "cache"))

    def run(factor):
        (tmp_path / "a.py").write_text(
            "import sys\nfrom asrstar.kernels.jit import kernel\n"
            f"scaled = kernel(lambda x: {factor} * x)\n"
            "print(scaled(7), 'numba' in sys.modules)\n"
            "import numba\nassert numba.njit(lambda: [1] * 2)() == [1, 1]"
        )
        return subprocess.check_output([sys.executable, tmp_path / "a.py"], text=True).split()

    assert [run(2), run(2), run(3)] == [["14", "True"], ["14", "False"], ["21", "True"]]
    for path in (tmp_path / "cache").glob("*/kernel-*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert run(3) == ["21", "True"]
