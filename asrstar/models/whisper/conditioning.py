"""Sound made more like what Whisper learned from: not faint, and not muffled."""

import numpy as np

from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats
from asrstar.models.whisper.tuning import TUNING
from asrstar.vad.frames import frame_energies, smoothed

_SIZE = 512  # samples of a spectrum
_HERTZ = np.fft.rfftfreq(_SIZE, 1 / RATE)
_TAPER = np.kaiser(_SIZE, 12).astype(np.float32)  # it leaks less than a muffled band holds
_KNEE, _SLOPE = 500, 9  # speech falls by so many decibels an octave, above so many hertz
_MOST_SPECTRA = 200


def conditioned(samples: Floats) -> Floats:
    """Whole frames of samples, brightened if they are muffled and raised if they are faint."""
    samples = _brightened(samples)
    level = np.sqrt(frame_energies(samples).max()) + 1e-9
    return samples * np.float32(max(TUNING.least_level / level, 1))


def _brightened(samples: Floats) -> Floats:
    """Whisper's features keep only 80 dB, and would lose the weak bands that are still there."""
    pieces = samples[: len(samples) // _SIZE * _SIZE].reshape(-1, _SIZE)
    spectra = np.fft.rfft(pieces[:: len(pieces) // _MOST_SPECTRA + 1] * _TAPER)
    decibels = smoothed(10 * np.log10(np.square(np.abs(spectra)).mean(axis=0) + 1e-20), 3)
    top = decibels[(_HERTZ > 150) & (_HERTZ < 1000)].max()
    lacking = top - TUNING.brightness - _SLOPE * np.log2(np.maximum(_HERTZ / _KNEE, 1)) - decibels
    middle = np.sort(lacking[(_HERTZ > 1500) & (_HERTZ < 3000)])
    if middle[len(middle) // 2] < TUNING.muffled:  # np.median is slow at its first use
        return samples
    gains = 10 ** (np.clip(lacking, 0, TUNING.most_boost) * (_HERTZ > _KNEE) / 20)
    size = 1 << (len(samples) + _SIZE).bit_length()
    spectrum = np.fft.rfft(samples, size) * np.interp(
        np.fft.rfftfreq(size, 1 / RATE), _HERTZ, gains
    )
    return np.fft.irfft(spectrum)[: len(samples)].astype(np.float32)
