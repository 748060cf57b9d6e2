"""All that the stack search may know of an autoregressive decoder."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from asrstar.kernels.types import Floats

Past = tuple[int, ...]  # for each token so far, the slot that holds its keys and values


class TopK(NamedTuple):
    """The likeliest next tokens. Probabilities are among those that are not suppressed."""

    tokens: list[int]  # the likeliest first
    log_probabilities: list[float]
    queried: list[float]  # the log probability of each token that was queried


class TokenScorer(Protocol):
    """A decoder. A KV cache is its memory of one window, and a past is a text's slots in it."""

    def forward(self, texts: Sequence[tuple[Any, Past, Sequence[int]]]) -> list[Past]:
        """Run each (KV cache, past, tokens), and give the past that includes those tokens."""

    def top_k(
        self,
        places: Sequence[tuple[Any, int]],
        suppress_mask: Floats,
        count: int,
        queried: list[list[int]],
    ) -> list[TopK]:
        """The `count` best tokens after each (KV cache, slot), and those `queried` there."""
