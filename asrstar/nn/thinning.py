"""Fewer frames for an encoder's later layers: like neighbours are replaced by their mean.

Attention counts a mean as often as it has frames, as in token merging (Bolya and others, 2023).
Values are float strips.
"""

import numpy as np

from asrstar.kernels.jit import strict_kernel
from asrstar.kernels.lanes import aligned
from asrstar.kernels.panels import PANEL
from asrstar.kernels.types import Floats, Ints

LONGEST_RUN = 4  # frames


def runs_of(values: Floats, attention_bias: Floats, share: float) -> Ints:
    """The first frame of each run, so that about `share` of the frames are left.

    Each run has the same sum of squared steps from frame to frame. Frames that stand for many
    already, and all after them, are left alone.
    """
    unbiased = int(np.flatnonzero(attention_bias).min(initial=len(attention_bias)))
    steps = np.zeros(len(values) * PANEL, np.float32)
    _squared_steps(values, steps)
    steps = steps[:unbiased].astype(np.float64)
    scaled = np.full(unbiased, share)
    if steps.any():
        scale = share / steps.mean()
        for _ in range(8):  # what is clipped from one step goes to the others
            scaled = np.clip(steps * scale, 1 / LONGEST_RUN, 1)
            scale *= share / scaled.mean()
    firsts = np.flatnonzero(np.diff(np.floor(np.cumsum(scaled)), prepend=-1))
    return np.concatenate([firsts, np.arange(unbiased, len(attention_bias))])


def means_of(values: Floats, firsts: Ints, sizes: Ints) -> Floats:
    """Strips with one frame for each run: the mean of `sizes` frames from `firsts` on."""
    means = aligned((-(-len(firsts) // PANEL), *values.shape[1:]))
    _add_means(values, firsts, sizes, means)
    return means


@strict_kernel
def _squared_steps(values: Floats, out: Floats) -> None:
    """Add to `out` each frame's squared distance from the frame before it."""
    for strip in range(len(values)):
        own = out[strip * PANEL : (strip + 1) * PANEL]
        for row in range(values.shape[1]):
            here = values[strip, row]
            own[0] += (here[0] - values[strip - 1, row, PANEL - 1]) ** 2 if strip else 0
            for lane in range(1, PANEL):
                own[lane] += (here[lane] - here[lane - 1]) ** 2


@strict_kernel
def _add_means(values: Floats, firsts: Ints, sizes: Ints, out: Floats) -> None:
    for run in range(len(firsts)):
        mean, weight = out[run // PANEL, :, run % PANEL], np.float32(1 / sizes[run])
        for frame in range(firsts[run], firsts[run] + sizes[run]):
            own = values[frame // PANEL, :, frame % PANEL]
            for row in range(len(mean)):
                mean[row] += weight * own[row]
