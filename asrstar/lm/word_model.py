"""The narrow language-model seam of Paul's decoder: what is the score of one more word?"""

from typing import NamedTuple, Protocol

import numpy as np

from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.lm.automaton import Automaton, follow, ngram_automaton
from asrstar.lm.ngrams import UNKNOWN, NgramModel

SENTENCE_END = -1  # in place of a word
_OUT_OF_VOCABULARY = " "  # stands for every word that a model lacks


class WordModel(Protocol):
    """A language model that scores one more word in a state. State 0 is the start."""

    def ask(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Each word's log probability in its state, and the state after it."""

    def keep(self, states: Ints, frame: int) -> None:
        """Say that the search holds only these states at this frame. Frame 0 starts a recording."""

    def language(self) -> "WordAutomaton":
        """As much of the model as a word graph needs."""


class WordAutomaton(NamedTuple):
    """An automaton over a list of words. As a `WordModel`, it must be deterministic."""

    lm: Automaton
    labels: Ints  # [word] gives one of its labels

    def ask(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        scores, targets = np.empty(len(words), np.float32), np.zeros(len(words), np.int32)
        _ask(self, states.astype(np.int32), words.astype(np.int32), scores, targets)
        return scores, targets

    def keep(self, states: Ints, frame: int) -> None:
        """An automaton forgets nothing."""

    def language(self) -> "WordAutomaton":
        return self


class OpenVocabulary:
    """An n-gram model that gives any word a score."""

    def __init__(self, ngrams: NgramModel) -> None:
        ngrams = ngrams.with_words([_OUT_OF_VOCABULARY])
        self.lm, self._numbers = ngram_automaton(ngrams), ngrams.numbers()
        self._numbers.pop(UNKNOWN, None)

    def over(self, words: list[str]) -> WordAutomaton:
        """The model as a `WordModel` whose word i is words[i]."""
        oov = self._numbers[_OUT_OF_VOCABULARY]
        return WordAutomaton(
            self.lm, np.array([self._numbers.get(word, oov) for word in words], np.int32)
        )


@kernel
def _ask(language: WordAutomaton, states: Ints, words: Ints, scores: Floats, targets: Ints) -> None:
    lm = language.lm
    for at in range(len(words)):
        if words[at] == SENTENCE_END:
            scores[at] = lm.end_score[states[at]]
            continue
        first, stop, cost = follow(lm, states[at], language.labels[words[at]])
        scores[at] = IMPOSSIBLE
        if stop > first:
            scores[at], targets[at] = cost + lm.score[first], lm.target[first]
