"""Whether two voices are two speakers. They are if

    |mean₁ − mean₂|² / variance − size_penalty · (1/n₁ + 1/n₂) − run_penalty / runs > threshold

The second term allows for chance in the means of few segments. `runs` is how many turns the two
would take if no one else spoke: one voice drifts over minutes, whereas two people alternate.

The sizes n and the runs are those of the busiest few minutes, not of the whole. So a longer
recording of the same talk is no more evidence, and gives no more speakers. Nor is a recorded
message that is played again.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.voices.clustering import Clusters, squared_distances
from asrstar.voices.tuning import VoiceTuning

_REMEMBERED = 100  # segments, at least, among which a repeat is looked for
_REPEAT_WEIGHT = 0.01


class Pair(NamedTuple):
    """Two voices, and the left side of the formula for them."""

    separation: float
    one: int
    other: int  # the higher number
    size: float  # of the smaller, in segments


class Voices:
    """A recording's segments, gathered into voices that can be compared and joined."""

    def __init__(
        self, segments: Clusters, starts: Floats, owners: Ints, variance: float, tuning: VoiceTuning
    ) -> None:
        """`starts` are the segments' times in seconds, in order, and `owners` are their voices."""
        is_repeat = _repeats(segments.means, tuning.repeat_distance * variance)
        self._weights = np.where(is_repeat, _REPEAT_WEIGHT, 1)
        self._counts, self._starts, self._owners = segments.counts * self._weights, starts, owners
        self._variance, self._tuning = variance, tuning
        self.clusters = segments.joined(owners)
        self._sizes = np.array([self._size(voice) for voice in range(len(self))])

    def __len__(self) -> int:
        return len(self.clusters.counts)

    def nearest(self) -> Pair:
        """Of two or more voices, the pair that is likeliest to be one speaker."""
        means, sizes, tuning = self.clusters.means, self._sizes, self._tuning
        bounds = squared_distances(means, means) / self._variance
        bounds -= tuning.size_penalty * (1 / sizes + 1 / sizes[:, None])
        bounds[np.tril_indices(len(bounds))] = np.inf
        # Two voices make at least two runs, so only pairs within this reach need theirs counted.
        near = np.argwhere(bounds <= bounds.min() + tuning.run_penalty / 2).tolist()
        return min(
            Pair(bounds[a, b] - tuning.run_penalty / self._runs(a, b), a, b, sizes[[a, b]].min())
            for a, b in near
        )

    def join(self, pair: Pair) -> Ints:
        """Make one voice of two. Gives the new number of each voice."""
        numbers = np.arange(len(self)) - (np.arange(len(self)) > pair.other)
        numbers[pair.other] = pair.one
        self.clusters, self._owners = self.clusters.joined(numbers), numbers[self._owners]
        self._sizes = np.delete(self._sizes, pair.other)
        self._sizes[pair.one] = self._size(pair.one)
        return numbers

    def _size(self, voice: int) -> float:
        is_own = self._owners == voice
        return self._most_in_a_span(self._starts[is_own], self._counts[is_own])

    def _runs(self, one: int, other: int) -> float:
        places = np.flatnonzero((self._owners == one) | (self._owners == other))
        changes = places[1:][np.diff(self._owners[places]) != 0]
        return 1 + max(self._most_in_a_span(self._starts[changes], self._weights[changes]), 1)

    def _most_in_a_span(self, times: Floats, amounts: Floats) -> float:
        so_far = np.append(0, np.cumsum(amounts))
        ends = np.searchsorted(times, times + self._tuning.evidence_seconds, side="right")
        return float(np.max(so_far[ends] - so_far[:-1]))


def _repeats(vectors: Floats, reach: float) -> np.ndarray:
    """For each segment, whether one shortly before it is within this squared distance."""
    found = []
    for first in range(0, len(vectors), _REMEMBERED):
        earliest, stop = max(first - _REMEMBERED, 0), first + _REMEMBERED
        is_near = squared_distances(vectors[first:stop], vectors[earliest:stop]) < reach
        found.append(np.tril(is_near, first - earliest - 1).any(axis=1))
    return np.concatenate(found)
