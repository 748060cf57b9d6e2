"""A recording as windows that end at quiet places. No window waits for another's words.

Where the quietest place is no clear pause, two windows overlap there. The scout then picks the
exact frame at which one's text ends and the other's begins.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.encoder import FRAME
from asrstar.audio.stages import Blocks, Chain, Stage
from asrstar.kernels.types import Floats

# All in frames.
_PAUSE, _LIVE_PAUSE, _NEARBY = 15, 25, 60
_LIVE_SHORTEST = 75
_FREEDOM, _CONTEXT = 25, 20  # how far a cut may move, and what both windows hear beyond that
_CLEAR = 0.01  # a pause has less than this share of the energy on both sides of it
_EARLIEST = 0.55  # of the longest window


class Window(NamedTuple):
    samples: Floats
    start: int  # the recording's frame
    cuts: range  # the recording's frames at which its text may end


class Cutter(Chain):
    def __init__(self, longest: int, live: bool) -> None:
        """`longest` is in frames."""
        self._windows = _Windows(longest, live)
        super().__init__(Blocks(FRAME * (5 if live else min(50, longest // 10))), self._windows)

    def unfinished(self) -> Window:
        return self._windows.rest()


class _Windows(Stage):
    def __init__(self, longest: int, live: bool) -> None:
        self._longest, self._live = longest, live
        self._scale = min(1.0, longest / 300)  # for a checkpoint whose windows are very short
        self._blocks: list[Floats] = [np.zeros(0, np.float32)]
        self._energies, self._start = np.zeros(0), 0

    def feed(self, block: Floats) -> Iterator[Window]:
        self._blocks.append(block)
        frames = block[: len(block) // FRAME * FRAME].reshape(-1, FRAME)
        self._energies = energies = np.concatenate([self._energies, frames.var(axis=1)])
        if len(energies) >= self._longest:
            yield self._cut_at_the_quietest()
        elif self._live and len(energies) >= _LIVE_SHORTEST:
            before = energies[-_LIVE_PAUSE - _NEARBY : -_LIVE_PAUSE]
            if energies[-_LIVE_PAUSE:].mean() < _CLEAR * _loudness(before):
                yield self._cut(len(energies) - _PAUSE // 2, 0, 0)

    def finish(self) -> Iterator[Window]:
        yield self.rest()

    def rest(self) -> Window:
        samples = np.concatenate(self._blocks)
        stop = self._start + -(-len(samples) // FRAME)
        return Window(samples, self._start, range(stop, stop + 1))

    def _cut_at_the_quietest(self) -> Window:
        freedom, context, pause = (int(self._scale * n) + 1 for n in (_FREEDOM, _CONTEXT, _PAUSE))
        energies = self._energies[: self._longest]
        # A longer pause is likelier to end a sentence, so the wider mean has a say.
        near, wide = (np.convolve(energies, np.ones(n) / n, "same") for n in (pause, 3 * pause))
        first = int(_EARLIEST * len(energies))
        place = first + int(np.argmin((near * wide)[first : -freedom - context]))
        sides = energies[max(place - _NEARBY, 0) : place], energies[place : place + _NEARBY]
        if near[place] < _CLEAR * min(map(_loudness, sides)):
            return self._cut(place, 0, 0)
        return self._cut(place, freedom, context)

    def _cut(self, place: int, freedom: int, context: int) -> Window:
        samples, cut = np.concatenate(self._blocks), self._start + place
        heard = samples[: (place + freedom + context) * FRAME]
        window = Window(heard, self._start, range(cut - freedom, cut + freedom + 1))
        spent = place - freedom - context
        self._blocks, self._energies = [samples[spent * FRAME :]], self._energies[spent:]
        self._start += spent
        return window


def _loudness(energies: Floats) -> float:
    """Of the loud parts, but not of one click."""
    return float(np.quantile(energies, 0.85))
