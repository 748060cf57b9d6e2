"""Baum-Welch's forward and backward sums over a chain, in a band and a window of fixed size.

A long recording is taken a window at a time. The last part of each window is only look-ahead:
its frames are counted with the next, so that no frame is judged without some of its future.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.training.chain import TranscriptGraph
from asrstar.training.densities import MixtureTerms, make_mixtures, state_score
from asrstar.training.statistics import Statistics, add_frame, make_statistics

WINDOW, LOOKAHEAD = 2400, 400  # frames
_BAND = 512  # links


class Pruning(NamedTuple):
    """What the forward-backward algorithm may leave out, and how it scales the frames' scores."""

    beam: float = 250.0  # nats
    least_share: float = 1e-3  # of a frame; smaller ones are not counted
    acoustic_scale: float = 1.0  # a factor on the frame scores; below 1, alignments are softer
    best_only: bool = False  # count only the best Gaussian, as K-means does


class Occupancy(NamedTuple):
    """Expected counts for each link."""

    entries: Floats
    frames: Floats
    likelihood: float
    path: Ints  # [frame]: its likeliest link × STATES + state


class _Links(NamedTuple):
    chain: TranscriptGraph
    states: Ints  # [link, state] gives a tied state
    leaves: Floats  # [link, state]: the probability of moving on
    counts: Floats  # [link, state, (frames in it, times it stayed)]


class _Trellis(NamedTuple):
    """Row r is after frame r - 1 of the window. Columns count from the band's first link."""

    alpha: Floats  # [row, link, state], summing to 1
    emitted: Floats  # [row, link, state]: the frame's likelihood, scaled as alpha was
    band: Ints  # [row, (first link, stop)]
    scales: Floats  # [row], log
    beta: Floats  # [2, link, state]
    shares: Floats  # [tied state]
    likeliest: Ints  # [row]: link × STATES + state


class ForwardBackward:
    """The forward-backward algorithm for one model. It reuses its trellis: use one thread."""

    def __init__(self, model: MixtureModel) -> None:
        self._model, self._hmms, self._mixtures = model, model.hmms, make_mixtures(model)
        shape = (WINDOW + 1, _BAND, STATES)
        self._trellis = _Trellis(
            np.empty(shape),
            np.empty(shape),
            np.zeros((WINDOW + 1, 2), np.int64),
            np.zeros(WINDOW + 1),
            np.zeros((2, _BAND, STATES)),
            np.zeros(model.state_count),
            np.zeros(WINDOW + 1, np.int32),
        )

    def run(
        self,
        chain: TranscriptGraph,
        hmms: Ints,
        read: Callable[[int, int], Floats],
        frames: int,
        pruning: Pruning,
        statistics: Statistics | None = None,
    ) -> Occupancy | None:
        """Add a recording to `statistics`, and return the occupancy of the chain's links.

        `hmms` has each link's HMM, and `read(start, stop)` gives vectors. Returns None if the
        recording does not fit the chain. Nothing was then added, unless it was longer than a
        window.
        """
        if statistics is None:  # only the visits are wanted
            statistics, pruning = make_statistics(self._model), pruning._replace(least_share=np.inf)
        matrices, trellis = self._hmms.matrix[hmms], self._trellis
        stays = np.exp(np.diagonal(self._hmms.transitions, axis1=1, axis2=2), dtype=np.float64)
        links = _Links(
            chain, self._hmms.states[hmms], 1 - stays[matrices], np.zeros((len(hmms), STATES, 2))
        )
        trellis.band[0], start, likelihood, path = 0, 0, 0.0, np.empty(frames, np.int32)
        while True:
            vectors = read(start, min(start + WINDOW, frames))
            rows, is_last = len(vectors), start + WINDOW >= frames
            if not rows or not _forward(
                links, self._mixtures, trellis, vectors, start == 0, pruning
            ):
                return None
            ending = self._ending(links, rows) if is_last else 0.0
            if is_last and ending == 0 and (pruning.acoustic_scale == 1 or start == 0):
                return None
            if ending == 0:
                self._guess_future(chain, rows, frames - start - rows, frames)
            counted = rows if is_last else rows - LOOKAHEAD
            _backward(links, self._mixtures, trellis, vectors, counted, pruning, statistics)
            path[start : start + counted] = trellis.likeliest[1 : counted + 1]
            likelihood += trellis.scales[1 : counted + 1].sum() + math.log(ending or 1)
            if is_last:
                break
            trellis.alpha[0], trellis.band[0], start = (
                trellis.alpha[counted],
                trellis.band[counted],
                start + counted,
            )
        spent, stayed = links.counts.transpose(2, 0, 1)
        np.add.at(statistics.moves, matrices, np.stack([spent, spent - stayed], axis=-1))
        statistics.totals[:] += likelihood, frames
        return Occupancy((spent - stayed)[:, 0], spent.sum(axis=1), likelihood, path)

    def _ending(self, links: _Links, row: int) -> float:
        """Set the last β, and return the probability of being at the chain's end."""
        chain = links.chain
        beta = self._trellis.beta[row % 2]
        (first, stop) = self._trellis.band[row]
        beta[:] = 0
        for link, weight in zip(
            chain.source[chain.first_arc[-2] :], chain.weight[chain.first_arc[-2] :]
        ):
            if first <= link < stop:
                beta[link - first, -1] = weight * links.leaves[link, -1]
        return self._normalise_beta(row)

    def _guess_future(
        self, chain: TranscriptGraph, row: int, frames_left: int, frames: int
    ) -> None:
        """β where the window ends: a path should have about its share of the text left."""
        first, stop = self._trellis.band[row]
        expected = frames * (1 - np.arange(first, stop) / len(chain.phone))
        spread = 100 + 0.02 * min(frames_left, frames - frames_left)
        distance = 0.5 * ((expected - frames_left) / spread) ** 2
        beta = np.exp(-np.minimum(distance - distance.min(), 30))
        self._trellis.beta[row % 2, : stop - first] = beta[:, None]
        self._normalise_beta(row)

    def _normalise_beta(self, row: int) -> float:
        width = self._trellis.band[row, 1] - self._trellis.band[row, 0]
        beta = self._trellis.beta[row % 2, :width]
        total = float((beta * self._trellis.alpha[row, :width]).sum())
        beta /= total or 1
        return total


@kernel
def _forward(
    links: _Links,
    mixtures: MixtureTerms,
    trellis: _Trellis,
    vectors: Floats,
    opens: bool,
    pruning: Pruning,
) -> bool:
    chain, least = links.chain, math.exp(-min(pruning.beam, 600.0))
    for frame in range(len(vectors)):
        before = trellis.alpha[frame]
        now = trellis.alpha[frame + 1]
        emitted = trellis.emitted[frame + 1]
        old_first, old_stop = trellis.band[frame, 0], trellis.band[frame, 1]
        first, stop = _next_band(links, trellis, frame, least)
        mixtures.clock[0] += 1
        best, total = -np.inf, 0.0
        for link in range(first, stop):
            arriving = 0.0
            for arc in range(chain.first_arc[link], chain.first_arc[link + 1]):
                source = chain.source[arc]
                if old_first <= source < old_stop:
                    arriving += (
                        chain.weight[arc]
                        * before[source - old_first, STATES - 1]
                        * links.leaves[source, STATES - 1]
                    )
                elif source < 0 and opens and frame == 0:
                    arriving += chain.weight[arc]
            for state in range(STATES):
                own = before[link - old_first, state] if link < old_stop else 0.0
                leave = links.leaves[link, state]
                mass, arriving = arriving + own * (1 - leave), own * leave
                now[link - first, state] = mass if mass > least else 0.0
                if mass > least:
                    score = state_score(mixtures, links.states[link, state], vectors[frame])
                    emitted[link - first, state] = pruning.acoustic_scale * score
                    best = max(best, emitted[link - first, state])
        for column in range(stop - first):
            for state in range(STATES):
                emitted[column, state] = (
                    math.exp(emitted[column, state] - best) if now[column, state] > 0 else 0.0
                )
                now[column, state] *= emitted[column, state]
                total += now[column, state]
        if total < 1e-300:
            return False
        for column in range(stop - first):
            for state in range(STATES):
                now[column, state] *= 1 / total
                emitted[column, state] *= 1 / total
        trellis.band[frame + 1, 0], trellis.band[frame + 1, 1] = first, stop
        trellis.scales[frame + 1] = best + math.log(total)
    return True


@inline
def _next_band(links: _Links, trellis: _Trellis, row: int, least: float) -> tuple[int, int]:
    """Drop the links at either side that have died, or the weaker side if there is no room."""
    alpha, origin, reach = trellis.alpha[row], trellis.band[row, 0], links.chain.reach
    first, stop = origin, trellis.band[row, 1]
    while stop - first > 1:
        low = max(alpha[first - origin, 0], alpha[first - origin, 1], alpha[first - origin, 2])
        high = max(
            alpha[stop - 1 - origin, 0], alpha[stop - 1 - origin, 1], alpha[stop - 1 - origin, 2]
        )
        if min(low, high) > least and reach[stop] - first <= len(alpha):
            break
        first, stop = first + (low < high), stop - (low >= high)
    return first, min(reach[stop], first + len(alpha))


@kernel
def _backward(
    links: _Links,
    mixtures: MixtureTerms,
    trellis: _Trellis,
    vectors: Floats,
    counted: int,
    pruning: Pruning,
    statistics: Statistics,
) -> None:
    chain = links.chain
    for row in range(len(vectors), 0, -1):
        beta, earlier = trellis.beta[row % 2], trellis.beta[(row - 1) % 2]
        first, stop = trellis.band[row, 0], trellis.band[row, 1]
        old_first, old_stop = trellis.band[row - 1, 0], trellis.band[row - 1, 1]
        for column in range(old_stop - old_first):
            earlier[column, 0] = earlier[column, 1] = earlier[column, 2] = 0.0
        largest = 0.0
        for link in range(first, stop):
            for state in range(STATES):
                share = trellis.alpha[row, link - first, state] * beta[link - first, state]
                if share > largest:
                    largest, trellis.likeliest[row] = share, link * STATES + state
                if share < 1e-30:
                    continue
                onward = beta[link - first, state] * trellis.emitted[row, link - first, state]
                stayed = 0.0
                if link < old_stop:
                    earlier[link - old_first, state] += onward * (1 - links.leaves[link, state])
                    stayed = (
                        onward
                        * (1 - links.leaves[link, state])
                        * trellis.alpha[row - 1, link - old_first, state]
                    )
                    if state > 0:
                        earlier[link - old_first, state - 1] += (
                            onward * links.leaves[link, state - 1]
                        )
                for arc in range(chain.first_arc[link], chain.first_arc[link + 1] * (state == 0)):
                    source = chain.source[arc]
                    if old_first <= source < old_stop:
                        earlier[source - old_first, STATES - 1] += (
                            onward * chain.weight[arc] * links.leaves[source, STATES - 1]
                        )
                if row <= counted:
                    links.counts[link, state, 0] += share
                    links.counts[link, state, 1] += stayed
                    trellis.shares[links.states[link, state]] += share
        mixtures.clock[0] += 1
        for link in range(first, stop if row <= counted else first):
            for tied in links.states[link]:
                if trellis.shares[tied] > pruning.least_share:
                    add_frame(
                        statistics,
                        mixtures,
                        tied,
                        trellis.shares[tied],
                        vectors[row - 1],
                        pruning.best_only,
                    )
                trellis.shares[tied] = 0.0
