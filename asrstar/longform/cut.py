"""A recording as windows that end at quiet places. No window waits for another's words.

A window hears some seconds past its cut, where the next one begins, so that it knows how its last
sentence goes on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrstar.audio.stages import Blocks, Chain, Stage
from asrstar.kernels.types import Floats
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.network.encoder import FRAME


class Window(NamedTuple):
    samples: Floats
    start: int  # the recording's frame
    cut: int  # the same; the next window starts there


class Cutter(Chain):
    def __init__(self, longest: int, most_heard: int, live: bool) -> None:
        """In frames: `longest` up to a cut, and `most_heard` with what lies past it."""
        self._windows = _Windows(longest, most_heard, live)
        super().__init__(Blocks(FRAME * (5 if live else min(25, longest // 10))), self._windows)

    def unfinished(self) -> Window:
        return self._windows.rest()


class _Windows(Stage):
    def __init__(self, longest: int, most_heard: int, live: bool) -> None:
        self._overlap = min(TUNING.overlap, most_heard // 8)
        self._freedom = self._overlap // 4  # by which the overlap's end may move, to spare a word
        self._longest = min(longest, most_heard * 49 // 50 - self._overlap - self._freedom)
        self._live = live
        self._blocks: list[Floats] = [np.zeros(0, np.float32)]
        self._energies, self._start = np.zeros(0), 0

    def feed(self, block: Floats) -> Iterator[Window]:
        self._blocks.append(block)
        self._energies = energies = np.concatenate([self._energies, frame_energies(block)])
        if len(energies) >= self._longest + self._overlap + self._freedom:
            cut = _quietest(energies, int(TUNING.earliest_cut * self._longest), self._longest)
            end = cut + self._overlap
            ends = smoothed(energies, 3)[end - self._freedom : end + self._freedom]
            yield self._window(cut, end - self._freedom + int(np.argmin(ends)))
        elif self._live and len(energies) >= TUNING.live_shortest and ends_in_a_pause(energies):
            cut = len(energies) - TUNING.pause // 2
            yield self._window(cut, cut)

    def finish(self) -> Iterator[Window]:
        yield self.rest()

    def rest(self) -> Window:
        samples = np.concatenate(self._blocks)
        return Window(samples, self._start, self._start + -(-len(samples) // FRAME))

    def _window(self, cut: int, end: int) -> Window:
        samples = np.concatenate(self._blocks)
        window = Window(samples[: end * FRAME], self._start, self._start + cut)
        self._blocks, self._energies = [samples[cut * FRAME :]], self._energies[cut:]
        self._start += cut
        return window


def frame_energies(samples: Floats) -> Floats:
    """Of the whole frames."""
    return samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME).var(axis=1)


def smoothed(values: Floats, count: int) -> Floats:
    """Each value as the mean of so many around it."""
    sums = np.cumsum(np.pad(values, (count // 2 + 1, (count - 1) // 2), "edge"), dtype=np.float64)
    return (sums[count:] - sums[:-count]) / count


def ends_in_a_pause(energies: Floats) -> bool:
    before = energies[-TUNING.live_pause - TUNING.surroundings : -TUNING.live_pause]
    loudness = np.quantile(before, 0.85)  # of the loud parts, but not of one click
    return bool(energies[-TUNING.live_pause :].mean() < TUNING.clear_pause * loudness)


def _quietest(energies: Floats, first: int, stop: int) -> int:
    """A longer pause is likelier to end a sentence, so a wider mean has a say."""
    near, wide = (smoothed(energies, count) for count in (TUNING.pause, 3 * TUNING.pause))
    return stop - 1 - int(np.argmin((near * wide)[first:stop][::-1]))
