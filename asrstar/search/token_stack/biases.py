"""A user's language model, whose scores change the ranks of theories."""

import functools
from typing import Any, Protocol

import numpy as np

from asrstar.lexicon.normalise import spoken_words
from asrstar.lm.ngrams import BEGIN, NgramModel

_USUAL_SCORE, _LEAST_SCORE = -6.0, -12.0  # nats a word; one that the model lacks gets the least


class Fusion(Protocol):
    """A language model whose score is added to the decoder's: shallow fusion."""

    def start(self) -> Any:
        """The state before any text."""

    def extend(self, state: Any, text: bytes) -> tuple[float, Any]:
        """What more text adds to a score, and the state after it."""

    def finish(self, state: Any) -> float:
        """What the end of the text adds to a score."""


class NoFusion:
    """The fusion that adds nothing."""

    def start(self) -> None:
        return None

    def extend(self, state: None, text: bytes) -> tuple[float, None]:
        return 0.0, None

    def finish(self, state: None) -> float:
        return 0.0


_State = tuple[tuple[int, ...], bytes]  # the words before, and the one that is still open


class NgramFusion:
    """Fusion with n-grams. A complete word is scored against a usual one, so none is shunned.

    That may raise a rank, and the first theory to outrank the rest is then only nearly the best.
    """

    def __init__(self, model: NgramModel, weight: float) -> None:
        self._model, self._weight = model, weight
        self._numbers = {word.lower(): number for word, number in model.numbers().items()}
        self._closed = functools.lru_cache(4096)(self._close)

    def start(self) -> _State:
        return (self._numbers.get(BEGIN, -1),), b""

    def extend(self, state: _State, text: bytes) -> tuple[float, _State]:
        if not text[:1].isspace():
            return 0.0, (state[0], state[1] + text)
        score, history = self._closed(state)
        return score, (history, text)

    def finish(self, state: _State) -> float:
        return self._closed(state)[0]

    def _close(self, state: _State) -> tuple[float, tuple[int, ...]]:
        history, total = state[0], 0.0
        for word in spoken_words(state[1].decode(errors="ignore"), self._numbers):
            history = (*history, self._numbers.get(word, -1))[-self._model.order :]
            score = self._model.score(np.array([history]))[0] if history[-1] >= 0 else _LEAST_SCORE
            total += max(float(score), _LEAST_SCORE) - _USUAL_SCORE
        return self._weight * total, history
