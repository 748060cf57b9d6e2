"""When each cue comes and goes: with its speech, or as near to that as a broadcaster's rules allow.

Under rules, a cue may start a little before or after its speech. The starts are a shortest path
through each cue's possible shifts, where a shift costs little and a broken rule costs much.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from asrstar.output.breaks import columns
from asrstar.output.cues import ROUNDING_SECONDS, Cue
from asrstar.output.layout import Layout

_USUAL_SECONDS = 1.0  # the shortest cue, where the pause after it allows
_USUAL_SPEED = 17  # columns a second, where the pause after a cue allows
# Under rules, times are whole ticks, which every format can write exactly.
_TICKS = 100  # in a second
_MOST_SHIFT = 49  # ticks between a cue's start and that of its speech; under 0.5 s once rounded
_MOST_CUT = 120  # ticks of its speech that a cue may lose to the next; with more, the two overlap
# The costs are in ticks of an early start.
_LATE_COST = 1.5  # of a tick by which a cue starts late
_TOO_FAST_COST = 1500.0  # of a cue above the reading speed
_HURRY_COST = 6000.0  # times the square of the share of its reading time that a cue lacks
_TOO_SHORT_COST = 20_000.0  # of a cue under the least length
_NO_ROOM_COST = 1e6  # of a cue with no time at all before the next


def usual_times(cues: Iterable[Cue], layout: Layout, end: Callable[[], float]) -> Iterator[Cue]:
    """Each cue, kept on in the pause after it until it can be read.

    `end` gives the recording's duration once all cues have been taken.
    """
    for cue, following in itertools.pairwise(itertools.chain(cues, [None])):
        assert cue is not None
        limit = following.start if following else end()
        yield cue._replace(end=max(cue.end, min(cue.start + _usual_seconds(cue, layout), limit)))


def _usual_seconds(cue: Cue, layout: Layout) -> float:
    width = sum(columns(one.text) for line in cue.lines for one in line)
    return min(max(_USUAL_SECONDS, width / _USUAL_SPEED), layout.longest_cue - ROUNDING_SECONDS)


class RuledTimes:
    """Times one recording's cues by a layout's rules, and counts those that cannot meet them."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._gap = _ticks_at_least(layout.min_cue_gap or 0)
        self._shortest = max(_ticks_at_least(layout.min_cue_seconds or 0), 1)
        self._longest = math.floor(layout.longest_cue * _TICKS + 1e-6)
        self._count = 0
        self.failed: list[float] = []  # the starts of the cues that break a rule
        self._faults = Counter[str]()

    def of(self, cues: Iterable[Cue], end: Callable[[], float]) -> Iterator[Cue]:
        """The cues with their times. `end` is as for `usual_times`."""
        started = itertools.chain(self._with_starts(cues, end), [None])
        for current, following in itertools.pairwise(started):
            assert current is not None
            cue, start = current
            limit = self._last_tick(end()) if following is None else following[1] - self._gap
            if following and _overlaps(cue, following[0]):
                limit = round(cue.end * _TICKS)
            usual = max(cue.end, cue.start + _usual_seconds(cue, self._layout))
            wanted = max(round(usual * _TICKS), start + max(self._shortest, self._reading(cue)))
            stop = max(min(wanted, limit, start + self._longest), start + 1)
            self._judge(cue, start, stop, following[1] if following else math.inf)
            yield cue._replace(start=start / _TICKS, end=stop / _TICKS)

    def summary(self) -> str:
        """A sentence that counts the cues that break a rule, once all have been taken."""
        kinds = ", ".join(f"{count} {fault}" for fault, count in self._faults.items())
        return f"{len(self.failed)} of {self._count} cues cannot meet the rules: {kinds}."

    def _judge(self, cue: Cue, start: int, stop: int, next_start: float) -> None:
        layout = self._layout
        faults = {
            "too short": stop - start < self._shortest,
            "too close to the next": layout.min_cue_gap is not None
            and next_start - stop < self._gap,
            "too fast": cue.characters * _TICKS > (layout.max_cps or math.inf) * (stop - start),
        }
        self._count += 1
        self._faults.update(fault for fault, is_so in faults.items() if is_so)
        if any(faults.values()):
            self.failed.append(start / _TICKS)

    def _reading(self, cue: Cue) -> int:
        """The ticks that it takes to read a cue. Exactly at the limit, a checker's sums may err."""
        speed = self._layout.max_cps
        return math.floor(cue.characters * _TICKS / speed) + 1 if speed else 1

    def _last_tick(self, duration: float) -> int:
        return math.floor(duration * _TICKS + 1e-6)

    def _with_starts(
        self, cues: Iterable[Cue], end: Callable[[], float]
    ) -> Iterator[tuple[Cue, int]]:
        """Each cue with its start. A run of them is let out once no later one can move it."""
        run: list[Cue] = []
        for cue in cues:
            if run:
                needed = max(self._shortest, self._reading(run[-1])) + self._gap
                if (cue.start - run[-1].start) * _TICKS > needed + 2 * _MOST_SHIFT + 1:
                    yield from zip(run, self._best_starts(run, math.inf))
                    run = []
            run.append(cue)
        if run:
            yield from zip(run, self._best_starts(run, self._last_tick(end())))

    def _best_starts(self, run: Sequence[Cue], limit: float) -> list[int]:
        """The cheapest starts of cues that follow each other. The last must end by `limit`."""
        shifts = np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)
        shift_costs = np.where(shifts < 0, -shifts, _LATE_COST * shifts) * (1 + abs(shifts) / 100)
        starts = [round(cue.start * _TICKS) + shifts for cue in run]  # [cue][shift]
        costs = np.where(starts[0] < 0, np.inf, shift_costs)
        back = []  # [cue][the next cue's shift]: this one's best shift
        for cue, following, own, later in zip(run, run[1:], starts, starts[1:]):
            total = np.tile(costs, (len(shifts), 1))
            if not _overlaps(cue, following):
                total += self._costs(cue, later[:, None] - self._gap - own)
            total[later[:, None] < own] = np.inf
            back.append(total.argmin(axis=1).astype(np.uint8))
            costs = total.min(axis=1) + shift_costs
        chosen = [int(np.argmin(costs + self._costs(run[-1], limit - starts[-1])))]
        for best in reversed(back):
            chosen.append(int(best[chosen[-1]]))
        return [max(int(own[at]), 0) for own, at in zip(starts, reversed(chosen))]

    def _costs(self, cue: Cue, room: np.ndarray) -> np.ndarray:
        """What it costs if a cue has only so many ticks."""
        room, reading = np.minimum(room, self._longest), self._reading(cue)
        lacking = np.clip(1 - room / reading, 0, 1)
        costs = _TOO_FAST_COST * (room < reading) + _HURRY_COST * lacking**2
        costs += _TOO_SHORT_COST * (room < self._shortest) * (2 - room / self._shortest)
        return np.asarray(costs + _NO_ROOM_COST * (room < 1))


def _overlaps(cue: Cue, following: Cue) -> bool:
    """Whether two people speak at once, so that ending the first cue in time would hide words."""
    return (cue.end - following.start) * _TICKS > _MOST_CUT


def _ticks_at_least(seconds: float) -> int:
    return math.ceil(seconds * _TICKS - 1e-6)
