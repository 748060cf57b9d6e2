"""Parakeet's front end: log mel energies, with each filter normalised over the clip."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.features.bands import band_energies
from asrstar.features.log_mel import STEP, mel_filters
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import FrontEnd

_ENERGY_GUARD = 2.0**-24  # added before the logarithm
_DEVIATION_GUARD = 1e-5  # added to the standard deviation
_FRAMES_AT_ONCE = 256  # their spectra stay in the CPU's cache


def features_of(samples: Floats, bins: int, settings: FrontEnd) -> Floats:
    """[frame, bin] features, a frame for each whole STEP. Fewer than two frames give none.

    The sums are in float64, so that a library's order of adding does not reach the result's bits.
    """
    count, points = len(samples) // STEP, settings.n_fft
    if count < 2:
        return np.zeros((0, bins), np.float32)
    emphasised = samples.astype(np.float64)
    emphasised[1:] -= settings.preemphasis * emphasised[:-1]
    frames = sliding_window_view(np.pad(emphasised, points // 2), points)[::STEP][:count]
    spare = points - settings.win_length
    taper = np.pad(np.hanning(settings.win_length), (spare // 2, spare - spare // 2))
    filters, energies = mel_filters(bins, points), np.empty((count, bins))
    for first in range(0, count, _FRAMES_AT_ONCE):
        own = slice(first, first + _FRAMES_AT_ONCE)
        spectra = np.fft.rfft(frames[own] * taper)
        energies[own] = band_energies(spectra.real**2 + spectra.imag**2, filters)
    logs = np.log(energies + _ENERGY_GUARD)
    deviations = logs.std(axis=0, ddof=1) + _DEVIATION_GUARD
    return ((logs - logs.mean(axis=0)) / deviations).astype(np.float32)
