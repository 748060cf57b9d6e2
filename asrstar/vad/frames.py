"""The frames of 20 ms on which levels and speech are measured, whatever a model's own rate is."""

import numpy as np

from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats

FRAME_SECONDS = 0.02
FRAME = round(FRAME_SECONDS * RATE)  # samples


def exact(seconds: float) -> float:
    """A sum of times, rounded to milliseconds so that it can be compared with another time."""
    return round(seconds, 3)


def seconds_of(frames: int) -> float:
    """The length of so many frames."""
    return exact(frames * FRAME_SECONDS)


def frames_of(seconds: float) -> int:
    """The number of frames that is nearest to a length."""
    return round(seconds / FRAME_SECONDS)


def floored(seconds: float, step: float = FRAME_SECONDS) -> float:
    """The last multiple of `step` that is not after this time."""
    return exact(int(round(seconds / step, 6)) * step)


def frame_count(samples: Floats) -> int:
    """How many frames the samples reach into."""
    return -(-len(samples) // FRAME)


def frame_energies(samples: Floats) -> Floats:
    """The variance of each whole frame."""
    return samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME).var(axis=1)


def smoothed(values: Floats, count: int) -> Floats:
    """Each value as the mean of the `count` values around it."""
    sums = np.cumsum(np.pad(values, (count // 2 + 1, (count - 1) // 2), "edge"), dtype=np.float64)
    return (sums[count:] - sums[:-count]) / count
