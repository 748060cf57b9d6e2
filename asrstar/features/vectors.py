"""Cepstra to the vectors that a mixture model scores: mean removed, with two orders of deltas."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.audio.stages import Chain, InContext, Map, Stage
from asrstar.features.cepstra import SILENT_LEVEL, Cepstra
from asrstar.features.config import LOG_MEL, FrontEnd
from asrstar.features.filters import loudness_direction
from asrstar.kernels.types import Floats

_MEAN_FRAMES = 2000  # the model was trained with each utterance's mean removed: about this long
_STEADY_MEAN_FRAMES = 6000  # while the voice and the room stay the same, more frames are better
_CHANCE = 0.013  # in variances: the squared distance that one voice's two means seldom exceed
_PRIOR_FRAMES = 30  # what the prior mean counts for: a single word's own mean is mostly its vowel
_STEADY_BEFORE, _STEADY_AFTER = 80, 20  # frames
_STEADY_FRAMES = _STEADY_BEFORE + _STEADY_AFTER
_STEADY_DECIBELS = 6.0  # a second of speech always varies by more
_DELTA_REACH = 3  # frames to each side


def feature_vectors(config: FrontEnd, live: bool = False, tally: Floats | None = None) -> Stage:
    """The stage from samples to [frame, dimensions + 1] feature vectors.

    The last column is 1 where there can be no speech. The other frames' cepstra are summed into
    `tally`, with their number in its last place.
    """
    return Chain(
        Cepstra(config),
        InContext(_mark_quiet, _STEADY_FRAMES, _STEADY_AFTER, first=_STEADY_FRAMES),
        Stage() if tally is None else Map(functools.partial(_tallied, tally)),
        without_mean(config, live) if config.subtract_mean else Stage(),
        Stage() if config.style == LOG_MEL else InContext(_add_deltas, _DELTA_REACH, _DELTA_REACH),
        name="features",
    )


def _mark_quiet(rows: Floats, start: int, stop: int) -> Floats:
    """Replace the level by a flag for digital silence and for steady sound, such as hiss or hum.

    With its own mean removed, such sound would look like an average of speech.
    """
    silent = rows[:, -1] <= SILENT_LEVEL
    # A frame that is partly zeros, at the edge of silence or of the stream, has a false level.
    edge = np.convolve(np.r_[True, silent[1:-1], True], np.ones(7))[3 : 3 + len(rows)] > 0
    width = min(_STEADY_FRAMES, len(rows))
    high = sliding_window_view(np.where(edge, -np.inf, rows[:, -1]), width).max(axis=1)
    low = sliding_window_view(np.where(edge, np.inf, rows[:, -1]), width).min(axis=1)
    window = np.clip(np.arange(start, stop) - _STEADY_BEFORE, 0, len(high) - 1)
    steady = (high - low)[window] < _STEADY_DECIBELS
    return np.column_stack([rows[start:stop, :-1], steady | silent[start:stop]])


def _tallied(tally: Floats, block: Floats) -> Floats:
    speech = block[block[:, -1] == 0, :-1]
    tally += [*speech.sum(axis=0), len(speech)]
    return block


def without_mean(config: FrontEnd, live: bool) -> Stage:
    """The stage of cepstral mean normalisation.

    The mean is over speech frames: those of a centred window, or for live input those of the past.
    """
    before, after = (_MEAN_FRAMES, 0) if live else (_STEADY_MEAN_FRAMES, _STEADY_MEAN_FRAMES // 2)
    return InContext(functools.partial(_subtract_mean, config, live), before, after)


def _subtract_mean(config: FrontEnd, live: bool, rows: Floats, start: int, stop: int) -> Floats:
    speech = 1 - rows[:, -1:]
    sums = np.zeros((len(rows) + 1, rows.shape[1]))
    np.cumsum(np.hstack([rows[:, :-1] * speech, speech]), axis=0, out=sums[1:])
    window = _around(sums, start, stop, _MEAN_FRAMES)
    if not live and len(rows) > _MEAN_FRAMES and sums[-1, -1] > 1:
        variances = rows[rows[:, -1] == 0, :-1].var(axis=0)
        window = _steadied(window, _around(sums, start, stop, _STEADY_MEAN_FRAMES), variances)
    if config.mean_prior:
        priors = np.tile(config.mean_prior, (len(window), 1))
        if not live:  # a file shows its own loudness, however short it is
            louder = loudness_direction(config)
            means = window[:, :-1] / np.maximum(window[:, -1:], 1)
            priors += np.outer((means - priors) @ louder, louder)
        window += _PRIOR_FRAMES * np.pad(priors, ((0, 0), (0, 1)), constant_values=1)
    normalised = rows[start:stop].copy()
    normalised[:, :-1] -= window[:, :-1] / np.maximum(window[:, -1:], 1)
    return normalised


def _around(sums: Floats, start: int, stop: int, length: int) -> Floats:
    """From running sums, those of so many frames around each frame."""
    count = len(sums) - 1
    low = np.clip(np.arange(start, stop) - length // 2, 0, max(count - length, 0))
    return sums[np.minimum(low + length, count)] - sums[low]


def _steadied(near: Floats, wide: Floats, variances: Floats) -> Floats:
    """Move each near mean towards the wide one, as far as chance explains their difference."""
    difference = near[:, -1:] * wide / np.maximum(wide[:, -1:], 1) - near
    apart = difference[:, :-1] / np.maximum(near[:, -1:], 1)
    distance = (apart**2 / (variances + 1e-9)).mean(axis=1)
    return near + difference / (1 + (distance[:, None] / _CHANCE) ** 4)


def _add_deltas(rows: Floats, start: int, stop: int) -> Floats:
    quiet = rows[:, -1] > 0
    near = {0: np.arange(start, stop)}
    for distance in range(1, _DELTA_REACH + 1):
        for sign in (1, -1):
            # A quiet stretch is an edge too: the leap to digital silence is no speech sound.
            inner = near[sign * (distance - 1)]
            outer = np.clip(inner + sign, 0, len(rows) - 1)
            near[sign * distance] = np.where(quiet[outer], inner, outer)
    at = {offset: rows[frames, :-1] for offset, frames in near.items()}
    acceleration = (at[3] - at[-1]) - (at[1] - at[-3])
    return np.hstack([at[0], at[2] - at[-2], acceleration, rows[start:stop, -1:]], dtype=np.float32)
