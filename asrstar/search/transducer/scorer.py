"""What the searches know of a transducer, and how they ask it.

At a frame, after some tokens, a transducer gives the probability of each next token or the blank,
and of each duration: the number of frames to move on by. A step's probability is their product.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from asrstar.batch.scheduler import Step, Work
from asrstar.kernels.types import Bools, Floats


@dataclass(eq=False)
class Query:
    """Some frames to score after one string of tokens. The scorer fills in the probabilities."""

    state: Any  # of the predictor, or None before any token; the scorer moves it past `token`
    token: int | None  # the string's last, if the state has not had it yet
    frames: Floats  # [frame, feature]
    tokens: Floats = field(init=False)  # [frame, token or blank]
    durations: Floats = field(init=False)  # [frame, duration]


class Scorer(Protocol):
    """A predictor and a joint. The predictor's first token is the blank."""

    blank: int
    durations: tuple[int, ...]  # in frames
    most_symbols: int  # tokens at one frame

    def answer(self, queries: list[Query]) -> None:
        """Score the queries in one pass. None changes another's result."""


class Emission(NamedTuple):
    """A token on a path through the lattice."""

    token: int
    frame: int
    duration: int  # frames
    log_probability: float  # of the token at that frame, whatever its duration


class Lattice(NamedTuple):
    """A scorer on the frames of one clip."""

    scorer: Scorer
    frames: Floats  # [frame, feature]
    suppressed: Bools | None = None  # [token]: those that may not be written

    def ask(self, state: Any, token: int | None, first: int, stop: int) -> Work[Query]:
        """The scores of the frames from `first` to `stop`, as a `Query` of this state and token.

        The probability of suppressed tokens goes to the other tokens, and not to the blank, so
        that a word which would have been written wrongly is not simply left out.
        """
        query = Query(state, token, self.frames[first:stop])
        yield Step(id(self.scorer), self.scorer.answer, [query])
        if self.suppressed is not None:
            blank = query.tokens[:, self.scorer.blank].copy()
            query.tokens[:, self.scorer.blank] = 0
            written = query.tokens.sum(axis=1, dtype=np.float64)
            query.tokens[:, self.suppressed] = 0
            allowed = np.maximum(query.tokens.sum(axis=1, dtype=np.float64), 1e-30)
            query.tokens *= (written / allowed)[:, None]
            query.tokens[:, self.scorer.blank] = blank
        return query
