import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asrstar.features.bands import band_energies


@given(st.integers(0, 1000), st.integers(0, 9), st.sampled_from([np.float32, np.float64]))
def test_band_energies_are_the_dense_product(seed, frames, kind):
    random = np.random.default_rng(seed)
    power = random.random((frames, 33)).astype(kind)
    filters = random.random((33, 7)) * (random.random((33, 7)) < 0.1)  # some have no bin at all
    found = band_energies(power, filters)
    assert found.dtype == kind
    np.testing.assert_allclose(found, power @ filters, rtol=1e-5)
