"""Samples to mel cepstra."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.audio.stages import Stage
from asrstar.features.config import FrontEnd
from asrstar.features.filters import matrices
from asrstar.features.noise import TRACKS, suppress_noise
from asrstar.kernels.types import Floats

_LOWEST_LEVEL = -100.0  # dB; that of a frame of zeros
SILENT_LEVEL = -50.0  # dB: far below one step of 16 bits, and above a resampler's zeros


class Cepstra(Stage):
    """Gives blocks of [frame, cepstrum + 1]. The last column is the frame's level in dB."""

    def __init__(self, config: FrontEnd) -> None:
        self._config = config
        self._taper = np.hamming(config.window).astype(np.float32)
        self._tracker = np.zeros((TRACKS, config.filter_count))
        self._has_begun = False
        self._held = np.zeros(0, np.float32)  # pre-emphasised, on the 16-bit scale
        self._previous = np.zeros(1, np.float32)

    def feed(self, block: Floats) -> Iterator[Floats]:
        config = self._config
        scaled = np.concatenate([self._previous, block * np.float32(32768)])
        self._previous = scaled[-1:]
        emphasised = scaled[1:] - np.float32(config.preemphasis) * scaled[:-1]
        self._held = np.concatenate([self._held, emphasised])
        if len(self._held) >= config.window:
            frames = sliding_window_view(self._held, config.window)[:: config.step]
            self._held = self._held[len(frames) * config.step :]
            yield self._cepstra(frames)

    def finish(self) -> Iterator[Floats]:
        if len(self._held):
            frame = np.pad(self._held, (0, self._config.window - len(self._held)))
            yield self._cepstra(frame[None])

    def _cepstra(self, frames: Floats) -> Floats:
        config = self._config
        filters, cosines = matrices(config)
        padded = np.zeros((len(frames), config.fft_size), np.float32)
        np.multiply(frames, self._taper, out=padded[:, : config.window])
        spectrum = np.fft.rfft(padded)
        power = np.square(spectrum.real) + np.square(spectrum.imag)
        # In double precision, the way that BLAS splits the sum leaves no trace in the features.
        energies = power.astype(np.float64) @ filters
        if not self._has_begun:
            # A frame that digital silence still reaches into would misjudge the noise.
            begun = np.logical_or.accumulate(frames[:, : config.step // 2].any(axis=1))
            energies[~begun], self._has_begun = 0, bool(begun[-1])
        level = 10 * np.log10(np.maximum(energies.sum(axis=1), 10 ** (_LOWEST_LEVEL / 10)))
        if config.remove_noise:
            suppress_noise(energies, self._tracker)
        if config.style == "mfcc":
            tiny = np.finfo(float).eps
            coefficients = np.log(np.maximum(energies, tiny)) @ cosines
            coefficients[:, 0] = np.log(np.maximum(power.sum(axis=1) / config.fft_size, tiny))
        else:
            coefficients = np.log(energies + 1e-4) @ cosines
        return np.column_stack([coefficients, level])
