"""A recording as windows that end at quiet places. No window waits for another's words.

A window goes on for some seconds past its cut, where the next one begins, so that the model knows
how its last sentence continues.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asrstar.audio.stages import Blocks, Chain, Stage
from asrstar.kernels.types import Floats
from asrstar.longform.tuning import TUNING
from asrstar.models.api import AudioSpan
from asrstar.vad.endpointer import Endpointer
from asrstar.vad.frames import FRAME, frame_count, frame_energies, frames_of, seconds_of, smoothed


@dataclass(eq=False)
class Window(AudioSpan):
    """Sound that is decoded as one. The next window starts at the time `cut`."""

    cut: float


class Cutter(Chain):
    """A stage from samples to windows."""

    def __init__(self, longest: float, limit: float, live: bool) -> None:
        """A window has `longest` seconds up to its cut, and `limit` in all. Live, a pause cuts."""
        frames, most = frames_of(longest), frames_of(min(limit, 3600))
        self._windows = _Windows(frames, most, live)
        super().__init__(Blocks(FRAME * (5 if live else min(25, frames // 10))), self._windows)

    def unfinished(self) -> Window:
        """The sound since the last cut."""
        return self._windows.rest()


class _Windows(Stage):
    """Its lengths and places are frames, as it works on their energies."""

    def __init__(self, longest: int, most: int, live: bool) -> None:
        self._overlap = min(frames_of(TUNING.overlap), most // 8)
        self._freedom = self._overlap // 4  # by which the overlap's end may move, to spare a word
        self._longest = min(longest, most * 49 // 50 - self._overlap - self._freedom)
        self._endpointer = Endpointer(TUNING.closing_pause) if live else None
        self._blocks: list[Floats] = [np.zeros(0, np.float32)]
        self._energies, self._start = np.zeros(0), 0

    def feed(self, block: Floats) -> Iterator[Window]:
        self._blocks.append(block)
        self._energies = energies = np.concatenate([self._energies, frame_energies(block)])
        now = seconds_of(len(energies))
        if len(energies) >= self._longest + self._overlap + self._freedom:
            cut = _quietest(energies, int(TUNING.earliest_cut_share * self._longest), self._longest)
            end = cut + self._overlap
            ends = smoothed(energies, 3)[end - self._freedom : end + self._freedom]
            yield self._window(cut, end - self._freedom + int(np.argmin(ends)))
        elif self._endpointer and now >= TUNING.shortest_live_window:
            self._endpointer.speech_until(now - _quiet_tail(energies))
            if self._endpointer.has_ended(now):
                cut = len(energies) - frames_of(TUNING.quiet_length) // 2
                yield self._window(cut, cut)

    def finish(self) -> Iterator[Window]:
        yield self.rest()

    def rest(self) -> Window:
        samples = np.concatenate(self._blocks)
        cut = self._start + frame_count(samples)
        return Window(samples, seconds_of(self._start), seconds_of(cut))

    def _window(self, cut: int, end: int) -> Window:
        samples, start = np.concatenate(self._blocks), self._start
        self._blocks, self._energies = [samples[cut * FRAME :]], self._energies[cut:]
        self._start += cut
        return Window(samples[: end * FRAME], seconds_of(start), seconds_of(self._start))


def _quiet_tail(energies: Floats) -> float:
    """`closing_pause` if that much at the end is far quieter than the sound before, or else 0."""
    tail = frames_of(TUNING.closing_pause)
    before = energies[-tail - frames_of(TUNING.live_surroundings) : -tail]
    loudness = np.quantile(before, 0.85)  # of the loud parts, but not of one click
    is_quiet = energies[-tail:].mean() < TUNING.live_pause_energy_share * loudness
    return TUNING.closing_pause if is_quiet else 0.0


def _quietest(energies: Floats, first: int, stop: int) -> int:
    """The frame to cut at. A longer pause is likelier to end a sentence, so two widths count."""
    near, wide = (smoothed(energies, n * frames_of(TUNING.quiet_length)) for n in (1, 3))
    return stop - 1 - int(np.argmin((near * wide)[first:stop][::-1]))
