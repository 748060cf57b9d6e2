"""Telling telephone speech by its spectrum, whatever rate it was stored at."""

import numpy as np

from asrstar.kernels.types import Floats

TELEPHONE_RATE = 8000  # Hz
_FRAME = 512  # samples
_BANDS_HZ = ((300, 1500), (2400, 3400), (4400, 6800))  # vowels, the line's top, and above it
# In wide-band speech, the last band is seldom more than 25 dB below the second.
_CLIFF, _EMPTY = 10**-2.8, 10**-4.5  # power ratios of the last band to the second and first
_LOUD = 10**-5.5  # mean square of full scale


class Bandwidth:
    """Sums a recording's spectrum, and counts its `seconds` and its `loud_seconds`."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._powers = np.zeros(len(_BANDS_HZ))
        self._rest = np.zeros(0, np.float32)
        self._bins = [slice(*(hertz * _FRAME // rate for hertz in band)) for band in _BANDS_HZ]
        self._taper = np.hanning(_FRAME).astype(np.float32)
        self.seconds = self.loud_seconds = 0.0

    def add(self, samples: Floats) -> None:
        """Take in the recording's next samples."""
        samples = np.concatenate([self._rest, samples])
        whole = len(samples) - len(samples) % _FRAME
        frames, self._rest = samples[:whole].reshape(-1, _FRAME), samples[whole:]
        self.seconds += whole / self._rate
        self.loud_seconds += np.sum(frames.var(axis=1) > _LOUD) * _FRAME / self._rate
        spectrum = np.square(np.abs(np.fft.rfft(frames * self._taper))).sum(axis=0)
        self._powers += [spectrum[bins].mean() if len(spectrum[bins]) else 0 for bins in self._bins]

    def is_telephone(self) -> bool:
        """Whether the samples so far hold next to nothing above the telephone band."""
        vowels, top, above = self._powers
        return bool(above < _CLIFF * top and above < _EMPTY * vowels)
