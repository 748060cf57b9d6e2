"""Power spectra into the energies of filters, each of which has only a few neighbouring bins.

BLAS would do it as a dense product. But its threads then spin on the cores that the network needs,
and the order of its sums depends on the CPU.
"""

import numpy as np

from asrstar.kernels.jit import strict_kernel
from asrstar.kernels.types import Floats, Ints


def band_energies(power: Floats, filters: Floats) -> Floats:
    """`power @ filters`, for [frame, FFT bin] and [FFT bin, filter], in the type of `power`."""
    weights = np.ascontiguousarray(filters.T, power.dtype)
    out = np.zeros((len(power), len(weights)), power.dtype)
    _add_energies(np.ascontiguousarray(power), weights, spans_of(weights), out)
    return out


def spans_of(filters: Floats) -> Ints:
    """For each row of [filter, FFT bin], its first bin with weight, and the one after its last."""
    used = filters > 0
    return np.column_stack([used.argmax(axis=1), used.shape[1] - used[:, ::-1].argmax(axis=1)])


@strict_kernel
def _add_energies(power: Floats, weights: Floats, spans: Ints, out: Floats) -> None:
    for frame in range(len(power)):
        for band in range(len(weights)):
            energy = out[frame, band]
            for at in range(spans[band, 0], spans[band, 1]):
                energy += power[frame, at] * weights[band, at]
            out[frame, band] = energy
