"""A stack search over a transducer's lattice, with the greedy path as its rival.

It looks for the strings w of the highest score

    log P(w) + fusion(w) + token_reward × |w|

where P(w) sums all of w's paths (`theories.py`). The greedy string is scored first, and is never
pruned, so no result scores below it. It also gives the estimate β*: a theory that ends at frame t
is expected to lose as much from there on as the greedy string does. Theories that end at different
frames can so be ranked. The earliest are expanded first, as in Paul's search.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from asrstar.batch.scheduler import Work, together
from asrstar.kernels.types import Floats
from asrstar.search.token_stack.biases import Fusion, NoFusion
from asrstar.search.transducer.scorer import Emission, Lattice
from asrstar.search.transducer.theories import Expansion, Pruning, Theory, expanded
from asrstar.settings.classes import TokenSettings

_WIDEST_BEAM = 20.0  # nats; the scorer's probabilities have a floor not far below
_MERGE_FRAMES = 2  # theories whose ends are no further apart may merge


class Problem(NamedTuple):
    """What one search is given."""

    lattice: Lattice
    bytes_of: Callable[[int], bytes]  # a token's text
    fusion: Fusion = NoFusion()
    # Nats for each token. Without it, a text that leaves out doubtful words outscores the rest.
    token_reward: float = 0.0
    pruning: Pruning = Pruning()


class Complete(NamedTuple):
    """A theory that has reached the last frame."""

    path: tuple[Emission, ...]
    score: float


class _Entry(NamedTuple):
    theory: Theory
    frame: int  # its likeliest endpoint, but never before its parent's
    symbols: int  # tokens in a row that have ended at that frame
    bonus: float  # from the fusion and the token reward
    fusion_state: Any
    spelling: bytes  # its text without capitals and marks

    @property
    def score(self) -> float:
        return self.theory.log_probability + self.bonus


class TransducerStack:
    """One search. `run` gives the best `count` complete theories."""

    def __init__(self, problem: Problem, settings: TokenSettings, count: int = 1) -> None:
        self._problem, self._settings, self._count = problem, settings, count
        self._beam = min(settings.token_beam, _WIDEST_BEAM)
        self._stack: list[tuple[int, int, _Entry]] = []  # a heap by frame, and then by age
        self._ages = itertools.count()
        self._expanded = defaultdict[Hashable, list[tuple[int, float]]](list)  # frames and scores
        self._complete: dict[Hashable, Complete] = {}

    def run(self, rival: Sequence[Emission], fixed: int = 0) -> Work[list[Complete]]:
        """Search, given the greedy path. Every theory begins with its first `fixed` tokens."""
        rival_scores = yield from self._follow(rival, fixed)
        while self._stack:
            entries = self._pop_earliest(rival_scores)
            expansions = yield from together([self._expand(entry) for entry in entries])
            for entry, expansion in zip(entries, expansions):
                self._end(entry, expansion.ending, entry.theory.path)
                self._push_children(entry, expansion, None)
        return sorted(self._complete.values(), key=lambda x: -x.score)[: self._count]

    def _follow(self, rival: Sequence[Emission], fixed: int) -> Work[Floats]:
        """Score the rival, and stack what branches off it. Gives its score up to each frame."""
        entry = _Entry(Theory.empty(), 0, 0, 0.0, self._problem.fusion.start(), b"")
        frames, scores = [0], [0.0]
        for at, emission in enumerate(rival):
            expansion = yield from self._expand(entry)
            if at >= fixed:
                self._end(entry, expansion.ending, tuple(rival[:at]))
                self._push_children(entry, expansion, emission.token)
            entry = self._child(entry, expansion, emission.token)
            frames.append(entry.frame)
            scores.append(entry.score)
        expansion = yield from self._expand(entry)
        # The rival did reach the end, though the pruned sum may have lost its path.
        ending = entry.theory.log_probability if expansion.ending is None else expansion.ending
        self._end(entry, ending, tuple(rival))
        self._push_children(entry, expansion, None)
        lattice = self._problem.lattice
        every_frame = np.arange(len(lattice.frames) + max(lattice.scorer.durations) + 1)
        last_at_frame = dict(zip(frames, scores))
        return np.interp(every_frame, list(last_at_frame), list(last_at_frame.values()))

    def _pop_earliest(self, rival_scores: Floats) -> list[_Entry]:
        """Prune the theories that end within a step of the earliest, and take the earliest left."""
        horizon = self._stack[0][0] + max(self._problem.lattice.scorer.durations)
        near = []
        while self._stack and self._stack[0][0] <= horizon:
            entry = heapq.heappop(self._stack)[2]
            near.append((entry.score - rival_scores[entry.frame], entry))
        near.sort(key=lambda ranked: -ranked[0])
        bar = max(near[0][0], 0.0) - self._beam
        kept = [entry for rank, entry in near if rank >= bar and not self._is_beaten(entry)]
        kept = kept[: self._settings.theories]
        earliest = min((entry.frame for entry in kept), default=0)
        for entry in kept:
            if entry.frame > earliest:
                self._push(entry)
        return [entry for entry in kept if entry.frame == earliest]

    def _expand(self, entry: _Entry) -> Work[Expansion]:
        for key in self._merge_keys(entry):
            self._expanded[key].append((entry.frame, entry.score))
        return expanded(self._problem.lattice, entry.theory, self._problem.pruning)

    def _is_beaten(self, entry: _Entry) -> bool:
        """Whether a better theory that will go on in much the same way has been expanded."""
        return any(
            abs(frame - entry.frame) <= _MERGE_FRAMES and score >= entry.score
            for key in self._merge_keys(entry)
            for frame, score in self._expanded.get(key, ())
        )

    def _merge_keys(self, entry: _Entry) -> Iterator[Hashable]:
        path, settings = entry.theory.path, self._settings
        if settings.merge_tokens:
            yield tuple(emission.token for emission in path[-settings.merge_tokens :])
        if settings.merge_spellings and path:
            yield entry.spelling, path[-1].token

    def _push_children(self, entry: _Entry, expansion: Expansion, but: int | None) -> None:
        scorer = self._problem.lattice.scorer
        if not len(expansion.frames) or entry.symbols >= scorer.most_symbols:
            return
        shares = expansion.next_tokens()
        shares[scorer.blank] = 0
        likely = np.flatnonzero(shares > np.exp(-self._beam))
        best = likely[np.argsort(-shares[likely], kind="stable")[: self._settings.candidates]]
        for token in best.tolist():
            if token != but:
                self._push(self._child(entry, expansion, token))

    def _child(self, entry: _Entry, expansion: Expansion, token: int) -> _Entry:
        theory, text = expansion.child(token), self._problem.bytes_of(token)
        fused, fusion_state = self._problem.fusion.extend(entry.fusion_state, text)
        frame = max(theory.frame, entry.frame)
        symbols = entry.symbols + 1 if frame == entry.frame else 0
        bonus = entry.bonus + fused + self._problem.token_reward
        letters = (x for x in text.decode(errors="ignore").casefold() if x.isalnum() or x == " ")
        spelling = entry.spelling + "".join(letters).encode()
        return _Entry(theory, frame, symbols, bonus, fusion_state, spelling)

    def _push(self, entry: _Entry) -> None:
        heapq.heappush(self._stack, (entry.frame, next(self._ages), entry))

    def _end(
        self, entry: _Entry, log_probability: float | None, path: tuple[Emission, ...]
    ) -> None:
        """Note a theory as a whole text, if it can wait until the last frame."""
        if log_probability is None:
            return
        score = log_probability + entry.bonus + self._problem.fusion.finish(entry.fusion_state)
        key = (
            tuple(entry.spelling.split()) if self._settings.merge_spellings else entry.theory.tokens
        )
        if key not in self._complete or score > self._complete[key].score:
            self._complete[key] = Complete(path, score)
