"""A prompt or a language model only proposes: the plain reading stays a rival to the end.

Both are searched for. The proposed text is kept, with its spelling and its marks, except where
its words fit the sound clearly worse than the plain ones do. There the plain words come back.
"""

import difflib
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from asrstar.search.token_stack.guide import PrefixState
from asrstar.search.token_stack.search import Problem, Theory, TokenStack

# A name's spelling is its own, so the guide must forgive some of its letters.
_FORGIVEN_LETTERS = 2.0
_FORGIVEN_SHARE = 0.75  # of the letters that the proposal has in place of plain ones


class _Word(NamedTuple):
    """The tokens from one space to the next, or of one sign in a script without spaces."""

    tokens: tuple[int, ...]
    log_probabilities: tuple[float, ...]
    letters: str  # without case and marks


def against_plain(
    proposed: TokenStack, plain: TokenStack, in_parts: bool
) -> tuple[TokenStack, Theory]:
    """The theory to write, of two finished searches, and the search in whose context it stands.

    Without `in_parts`, as for a translation, one of the two texts is taken whole.
    """
    problem, floor = proposed.problem, proposed.settings.guide_floor
    own, rival = proposed.best_ended()[0], plain.best_ended()[0]
    if not in_parts:
        own_fit, rival_fit = (problem.guide.finish(x.ctc_state).whole for x in (own, rival))
        is_worse = own_fit < rival_fit - _FORGIVEN_LETTERS * floor
        return (plain, rival) if is_worse else (proposed, own)
    words = _mended(_words_of(own, problem), _words_of(rival, problem), problem, floor)
    tokens = (*problem.prefix, *(token for word in words for token in word.tokens))
    if tokens == own.tokens:
        return proposed, own
    if tokens == rival.tokens or len(tokens) > len(problem.prefix) + problem.most_tokens:
        return plain, rival
    scores = (score for word in words for score in word.log_probabilities)
    log_probabilities = (*[0.0] * len(problem.prefix), *scores, own.log_probabilities[-1])
    (past,) = problem.scorer.forward([(problem.kv_cache, (), (*problem.given, *tokens))])
    return proposed, own._replace(tokens=tokens, log_probabilities=log_probabilities, past=past)


def _mended(own: list[_Word], plain: list[_Word], problem: Problem, floor: float) -> list[_Word]:
    """The proposal's words, but for each place where they differ and fit too badly."""
    own_letters, plain_letters = ([word.letters for word in text] for text in (own, plain))
    matcher = difflib.SequenceMatcher(None, own_letters, plain_letters, autojunk=False)
    guide, kept = problem.guide, list[_Word]()
    state = _after(guide.start(), [_Word(problem.prefix, (), "")], problem)
    for kind, first, stop, plain_first, plain_stop in matcher.get_opcodes():
        chosen, rival = own[first:stop], plain[plain_first:plain_stop]
        if kind != "equal":
            # The plain text is the one that is known to reach the end of the speech.
            own_fit, rival_fit = (
                guide.finish(_after(state, [*x, *plain[plain_stop:]], problem)).whole
                for x in (chosen, rival)
            )
            letters = min(sum(len(word.letters) for word in x) for x in (chosen, rival))
            if rival_fit - own_fit > floor * (_FORGIVEN_LETTERS + _FORGIVEN_SHARE * letters):
                chosen = rival
        kept += chosen
        state = _after(state, chosen, problem)
    return kept


def _after(state: PrefixState, words: Sequence[_Word], problem: Problem) -> PrefixState:
    texts = (problem.bytes_of(token) for word in words for token in word.tokens)
    return functools.reduce(problem.guide.extend, texts, state)


def _words_of(theory: Theory, problem: Problem) -> list[_Word]:
    """A theory's words after the prefix."""
    texts, first = list(map(problem.bytes_of, theory.tokens)), len(problem.prefix)
    starts = [at for at in range(first, len(texts)) if at == first or _begins_word(texts[at])]
    words = []
    for start, stop in itertools.pairwise([*starts, len(texts)]):
        text = b"".join(texts[start:stop]).decode(errors="ignore").casefold()
        own = theory.tokens[start:stop], theory.log_probabilities[start:stop]
        words.append(_Word(*own, "".join(filter(str.isalnum, text))))
    return words


def _begins_word(text: bytes) -> bool:
    """Signs of three bytes and more are mostly of scripts without spaces."""
    return text[:1].isspace() or text[:1] >= b"\xe0"
