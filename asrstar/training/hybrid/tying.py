"""States tied by a phonetic tree (Young, Odell and Woodland), for any phone set.

No table of phone classes is needed: the questions come from clustering the phones by their sound.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import FIRST, LAST, POSITIONS, STATES, Hmms
from asrstar.kernels.types import Bools, Floats, Ints

_LEAST_FRAMES = 100  # of a tied state


class Contexts(NamedTuple):
    """The states in context that were heard."""

    codes: Ints  # places in an array of `code_shape`, ascending
    moments: Floats  # [code, (count, sum, sum of squares), dimension]

    def frames_by_state(self, tied: Ints, states: int) -> Floats:
        """How many frames each of so many tied states has, given each code's tied state."""
        return np.bincount(tied.flat[self.codes], self.moments[:, 0, 0], states)


class _Leaf(NamedTuple):
    phone: int
    state: int
    allowed: tuple[Bools, ...]  # positions, left phones and right phones
    seen: Ints  # rows of `Contexts`


def code_shape(phones: int) -> tuple[int, ...]:
    """The shape [phone, state, position, left, right]. A *code* is a flat index into it."""
    return phones, STATES, POSITIONS, phones, phones


def pooled(codes: Ints, moments: Floats) -> Contexts:
    """The rows of `moments` summed by their codes."""
    order = np.argsort(codes, kind="stable")
    distinct, firsts = np.unique(codes[order], return_index=True)
    return Contexts(distinct, np.add.reduceat(moments[order], firsts))


def tie_states(contexts: Contexts, phones: int, silence: int, most: int) -> Ints:
    """The tied state of each place in `code_shape`. The best split of any leaf is made first."""
    tree, number = _Tree(contexts, phones), itertools.count()
    leaves: list[tuple[float, int, _Leaf, list[_Leaf]]] = []

    def add(leaf: _Leaf) -> None:
        gain, halves = (0.0, []) if leaf.phone == silence else tree.best_split(leaf)
        heapq.heappush(leaves, (-gain, next(number), leaf, halves))

    for phone, state in np.ndindex(phones, STATES):
        add(tree.root(phone, state))
    while len(leaves) < most and leaves[0][3]:
        for half in heapq.heappop(leaves)[3]:
            add(half)
    tied = np.zeros(code_shape(phones), np.int32)
    in_order = sorted(leaves, key=lambda entry: (*entry[2][:2], entry[1]))
    for index, (_, _, leaf, _) in enumerate(in_order):
        tied[leaf.phone, leaf.state][np.ix_(*leaf.allowed)] = index
    return tied


def tied_hmms(hmms: Hmms, tied: Ints, contexts: Contexts) -> Hmms:
    """The HMMs of the tied states. With no context, a state is its commonest tied state."""
    count = len(tied)
    frames = contexts.frames_by_state(tied, tied.max() + 1)
    rows = tied.reshape(count, STATES, -1)
    commonest = np.take_along_axis(rows, frames[rows].argmax(axis=2)[..., None], 2)[..., 0]
    every = np.concatenate([commonest, tied.transpose(2, 0, 3, 4, 1).reshape(-1, STATES)])
    states, places = np.unique(every, axis=0, return_inverse=True)
    hmm_of = places.astype(np.int32).ravel()
    phone = (np.searchsorted(rows[:, 0].min(axis=1), states[:, 0], "right") - 1).astype(np.int32)
    return hmms._replace(
        allophones=hmm_of[count:].reshape(POSITIONS, count, count, count),
        states=states,
        phone=phone,
        matrix=phone,
        monophones=hmm_of[:count],
    )


class _Tree:
    def __init__(self, contexts: Contexts, phones: int) -> None:
        self._moments = contexts.moments
        self._phone, self._state, *self._sides = np.unravel_index(
            contexts.codes, code_shape(phones)
        )
        frames, sums, squares = self._moments.sum(axis=0)
        self._floor = 0.01 * (squares / frames - (sums / frames) ** 2) + 1e-8
        by_state = np.zeros((phones, STATES, *self._moments.shape[1:]))
        np.add.at(by_state, (self._phone, self._state), self._moments)
        places = np.arange(POSITIONS)
        # A left neighbour is heard by its end, and a right one by its start.
        self._questions = (
            np.vstack([np.eye(POSITIONS, dtype=bool), places & FIRST > 0, places & LAST > 0]),
            np.vstack([self._clusters(by_state[:, state]) for state in (1, 2)]),
            np.vstack([self._clusters(by_state[:, state]) for state in (0, 1)]),
        )

    def root(self, phone: int, state: int) -> _Leaf:
        seen = np.flatnonzero((self._phone == phone) & (self._state == state))
        return _Leaf(phone, state, tuple(np.ones(q.shape[1], bool) for q in self._questions), seen)

    def best_split(self, leaf: _Leaf) -> tuple[float, list[_Leaf]]:
        """The gain in log-likelihood, and the halves; none if no question leaves both enough."""
        moments, best, halves = self._moments[leaf.seen], 0.0, list[_Leaf]()
        whole = moments.sum(axis=0)
        if whole[0, 0] < 2 * _LEAST_FRAMES:
            return best, halves
        for axis, questions in enumerate(self._questions):
            values = self._sides[axis][leaf.seen]
            yes = np.tensordot(questions[:, values].astype(float), moments, 1)
            gains = self._fit(yes) + self._fit(whole - yes) - self._fit(whole)
            gains[np.minimum(yes[:, 0, 0], whole[0, 0] - yes[:, 0, 0]) < _LEAST_FRAMES] = 0
            if gains.max() > best:
                best, question = float(gains.max()), questions[gains.argmax()]
                halves = []
                for answer in (question, ~question):
                    allowed = list(leaf.allowed)
                    allowed[axis] = allowed[axis] & answer
                    halves.append(
                        leaf._replace(allowed=tuple(allowed), seen=leaf.seen[answer[values]])
                    )
        return best, halves

    def _fit(self, moments: Floats) -> Floats:
        """The log-likelihood of frames under their own Gaussian, but for a constant each."""
        frames = np.maximum(moments[..., 0, :], 1e-6)
        variances = moments[..., 2, :] / frames - (moments[..., 1, :] / frames) ** 2
        return np.asarray(-0.5 * (frames * np.log(np.maximum(variances, self._floor))).sum(axis=-1))

    def _clusters(self, moments: Floats) -> Bools:
        """[set, phone]: each phone, and each set made by joining the two that are most alike."""
        moments = moments / np.maximum(moments[:, :1], 1)  # a rare phone counts like a common one
        groups = np.eye(len(moments), dtype=bool)
        sets = list(groups)
        while len(groups) > 2:
            own = np.tensordot(groups.astype(float), moments, 1)
            losses = self._fit(own)[:, None] + self._fit(own) - self._fit(own[:, None] + own)
            np.fill_diagonal(losses, np.inf)
            pair = list(np.unravel_index(losses.argmin(), losses.shape))
            sets.append(groups[pair[0]] | groups[pair[1]])
            groups = np.vstack([np.delete(groups, pair, axis=0), sets[-1]])
        return np.array(sets)
