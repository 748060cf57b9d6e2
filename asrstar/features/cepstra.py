"""Samples to mel cepstra."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.features.config import FrontEnd
from asrstar.features.filters import matrices
from asrstar.features.noise import TRACKS, suppress_noise
from asrstar.types import Floats

SILENT_LEVEL = -100.0  # dB; the level of a frame of zeros


def cepstra(samples: Iterable[Floats], config: FrontEnd) -> Iterator[Floats]:
    """Blocks of [frame, cepstrum + 1]. The last column is the frame's level in dB."""
    filters, cosines = matrices(config)
    taper = np.hamming(config.window).astype(np.float32)
    tracker = np.zeros((TRACKS, config.filter_count))
    has_begun = False
    for frames in _frames(samples, config):
        padded = np.zeros((len(frames), config.fft_size), np.float32)
        np.multiply(frames, taper, out=padded[:, : config.window])
        spectrum = np.fft.rfft(padded)
        power = np.square(spectrum.real) + np.square(spectrum.imag)
        # In double precision, the way that BLAS splits the sum leaves no trace in the features.
        energies = power.astype(np.float64) @ filters
        if not has_begun:
            # A frame that digital silence still reaches into would misjudge the noise.
            begun = np.logical_or.accumulate(frames[:, : config.step // 2].any(axis=1))
            energies[~begun], has_begun = 0, bool(begun[-1])
        level = 10 * np.log10(np.maximum(energies.sum(axis=1), 10 ** (SILENT_LEVEL / 10)))
        if config.remove_noise:
            suppress_noise(energies, tracker)
        if config.style == "mfcc":
            tiny = np.finfo(float).eps
            coefficients = np.log(np.maximum(energies, tiny)) @ cosines
            coefficients[:, 0] = np.log(np.maximum(power.sum(axis=1) / config.fft_size, tiny))
        else:
            coefficients = np.log(energies + 1e-4) @ cosines
        yield np.column_stack([coefficients, level])


def _frames(samples: Iterable[Floats], config: FrontEnd) -> Iterator[Floats]:
    """Pre-emphasised [frame, sample] windows on the 16-bit scale; the last is padded with zeros."""
    held = np.zeros(0, np.float32)
    previous = np.zeros(1, np.float32)
    for block in samples:
        scaled = np.concatenate([previous, block * np.float32(32768)])
        previous = scaled[-1:]
        held = np.concatenate([held, scaled[1:] - np.float32(config.preemphasis) * scaled[:-1]])
        if len(held) >= config.window:
            frames = sliding_window_view(held, config.window)[:: config.step]
            yield frames
            held = held[len(frames) * config.step :]
    if len(held):
        yield np.pad(held, (0, config.window - len(held)))[None]
