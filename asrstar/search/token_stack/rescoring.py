"""What a finished theory would gain or lose if a few of its tokens were others.

Only the place of the change is scored again: the new tokens and the next few, which show whether
the text still goes on as it did. The guide is asked first, as it costs least, and a change is given
up as soon as it can no longer gain enough.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asrstar.kernels.types import IMPOSSIBLE
from asrstar.search.token_stack.guide import PrefixState
from asrstar.search.token_stack.scorer import Past
from asrstar.search.token_stack.search import Problem, Theory, shared_length

_FOLLOWING = 2  # tokens after a change that the decoder scores again
_FOLLOWING_FOR_GUIDE = 6  # more, since a short text may be laid over any like sound

Tokens = tuple[int, ...]


class Splice(NamedTuple):
    """Other tokens for those of a theory from `first` to `stop`."""

    first: int
    stop: int
    tokens: Tokens
    least_gain: float  # below which its gain is of no interest


@dataclass
class _Rival:
    """A splice while it is being scored."""

    number: int
    tokens: Tokens  # from the text's start to the last that is scored
    scored: int  # of those tokens
    gain: float  # if the rest of them were certain
    least_gain: float


class Rescorer:
    """Scores splices of a theory that has ended. `guide_weight` is λ."""

    def __init__(self, problem: Problem, theory: Theory, guide_weight: float) -> None:
        self.problem, self._theory, self._guide_weight = problem, theory, guide_weight

    def trial(self, splices: Sequence[Splice]) -> "Trial":
        """The scoring of some splices. Give it to `step_trials` until nothing is `wanted`."""
        plain, rivals = (*self._theory.tokens, self.problem.end), []
        plain_fit = functools.cache(lambda stop: self._fit(stop, (), stop))
        for number, (first, stop, tokens, least_gain) in enumerate(splices):
            changed = (*plain[:first], *tokens, *plain[stop : stop + _FOLLOWING])
            same = min(shared_length(changed, plain), len(changed) - 1)
            gain = self._guide_weight * (self._fit(first, tokens, stop) - plain_fit(stop))
            gain -= sum(self._theory.log_probabilities[same : stop + _FOLLOWING])
            rivals.append(_Rival(number, changed, same, gain, least_gain))
        return Trial(self.problem, self._theory, rivals)

    @functools.cached_property
    def _states(self) -> list[PrefixState]:
        """The guide's state before each token, and after the last."""
        texts, guide = map(self.problem.bytes_of, self._theory.tokens), self.problem.guide
        return list(itertools.accumulate(texts, guide.extend, initial=guide.start()))

    def _fit(self, first: int, tokens: Tokens, stop: int) -> float:
        plain, guide = self._theory.tokens, self.problem.guide
        texts = map(self.problem.bytes_of, (*tokens, *plain[stop : stop + _FOLLOWING_FOR_GUIDE]))
        state = guide.finish(functools.reduce(guide.extend, texts, self._states[first]))
        return state.whole if stop + _FOLLOWING_FOR_GUIDE >= len(plain) else state.bound


class Trial:
    """Some splices on their way through the decoder. Those that begin alike share their rows."""

    def __init__(self, problem: Problem, theory: Theory, rivals: list[_Rival]) -> None:
        self.problem, self._theory = problem, theory
        self.gains = [IMPOSSIBLE] * len(rivals)  # stays so for one that is below its `least_gain`
        self.wanted: dict[Tokens, list[_Rival]] = {}  # by the text after which each goes on
        self._pasts: dict[Tokens, Past] = {}
        self._keep(rivals)

    def past_of(self, text: Tokens) -> Past | None:
        """The past that ends with a text, if the decoder has run it."""
        own = self._theory
        if own.tokens[: len(text)] == text:
            return own.past[: len(own.past) - len(own.tokens) + len(text)]
        return self._pasts.get(text)

    def remember(self, text: Tokens, past: Past) -> None:
        """Keep the past of a text that the decoder has just run."""
        self._pasts[text] = past

    def advance(self, log_probabilities: Sequence[Sequence[float]]) -> None:
        """Go on by a token, given its log probability for each rival in `wanted`."""
        for rivals, scores in zip(self.wanted.values(), log_probabilities):
            for rival, score in zip(rivals, scores):
                rival.gain, rival.scored = rival.gain + score, rival.scored + 1
        self._keep([rival for rivals in self.wanted.values() for rival in rivals])

    def _keep(self, rivals: list[_Rival]) -> None:
        self.wanted = defaultdict(list)
        for rival in rivals:
            if rival.gain <= rival.least_gain:
                continue
            if rival.scored == len(rival.tokens):
                self.gains[rival.number] = rival.gain
            elif len(self._theory.past) - len(self._theory.tokens) + rival.scored <= self._longest:
                self.wanted[rival.tokens[: rival.scored]].append(rival)

    @property
    def _longest(self) -> int:
        """The longest past for which the decoder is sure to have positions."""
        return len(self.problem.given) + len(self.problem.prefix) + self.problem.most_tokens


def step_trials(trials: Sequence[Trial]) -> None:
    """Take each trial a token further, in one step of the decoder that they share."""
    scorer, suppress_mask = trials[0].problem.scorer, trials[0].problem.suppress_mask
    rows = [(trial, text) for trial in trials for text in trial.wanted]
    new = [(trial, text) for trial, text in rows if trial.past_of(text) is None]
    texts = [(x.problem.kv_cache, x.past_of(text[:-1]) or (), text[-1:]) for x, text in new]
    for (trial, text), past in zip(new, scorer.forward(texts)):
        trial.remember(text, past)
    places = [(x.problem.kv_cache, (x.past_of(text) or ())[-1]) for x, text in rows]
    queried = [[rival.tokens[rival.scored] for rival in x.wanted[text]] for x, text in rows]
    following = iter(scorer.top_k(places, suppress_mask, 1, queried))
    for trial in trials:
        trial.advance([top_k.queried for top_k in itertools.islice(following, len(trial.wanted))])
