"""A* over strings of tokens. A theory's rank is

    log P(tokens) + fusion + λ · max_t (α_t + β*_t)

and once it has ended, α at the last frame takes the maximum's place. A rank can only fall as its
theory grows, so a theory that has ended and outranks all the others is the best. Theories of one
length share a stack, and one step of the decoder; only the best few of a stack are expanded.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from asrstar.kernels.types import POSSIBLE, Floats
from asrstar.search.token_stack.biases import Fusion, NoFusion
from asrstar.search.token_stack.guide import CtcPrefixScorer, PrefixState
from asrstar.search.token_stack.merging import Merger
from asrstar.search.token_stack.scorer import Past, TokenScorer, TopK
from asrstar.settings.classes import TokenSettings

_MARKS = b".,;:!?-\"'"


class Problem(NamedTuple):
    """All that one search is given: a decoder at the start of a text, a guide, and a fusion."""

    scorer: TokenScorer
    kv_cache: Any
    given: tuple[int, ...]  # the tokens that stand before the text
    end: int
    suppress_mask: Floats  # added to the logits
    bytes_of: Callable[[int], bytes]
    guide: CtcPrefixScorer
    most_tokens: int
    fusion: Fusion = NoFusion()
    prefix: tuple[int, ...] = ()  # tokens that every theory begins with


class Theory(NamedTuple):
    """A string of tokens, with the state of each of its scorers."""

    rank: float
    score: float  # without the guide's part
    tokens: tuple[int, ...]
    log_probabilities: tuple[float, ...]  # of each token, and of the end once it has ended
    past: Past  # without the last token, until it has ended; the first theory has none
    ctc_state: PrefixState
    words: Any  # the fusion's state
    letters: bytes = b""  # its text without case and marks


class _Offer(NamedTuple):
    """A theory and a next token, before the guide has been asked."""

    upper_bound: float  # of the rank
    parent: Theory
    token: int
    log_probability: float


def step_together(searches: Sequence["TokenStack"]) -> None:
    """Take each search a token further, in one step of the decoder that they share."""
    scorer, suppress_mask = searches[0].problem.scorer, searches[0].problem.suppress_mask
    rows = [(search, theory) for search in searches for theory in search.stack]
    pasts = scorer.forward([search.text_of(theory) for search, theory in rows])
    following = scorer.top_k(
        [(search.problem.kv_cache, past[-1]) for (search, _), past in zip(rows, pasts)],
        suppress_mask,
        max(search.settings.candidates for search in searches),
        [[search.problem.end] for search, _ in rows],
    )
    first = 0
    for search in searches:
        own = slice(first, first + len(search.stack))
        search.advance(pasts[own], following[own])
        first = own.stop


class TokenStack:
    """One search for the `count` best texts. Step it until its `stack` is empty."""

    def __init__(self, problem: Problem, settings: TokenSettings, count: int = 1) -> None:
        self.problem, self.settings, self._count = problem, settings, count
        self._ended: dict[bytes, Theory] = {}
        self._merger = Merger(settings.merge_tokens)
        ctc_state, words, tokens = problem.guide.start(), problem.fusion.start(), problem.prefix
        for text in map(problem.bytes_of, tokens):
            ctc_state, words = (
                problem.guide.extend(ctc_state, text),
                problem.fusion.extend(words, text)[1],
            )
        rank = settings.guide_weight * ctc_state.bound
        self.stack = [Theory(rank, 0.0, tokens, (0.0,) * len(tokens), (), ctc_state, words)]

    def text_of(self, theory: Theory) -> tuple[Any, Past, list[int]]:
        """The decoder's input for a theory: its KV cache, its past, and the tokens after that."""
        unread = theory.tokens[-1:] if theory.past else (*self.problem.given, *theory.tokens)
        return self.problem.kv_cache, theory.past, list(unread)

    def advance(self, pasts: list[Past], following: list[TopK]) -> None:
        """Make the next stack, given the decoder's output for each theory of this one."""
        problem, offers = self.problem, list[_Offer]()
        for theory, past, top_k in zip(self.stack, pasts, following):
            offers += self._offers(theory._replace(past=past), top_k)
        offers.sort(key=lambda offer: -offer.upper_bound)
        is_last = len(self.stack[0].tokens) >= len(problem.prefix) + problem.most_tokens
        stack = [] if is_last else self._push(offers)
        for offer in offers:
            if offer.token == problem.end:
                self._end(offer)
        rank_to_beat = self._rank_to_beat()
        self.stack = [theory for theory in stack if theory.rank > rank_to_beat]

    def best_ended(self) -> list[Theory]:
        """Up to `count` different texts, the best first."""
        return _best(self._ended, self._count)

    def stable_length(self, chosen: Theory) -> int:
        """How many of a theory's first tokens all those have that ended within the beam."""
        least = self.best_ended()[0].rank - self.settings.token_beam
        near = (theory for theory in self._ended.values() if theory.rank >= least)
        return min(shared_length(chosen.tokens, theory.tokens) for theory in near)

    def _offers(self, theory: Theory, top_k: TopK) -> Iterator[_Offer]:
        end = self.problem.end
        yield _Offer(theory.rank + top_k.queried[0], theory, end, top_k.queried[0])
        for token, score in zip(top_k.tokens[: self.settings.candidates], top_k.log_probabilities):
            if token != end:
                yield _Offer(theory.rank + min(score, 0), theory, token, score)

    def _push(self, offers: list[_Offer]) -> list[Theory]:
        """The next stack. The guide is asked only about offers that may still get a place."""
        settings, cutoff, places = self.settings, self._rank_to_beat(), self.settings.theories
        stack: dict[Any, Theory] = {}
        for offer in offers:
            if offer.upper_bound <= cutoff:
                break
            if offer.token == self.problem.end:
                continue
            ranks = sorted((theory.rank for theory in stack.values()), reverse=True)
            if len(ranks) >= places and offer.upper_bound <= ranks[places - 1]:
                break
            theory = self._extended(offer)
            key = (theory.letters if settings.merge_spellings else theory.tokens, offer.token)
            if key not in stack or theory.rank > stack[key].rank:
                stack[key] = theory
            cutoff = max(cutoff, theory.rank - settings.token_beam)
        best = (theory for theory in _best(stack, places) if theory.rank >= cutoff)
        return self._merger.survivors(best)

    def _extended(self, offer: _Offer) -> Theory:
        problem, parent, text = self.problem, offer.parent, self.problem.bytes_of(offer.token)
        ctc_state = problem.guide.extend(parent.ctc_state, text)
        fused, words = problem.fusion.extend(parent.words, text)
        score = parent.score + min(offer.log_probability, 0) + fused
        return Theory(
            score + self.settings.guide_weight * ctc_state.bound,
            score,
            (*parent.tokens, offer.token),
            (*parent.log_probabilities, offer.log_probability),
            parent.past,
            ctc_state,
            words,
            parent.letters + text.lower().translate(None, _MARKS),
        )

    def _end(self, offer: _Offer) -> None:
        problem, theory = self.problem, offer.parent
        score = theory.score + offer.log_probability + problem.fusion.finish(theory.words)
        rank = score + self.settings.guide_weight * problem.guide.finish(theory.ctc_state).whole
        text = b" ".join(b"".join(map(problem.bytes_of, theory.tokens)).split())
        if text not in self._ended or rank > self._ended[text].rank:
            own = (*theory.log_probabilities, offer.log_probability)
            self._ended[text] = theory._replace(rank=rank, score=score, log_probabilities=own)

    def _rank_to_beat(self) -> float:
        best = self.best_ended()
        return best[-1].rank if len(best) == self._count else POSSIBLE * 1e-3


def shared_length(tokens: tuple[int, ...], others: tuple[int, ...]) -> int:
    """How many first tokens two strings have in common."""
    pairs = enumerate(zip(tokens, others))
    return next((at for at, (a, b) in pairs if a != b), min(len(tokens), len(others)))


def _best(theories: dict[Any, Theory], count: int) -> list[Theory]:
    return sorted(theories.values(), key=lambda theory: -theory.rank)[:count]
