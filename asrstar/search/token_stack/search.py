"""A* over strings of tokens. A theory's rank is

    log P(tokens) + bias + λ · max_t (α_t + β*_t)

and once it has ended, α at the last frame takes the maximum's place. A rank can only fall as its
theory grows, so a theory that has ended and outranks all the others is the best. Theories of one
length share a stack, and one step of the decoder; only the best few of a stack are expanded.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.whisper.layers import softmax
from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints
from asrstar.search.token_stack.biases import Fusion, Hotwords, NoFusion
from asrstar.search.token_stack.guide import Fit, Guide
from asrstar.settings.classes import TokenSettings

_HOTWORD_THEORIES = 2  # have places of their own, so that a false start ousts nothing
_MARKS = b".,;:!?-\"'"


Step = tuple[Any, Sequence[Any], Sequence[int]]  # a scorer, some pasts, and a token for each


class Scorer(Protocol):
    def step_together(self, steps: Sequence[Step]) -> list[tuple[list[Any], Floats]]:
        """For each step, its pasts with their tokens, and the [past, token] logits of the next."""


class Problem(NamedTuple):
    scorer: Scorer
    past: Any  # of the tokens that stand before the text, without the last
    opening: int  # that last one
    end: int
    barred: Floats  # added to the logits
    bytes_of: Callable[[int], bytes]
    guide: Guide
    most_tokens: int
    must_want_to_end: bool = False  # with no guide, an early end would always be the cheapest
    hotwords: Hotwords | None = None
    fusion: Fusion = NoFusion()


class Theory(NamedTuple):
    rank: float
    score: float  # without the guide's part
    tokens: tuple[int, ...]
    chances: tuple[float, ...]  # each token's log probability
    past: Any  # without the last token
    fit: Fit
    words: Any  # the fusion's state
    sounds: bytes = b""  # its text without case and marks
    owed: tuple[int, ...] = ()  # the rest of a hotword, which `fit` already holds
    credit: float | None = None  # what is left of that hotword's bonus


class _Offer(NamedTuple):
    """A theory and a next token, before the guide has been asked."""

    hope: float  # the rank cannot be higher
    parent: Theory
    token: int
    chance: float
    hotword: tuple[int, ...] = ()  # that begins with the token


def search_together(searches: Sequence["TokenStack"]) -> None:
    """Runs them to their ends, a token at a time, so that they share each step of the decoder."""
    while going := [search for search in searches if search.stack]:
        steps = going[0].problem.scorer.step_together([search.next_step() for search in going])
        for search, (pasts, logits) in zip(going, steps):
            search.advance(pasts, logits)


class TokenStack:
    def __init__(self, problem: Problem, settings: TokenSettings, count: int = 1) -> None:
        self.problem, self._settings, self._count = problem, settings, count
        self._ended: dict[bytes, Theory] = {}
        fit, words = problem.guide.start(), problem.fusion.start()
        self.stack = [Theory(0.0, 0.0, (), (), problem.past, fit, words)]

    def next_step(self) -> Step:
        problem, stack = self.problem, self.stack
        last = [theory.tokens[-1] if theory.tokens else problem.opening for theory in stack]
        return problem.scorer, [theory.past for theory in stack], last

    def advance(self, pasts: list[Any], logits: Floats) -> None:
        problem, offers = self.problem, list[_Offer]()
        for theory, past, row in zip(self.stack, pasts, logits):
            offers += self._offers(theory._replace(past=past), row + problem.barred)
        offers.sort(key=lambda offer: -offer.hope)
        is_last = len(self.stack[0].tokens) == problem.most_tokens
        stack = [] if is_last else self._push(offers)
        for offer in offers:
            if offer.token == problem.end:
                self._end(offer, stack)
        self.stack = [theory for theory in stack if theory.rank > self._rank_to_beat()]

    def best_ended(self) -> list[Theory]:
        """Up to `count` different texts, the best first."""
        return _best(self._ended, self._count)

    def _offers(self, theory: Theory, logits: Floats) -> Iterator[_Offer]:
        problem, settings = self.problem, self._settings
        likeliest = np.empty(settings.candidates, np.int64)
        _likeliest(logits, likeliest)
        total = softmax(logits[None].copy(), 0, len(logits))

        def offer(token: int, credit: float = 0.0, hotword: tuple[int, ...] = ()) -> _Offer:
            chance = float(logits[token]) - total
            return _Offer(theory.rank + min(chance + credit, 0), theory, token, chance, hotword)

        if theory.owed:
            yield offer(theory.owed[0], theory.credit or 0.0)
            return
        for token in dict.fromkeys([*likeliest.tolist(), problem.end]):
            # A hotword's bonus is not for a longer word that begins like it.
            if token == problem.end or (
                logits[token] > POSSIBLE
                and (theory.credit is None or not problem.bytes_of(token)[:1].isalnum())
            ):
                yield offer(token)
        for hotword in problem.hotwords.likeliest(logits) if problem.hotwords else ():
            yield offer(hotword[0], settings.hotword_bonus, hotword)

    def _push(self, offers: list[_Offer]) -> list[Theory]:
        """The next stack. The guide is asked only about offers that may still get a place."""
        settings, cutoff = self._settings, self._rank_to_beat()
        plain: dict[Any, Theory] = {}
        biased: dict[Any, Theory] = {}
        for offer in offers:
            if offer.hope <= cutoff:
                break
            is_biased = bool(offer.hotword or offer.parent.owed)
            stack, places = (biased, _HOTWORD_THEORIES) if is_biased else (plain, settings.theories)
            ranks = sorted((theory.rank for theory in stack.values()), reverse=True)
            if offer.token == self.problem.end or offer.hope <= min(
                ranks[places - 1 : places], default=IMPOSSIBLE
            ):
                continue
            theory = self._extended(offer)
            key = (theory.sounds if settings.merge_spellings else theory.tokens, offer.token)
            if (key, theory.owed) not in stack or theory.rank > stack[key, theory.owed].rank:
                stack[key, theory.owed] = theory
            if not theory.owed:
                cutoff = max(cutoff, theory.rank - settings.token_beam)
        kept = _best(plain, settings.theories) + _best(biased, _HOTWORD_THEORIES)
        return [theory for theory in kept if theory.rank >= cutoff]

    def _extended(self, offer: _Offer) -> Theory:
        problem, parent, text = self.problem, offer.parent, self.problem.bytes_of(offer.token)
        fit, owed, credit = parent.fit, parent.owed[1:], parent.credit
        if offer.hotword:
            fit = problem.guide.extend(fit, b"".join(map(problem.bytes_of, offer.hotword)))
            owed, credit = offer.hotword[1:], self._settings.hotword_bonus
        elif not parent.owed:
            fit, credit = problem.guide.extend(fit, text), None
        fused, words = problem.fusion.extend(parent.words, text)
        score = parent.score + min(offer.chance + (credit or 0), 0) + fused
        return Theory(
            score + self._settings.guide_weight * fit.bound,
            score,
            (*parent.tokens, offer.token),
            (*parent.chances, offer.chance),
            parent.past,
            fit,
            words,
            parent.sounds + text.lower().translate(None, _MARKS),
            owed,
            None if credit is None else max(credit + offer.chance, 0),
        )

    def _end(self, offer: _Offer, rivals: list[Theory]) -> None:
        problem, theory = self.problem, offer.parent
        score = theory.score + offer.chance + problem.fusion.finish(theory.words)
        rank = score + self._settings.guide_weight * theory.fit.whole
        if problem.must_want_to_end and rivals and rank < min(rival.rank for rival in rivals):
            return
        text = b" ".join(b"".join(map(problem.bytes_of, theory.tokens)).split())
        if text not in self._ended or rank > self._ended[text].rank:
            self._ended[text] = theory._replace(rank=rank, score=score)

    def _rank_to_beat(self) -> float:
        best = self.best_ended()
        return best[-1].rank if len(best) == self._count else POSSIBLE * 1e-3


def _best(theories: dict[Any, Theory], count: int) -> list[Theory]:
    return sorted(theories.values(), key=lambda theory: -theory.rank)[:count]


@kernel
def _likeliest(logits: Floats, tokens: Ints) -> None:
    """Fills `tokens` with those of the highest logits, the highest first."""
    count, least = 0, np.float32(2 * IMPOSSIBLE)
    for token in range(len(logits)):
        if logits[token] > least:
            count = min(count + 1, len(tokens))
            place = count - 1
            while place and logits[tokens[place - 1]] < logits[token]:
                tokens[place] = tokens[place - 1]
                place -= 1
            tokens[place] = token
            if count == len(tokens):
                least = logits[tokens[count - 1]]
    for place in range(count, len(tokens)):
        tokens[place] = tokens[0]
