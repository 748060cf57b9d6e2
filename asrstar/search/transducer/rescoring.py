"""How much likelier a text becomes if some of its tokens are replaced, as hotwords need to know."""

from collections.abc import Sequence
from typing import NamedTuple

from asrstar.batch.scheduler import Work, together
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.search.transducer.scorer import Lattice
from asrstar.search.transducer.theories import Expansion, Pruning, Theory, expanded

_FOLLOWING_TOKENS = 4  # after so many, a replacement hardly changes what comes next


class Replacement(NamedTuple):
    """Other tokens for a text's own from `first` to `stop`."""

    first: int
    stop: int
    tokens: tuple[int, ...]
    least_gain: float  # below this, its gain need not be known exactly


def gains_of(
    lattice: Lattice, text: Sequence[int], replacements: Sequence[Replacement]
) -> Work[list[float]]:
    """For each replacement, log P(the text with it) − log P(the text)."""
    needed = min(max(x.stop for x in replacements) + _FOLLOWING_TOKENS, len(text))
    plain = [(yield from expanded(lattice, Theory.empty(), Pruning()))]
    for token in text[:needed]:
        plain.append((yield from expanded(lattice, plain[-1].child(token), Pruning())))
    return (yield from together([_gain(lattice, text, plain, x) for x in replacements]))


def _gain(
    lattice: Lattice, text: Sequence[int], plain: list[Expansion], replacement: Replacement
) -> Work[float]:
    """`plain` has the expansion of each of the text's beginnings, by its length."""
    first, stop, tokens, least_gain = replacement
    until = stop + _FOLLOWING_TOKENS
    is_whole = until > len(text) and plain[-1].ending is not None
    until = min(until, len(text))
    reference = _log_probability(plain[until], is_whole)
    expansion = plain[first]
    for token in (*tokens, *text[stop:until]):
        theory = expansion.child(token)
        if theory.log_probability - reference < least_gain:  # more tokens can only lower it
            return theory.log_probability - reference
        expansion = yield from expanded(lattice, theory, Pruning())
    return _log_probability(expansion, is_whole) - reference


def _log_probability(expansion: Expansion, is_whole: bool) -> float:
    """That a theory is the whole text, or else that the text begins with it."""
    if not is_whole:
        return expansion.theory.log_probability
    return IMPOSSIBLE if expansion.ending is None else expansion.ending
