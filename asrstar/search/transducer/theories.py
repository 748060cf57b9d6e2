"""Theories, and the forward recursion that extends one by a token.

A theory is a string of tokens w with its endpoints α: α_t is the probability of all the paths
that write w and, by their last token's duration, arrive at frame t. All those paths have one
predictor state, so theories with the same tokens are always merged. With b for the blank:

    α'_t = α_t + Σ_d α'_(t−d) P(b, d | t − d, w)      d > 0: the frames that w can wait at
    α_t of wk = Σ_d α'_(t−d) P(k, d | t − d, w)       its endpoints after one more token k
    P(w) = α'_T − α_T                                 a blank lands on the last frame's end, T
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asrstar.batch.scheduler import Work
from asrstar.kernels.types import Floats, Ints
from asrstar.search.transducer.scorer import Emission, Lattice

_FRAMES_AT_ONCE = 5  # scoring a few frames costs little more than scoring one
_LEAST_PROBABILITY = 1e-300


class Pruning(NamedTuple):
    """Which paths the recursion leaves out. With both infinite, it sums as the loss does."""

    endpoint_beam: float = 9.0  # nats; a frame with less than this of its theory is not scored
    # Nats for a path that steps past the end. Training has no such path, but cut-off speech does.
    overshoot_cost: float = 2.0


class Theory(NamedTuple):
    """A string of tokens, and where it may end."""

    path: tuple[Emission, ...]  # each token, at the frame where most of its probability lies
    first: int  # the frame of the first endpoint
    endpoints: Floats  # α from that frame on, as shares that add up to 1
    log_probability: float  # of the sum of α
    state: Any  # the predictor's, before the last token

    @classmethod
    def empty(cls, frame: int = 0) -> "Theory":
        """The theory with no tokens, which starts at `frame`."""
        return cls((), frame, np.ones(1), 0.0, None)

    @property
    def tokens(self) -> tuple[int, ...]:
        """Its string."""
        return tuple(emission.token for emission in self.path)

    @property
    def frame(self) -> int:
        """Its likeliest endpoint."""
        return self.first + int(self.endpoints.argmax())


class Expansion(NamedTuple):
    """A theory with the scores of the frames that it can wait at, from which its children come."""

    theory: Theory
    state: Any  # the predictor's, after the theory's last token
    frames: Ints
    waiting: Floats  # [frame]: α', as a share of the theory's probability
    tokens: Floats  # [frame, token]
    durations: Floats  # [frame, duration]
    steps: tuple[int, ...]  # the frames of each duration
    ending: float | None  # log P(w), that it is the whole text; None if no path reaches the end

    def next_tokens(self) -> Floats:
        """[token]: the share of the theory's probability that goes on with each."""
        return (self.waiting[:, None].astype(np.float32) * self.tokens).sum(axis=0)

    def child(self, token: int) -> Theory:
        """The theory with one more token. If no frame is left for it, it is all but impossible."""
        parent = self.theory
        if not len(self.frames):
            emission = Emission(token, parent.frame, 0, _log(0))
            impossible = parent.log_probability + _log(0)
            return Theory(
                (*parent.path, emission), parent.frame, np.ones(1), impossible, self.state
            )
        weights = np.maximum(self.waiting * self.tokens[:, token], _LEAST_PROBABILITY)
        first, best = int(self.frames[0]), int(weights.argmax())
        landings = (self.frames - first)[:, None] + np.array(self.steps)
        endpoints = np.bincount(landings.ravel(), (weights[:, None] * self.durations).ravel())
        frame = max(int(self.frames[best]), parent.path[-1].frame if parent.path else 0)
        duration = self.steps[int(self.durations[best].argmax())]
        emission = Emission(token, frame, duration, _log(self.tokens[best, token]))
        whole = endpoints.sum()
        log_probability = parent.log_probability + _log(whole)
        return Theory(
            (*parent.path, emission), first, endpoints / whole, log_probability, self.state
        )


def expanded(lattice: Lattice, theory: Theory, pruning: Pruning) -> Work[Expansion]:
    """Follow the theory's blanks for as long as they hold enough of its probability."""
    scorer, end = lattice.scorer, len(lattice.frames)
    floor, overshoot = math.exp(-pruning.endpoint_beam), math.exp(-pruning.overshoot_cost)
    waiting = np.zeros(max(end, theory.first) + len(theory.endpoints) + max(scorer.durations))
    waiting[theory.first : theory.first + len(theory.endpoints)] = theory.endpoints
    past_the_end = waiting[end:].sum()
    waiting[end:] = 0
    state, frames, queries = theory.state, list[int](), []
    token: int | None = theory.path[-1].token if theory.path else scorer.blank
    moves = [(at, step) for at, step in enumerate(scorer.durations) if step]
    stop = theory.first
    while len(live := np.flatnonzero(waiting[stop:end] > floor)):
        first = stop + int(live[0])
        stop = min(first + _FRAMES_AT_ONCE, end)
        query = yield from lattice.ask(state, token, first, stop)
        state, token = query.state, None
        blanks = (query.tokens[:, scorer.blank, None] * query.durations).tolist()
        for frame, blank in enumerate(blanks, first):
            for at, step in moves:
                waiting[frame + step] += waiting[frame] * blank[at]
        frames += range(first, stop)
        queries.append(query)
    ended = waiting[end] + overshoot * (past_the_end + waiting[end + 1 :].sum())
    scored, nothing = np.array(frames, int), [np.zeros((0, 0), np.float32)]
    return Expansion(
        theory,
        state,
        scored,
        waiting[scored],
        np.concatenate([query.tokens for query in queries] or nothing),
        np.concatenate([query.durations for query in queries] or nothing),
        scorer.durations,
        theory.log_probability + _log(ended) if ended else None,
    )


def forced(
    lattice: Lattice, theory: Theory, tokens: Sequence[int], pruning: Pruning
) -> Work[Theory]:
    """The theory with these tokens after its own."""
    for token in tokens:
        theory = (yield from expanded(lattice, theory, pruning)).child(token)
    return theory


def _log(probability: float) -> float:
    return math.log(max(float(probability), _LEAST_PROBABILITY))
