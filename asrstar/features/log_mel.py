"""Whisper's front end: log energies in Slaney's mel filters, 100 frames a second."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.kernels.types import Floats

RATE = 16_000
STEP = 160  # samples
_WINDOW = 400
_TAPER = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
_RANGE = 8.0  # powers of ten that are kept below the loudest energy
_LINEAR_MELS, _LINEAR_HZ = 15, 1000.0  # the scale is linear up to here, and then logarithmic
_LOG_STEP = np.log(6.4) / 27


def log_mel(samples: Floats, bins: int) -> Floats:
    """[frame, bin], a frame for each whole STEP. There must be more than 200 samples."""
    padded = np.pad(samples.astype(np.float32, copy=False), _WINDOW // 2, mode="reflect")
    frames = sliding_window_view(padded, _WINDOW)[::STEP][: len(samples) // STEP]
    spectrum = np.fft.rfft(frames * _TAPER)
    power = np.square(spectrum.real) + np.square(spectrum.imag)
    # In double precision, the way that BLAS splits the sum leaves no trace for int8 to enlarge.
    sums = (power.astype(np.float64) @ mel_filters(bins)).astype(np.float32)
    energies = np.log10(np.maximum(sums, 1e-10))
    return (np.maximum(energies, energies.max() - _RANGE) + 4) / 4


@functools.cache
def mel_filters(bins: int) -> Floats:
    """[FFT bin, filter]: triangles of equal area."""
    mels = np.linspace(0, _LINEAR_MELS + np.log(RATE / 2 / _LINEAR_HZ) / _LOG_STEP, bins + 2)
    above = np.exp(_LOG_STEP * (mels - _LINEAR_MELS))
    edges = _LINEAR_HZ * np.where(mels < _LINEAR_MELS, mels / _LINEAR_MELS, above)
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(_WINDOW, 1 / RATE)[:, None]
    triangles = np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    filters = np.maximum(triangles, 0) * 2 / (right - left)
    return filters.astype(np.float32)
