"""Whisper's front end: log energies in Slaney's mel filters, 100 frames a second."""

import functools
from typing import NamedTuple

import numpy as np

from asrstar.features.bands import spans_of
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, maximum, padded, store
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, fma, load, log2, splat, transpose_tile

RATE = 16_000  # Hz
STEP = 160  # samples
_WINDOW = 400  # samples
_SIDE = 20  # a transform of _WINDOW points is two rounds of transforms of so many
_FOLDED = _SIDE // 2 + 1  # outputs of the first round, whose others mirror these
_LEAST_ENERGY = 1e-10
_LOG10_2 = 0.3010299956639812
_RANGE = 8.0  # powers of ten that are kept below the loudest energy
_LINEAR_MELS, _LINEAR_HZ = 15, 1000.0  # the scale is linear up to here, and then logarithmic
_LOG_STEP = np.log(6.4) / 27


class _Tables(NamedTuple):
    """Sample _SIDE × i + j of a frame is the i-th of its phase j."""

    first_round: Floats  # [phase, output, i, real or imaginary], with the taper
    second_round: Floats  # [FFT bin, phase, real or imaginary]
    filters: Floats  # [filter, FFT bin]
    spans: Ints  # [filter, first bin or stop]


class _Workspace(NamedTuple):
    """Scratch arrays for LANES frames, which lie along the last axis."""

    samples: Floats
    phases: Floats  # [output of the first round, phase, real or imaginary]
    power: Floats


def log_mel(samples: Floats, bins: int) -> Floats:
    """Whisper's scaled [frame, bin] log-mel energies, with a frame for each whole STEP.

    There must be more than 200 samples.
    """
    frames, edge = len(samples) // STEP, _WINDOW // 2
    steps = np.zeros((padded(frames, LANES) + 3, STEP), np.float32)
    edged = steps.reshape(-1)
    edged[:edge], edged[edge : edge + len(samples)] = samples[edge:0:-1], samples
    after = edged[edge + len(samples) :][:edge]
    after[:] = samples[-2 : -2 - edge : -1][: len(after)]
    work = _Workspace(
        aligned((3 * STEP, LANES), None),
        aligned((_FOLDED, _SIDE, 2, LANES), None),
        aligned((edge + 1, LANES), None),
    )
    whole = aligned((bins, len(steps) - 3), None)
    _log_energies(steps, _tables(bins), work, whole)
    energies = whole[:, :frames]
    return ((np.maximum(energies, energies.max() - _RANGE) + 4) / 4).T


@strict_kernel
def _log_energies(steps: Floats, tables: _Tables, work: _Workspace, out: Floats) -> None:
    """From [step, sample] to [filter, frame] powers of ten. No library orders the sums."""
    for frame in range(0, out.shape[1], LANES):
        for sample in range(0, _WINDOW, LANES):
            transpose_tile(steps, frame + sample // STEP, sample % STEP, work.samples, sample, 0)
        _transform_phases(work.samples, tables.first_round, work.phases)
        _join_phases(work.phases, tables.second_round, work.power)
        for band in range(len(out)):
            energy = splat(0.0)
            for at in range(tables.spans[band, 0], tables.spans[band, 1]):
                energy = fma(load(work.power, (at, 0)), tables.filters[band, at], energy)
            store(out, (band, frame), log2(maximum(energy, _LEAST_ENERGY)) * _LOG10_2)


@strict_inline
def _transform_phases(samples: Floats, factors: Floats, phases: Floats) -> None:
    for phase in range(_SIDE):
        for output in range(_FOLDED):
            real = imaginary = splat(0.0)
            for at in range(_SIDE):
                sample = load(samples, (_SIDE * at + phase, 0))
                real = fma(sample, factors[phase, output, at, 0], real)
                imaginary = fma(sample, factors[phase, output, at, 1], imaginary)
            store(phases, (output, phase, 0, 0), real)
            store(phases, (output, phase, 1, 0), imaginary)


@strict_inline
def _join_phases(phases: Floats, factors: Floats, power: Floats) -> None:
    for at in range(len(power)):
        output = min(at % _SIDE, -at % _SIDE)
        real = imaginary = splat(0.0)
        for phase in range(_SIDE):
            x, y = load(phases, (output, phase, 0, 0)), load(phases, (output, phase, 1, 0))
            cosine, sine = factors[at, phase, 0], factors[at, phase, 1]
            real = fma(y, -sine, fma(x, cosine, real))
            imaginary = fma(y, cosine, fma(x, sine, imaginary))
        store(power, (at, 0), fma(real, real, imaginary * imaginary))


@functools.cache
def _tables(bins: int) -> _Tables:
    side, hertz = np.arange(_SIDE), np.arange(_WINDOW // 2 + 1)
    taper = np.hanning(_WINDOW + 1)[:-1].reshape(_SIDE, _SIDE).T
    first = taper[:, None] * np.exp(-2j * np.pi / _SIDE * np.outer(side[:_FOLDED], side))
    # A mirrored output is the conjugate of one that is kept, and conjugates have the same power.
    signs = np.where(hertz % _SIDE < _FOLDED, -1, 1)
    second = np.exp(2j * np.pi / _WINDOW * np.outer(signs * hertz, side))
    filters = mel_filters(bins).T.copy()
    # Rounding first keeps the last bits of each library's cosine out of the tables.
    rounds = (np.stack([x.real, x.imag], axis=-1).round(10) for x in (first, second))
    first, second = (np.ascontiguousarray(x, np.float32) for x in rounds)
    return _Tables(first, second, filters, spans_of(filters))


@functools.cache
def mel_filters(bins: int, points: int = _WINDOW) -> Floats:
    """The [FFT bin, filter] matrix of so many triangles of equal area, for an FFT of `points`."""
    mels = np.linspace(0, _LINEAR_MELS + np.log(RATE / 2 / _LINEAR_HZ) / _LOG_STEP, bins + 2)
    above = np.exp(_LOG_STEP * (mels - _LINEAR_MELS))
    edges = _LINEAR_HZ * np.where(mels < _LINEAR_MELS, mels / _LINEAR_MELS, above)
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(points, 1 / RATE)[:, None]
    triangles = np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    filters = np.maximum(triangles, 0) * 2 / (right - left)
    return filters.astype(np.float32)
