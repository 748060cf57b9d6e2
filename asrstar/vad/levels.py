"""Pauses by the level of the sound alone. It knows at once, but takes music for speech."""

from collections import deque

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.vad.frames import FRAME_SECONDS

_BAND = 200, 3500  # Hz
_MEMORY = 200  # steps over which the noise and the voice are measured
_SMOOTHING = 5  # steps
_ABOVE_NOISE, _FAINTEST = 7.0, -70.0  # dB, and dB of full scale
_SHORTEST_SOUND = 3  # steps; anything shorter is a click


class Levels:
    """Follows where the latest sound began and ended. Feed it mono samples, `step` at a time."""

    def __init__(self, rate: float, depth: float) -> None:
        """Sound that is `depth` dB below the recent voice counts as a pause, as a breath does."""
        self.step, self._depth = round(FRAME_SECONDS * rate), depth
        taper = np.hanning(self.step)
        self._taper = taper / np.sqrt(self.step * (taper @ taper) / 2)  # a power is a mean square
        frequencies = np.fft.rfftfreq(self.step, 1 / rate)
        self._in_band = (_BAND[0] <= frequencies) & (frequencies <= _BAND[1])
        self._powers: deque[float] = deque(maxlen=_SMOOTHING)
        self._smoothed: deque[float] = deque(maxlen=_MEMORY)
        self._loud_steps = 0  # in a row
        self.seconds = 0.0
        self.sound_start = self.sound_end = 0.0  # of the latest sound

    @property
    def quiet_seconds(self) -> float:
        """How long ago the latest sound ended."""
        return self.seconds - self.sound_end

    def feed(self, samples: Floats) -> None:
        """Take the next `step` samples."""
        spectrum = np.fft.rfft(samples * self._taper)[self._in_band]
        power = float(np.vdot(spectrum, spectrum).real)
        self._powers.append(power)
        self._smoothed.append(_decibels(sum(self._powers) / len(self._powers)))
        noise, voice = min(self._smoothed), max(self._smoothed)
        is_loud = _decibels(power) > max(noise + _ABOVE_NOISE, voice - self._depth, _FAINTEST)
        self._loud_steps = self._loud_steps + 1 if is_loud else 0
        self.seconds = round(self.seconds + FRAME_SECONDS, 2)
        if self._loud_steps >= _SHORTEST_SOUND:
            self.sound_start = self.seconds - self._loud_steps * FRAME_SECONDS
            self.sound_end = self.seconds


def _decibels(power: float) -> float:
    return float(10 * np.log10(power + 1e-12))
