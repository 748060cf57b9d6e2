"""Floats that kept the scale of 16-, 24- or 32-bit integers, brought to between -1 and 1."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats

_OVERSHOOT = 4.0  # what a codec or a mix may add to full scale
_SCALES = (2.0**6, 2.0**15, 2.0**23, 2.0**31)  # the first is for floats that are merely hot
_LARGEST = 1e10
_STRAY_SHARE = 0.05  # of a block's samples; fewer beyond the range are a click, not a scale
_BLOCKS_AHEAD = 8  # of a file, whose quiet opening does not show which scale it has


class FullScale(Stage):
    """Ordinary samples pass untouched and at once, even after a burst of damage."""

    def __init__(self, form: Form) -> None:
        self._name, self._ahead = form.name, 0 if form.live else _BLOCKS_AHEAD
        self._held: deque[Floats] = deque()
        self._scale = 1.0
        self._lead = 0  # how many more blocks were beyond the range than within it

    def feed(self, block: Floats) -> Iterator[Floats]:
        peak = float(np.maximum(block.max(), -block.min()))
        if not peak < _LARGEST:
            raise bad_file(self._name, "has NaN or infinite samples. Export the audio again.")
        scale = _scale_of(block, peak)
        self._lead += 1 if scale > 1 else -(peak > 0)
        if scale == 1 and self._lead <= 0:
            yield from self.finish()
            yield block
            return
        self._scale = max(self._scale, scale)
        self._held.append(block)
        if len(self._held) > self._ahead:
            yield self._held.popleft() / np.float32(self._scale)

    def finish(self) -> Iterator[Floats]:
        while self._held:
            yield self._held.popleft() / np.float32(self._scale)


def _scale_of(block: Floats, peak: float) -> float:
    """The smallest that this block can have."""
    if peak and peak.is_integer() and not np.fmod(block, 1).any():
        # Widening 16-bit samples leaves their low bytes empty, however quiet they are.
        steps = (step for step in (1 << 16, 1 << 8) if not np.fmod(block, step).any())
        least = 2.0**15 * next(steps, 1)
    elif peak <= _OVERSHOOT:
        return 1.0
    elif np.count_nonzero(np.abs(block) > _OVERSHOOT) > _STRAY_SHARE * np.count_nonzero(block):
        least = 1.0
    else:
        return 1.0
    return next((scale for scale in _SCALES if scale >= max(least, peak / 2)), _SCALES[-1])
