"""Paths that have come together again: of theories that end in the same tokens, the best goes on.

Most rivals differ by one early comma, and would be carried to the window's end. They arrive at
the same words in different stacks, so arrivals are remembered.
"""

from collections.abc import Iterable
from typing import Protocol, TypeVar

# Bytes by which merged texts may differ in length. With more, leaving words out wins too often.
_SLACK = 3


class Ranked(Protocol):
    """What merging needs to know of a theory."""

    @property
    def tokens(self) -> tuple[int, ...]: ...

    @property
    def letters(self) -> bytes: ...

    @property
    def rank(self) -> float: ...


AnyRanked = TypeVar("AnyRanked", bound=Ranked)


class Merger:
    """The best theory so far for each ending, in one search."""

    def __init__(self, shared: int) -> None:
        """Paths are merged once they share so many last tokens; with 0, never."""
        self._shared = shared
        self._arrivals: dict[tuple[int, ...], Ranked] = {}

    def survivors(self, stack: Iterable[AnyRanked]) -> list[AnyRanked]:
        """The theories of the next stack, best first, that no better path has reached before."""
        kept, beaten = list[AnyRanked](), list[tuple[int, ...]]()
        for path in stack:
            if self._may_merge(path.tokens) and not _ends_in_a_wide_sign(path.letters):
                ending = path.tokens[-self._shared :]
                rival = self._arrivals.get(ending)
                if rival and abs(len(path.letters) - len(rival.letters)) <= _SLACK:
                    if rival.rank >= path.rank:
                        continue
                    beaten.append(rival.tokens)
                self._arrivals[ending] = path
            kept.append(path)
        return [path for path in kept if not any(_begins(path.tokens, x) for x in beaten)]

    def _may_merge(self, tokens: tuple[int, ...]) -> bool:
        """A short word that is said again ends in the same tokens, but at another time."""
        return 0 < self._shared < len(tokens) and tokens[-1] not in tokens[-2 * _SLACK - 1 : -1]


def _ends_in_a_wide_sign(letters: bytes) -> bool:
    """A sign of three bytes, as in Chinese, fits in the slack and may take two tokens itself."""
    return max(letters[-3:], default=0) >= 0xE0


def _begins(tokens: tuple[int, ...], beginning: tuple[int, ...]) -> bool:
    return tokens[: len(beginning)] == beginning
