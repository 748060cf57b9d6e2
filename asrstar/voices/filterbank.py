"""Energies in mel filters. Their logarithms are Kaldi's `compute-fbank-feats`, with no dither."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.features.bands import band_energies
from asrstar.kernels.types import Floats

RATE = 16_000
BINS = 80
_LOWEST_HZ = 20
_PRE_EMPHASIS = np.float32(0.97)
_FLOOR = np.finfo(np.float32).eps


@dataclass(frozen=True)
class Filterbank:
    """Turns samples into the energies of mel filters, when it is called."""

    width: int = 400  # samples
    step: int = 160
    taper: str = "povey"  # or "hamming"
    full_scale: float = 32768.0
    bins: int = BINS
    rate: int = RATE

    def __call__(self, samples: Floats) -> Floats:
        """[frame, bin], of the frames that lie wholly inside the samples."""
        if len(samples) < self.width:
            return np.zeros((0, self.bins), np.float32)
        samples = np.asarray(samples, np.float32) * np.float32(self.full_scale)
        frames = sliding_window_view(samples, self.width)[:: self.step]
        frames = frames - frames.mean(axis=1, keepdims=True)
        frames[:, 1:] -= _PRE_EMPHASIS * frames[:, :-1]
        frames[:, 0] *= 1 - _PRE_EMPHASIS
        frames *= _taper(self.taper, self.width)
        spectrum = np.fft.rfft(frames, _fft_size(self.width), norm="forward")
        power = np.square(spectrum.real) + np.square(spectrum.imag)
        filters = _filters(self.bins, _fft_size(self.width), self.rate)
        return np.asarray(np.maximum(band_energies(power, filters), _FLOOR))


def _fft_size(width: int) -> int:
    return 1 << (width - 1).bit_length()


@functools.cache
def _taper(name: str, width: int) -> Floats:
    taper = np.hamming(width) if name == "hamming" else np.hanning(width) ** 0.85
    # NumPy's FFT is fastest where it divides by its size, which this undoes.
    return (taper * _fft_size(width)).astype(np.float32)


@functools.cache
def _filters(bins: int, size: int, rate: int) -> Floats:
    """[FFT bin, filter]: triangles on the mel scale, each of height 1."""
    mels = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)[:, None]
    edges = np.linspace(np.log1p(_LOWEST_HZ / 700), mels[-1, 0], bins + 2)
    triangles = 1 - np.abs(mels - edges[1:-1]) / (edges[1] - edges[0])
    return np.maximum(triangles, 0).astype(np.float32)
