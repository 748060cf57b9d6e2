"""Closed language models that leave room for other speech, which comes out as "[unk]".

That word has the pronunciations of the commonest words, so a run of it can follow any speech.
A listed word wins wherever it fits nearly as well as such a run.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import IMPOSSIBLE
from asrstar.lm.automaton import Arcs, Automaton, arcs_of, make_automaton

UNKNOWN = "[unk]"
_DISCOUNT = 0.5  # the share of a word's successors that is left for those that no phrase has


class _Scores(NamedTuple):
    """Log probabilities, tuned with en-neural."""

    word: float  # for each UNKNOWN
    switch: float  # for entering a run of UNKNOWN, or leaving one


_IN_A_LIST, _BESIDE_A_GRAMMAR = _Scores(-8.0, -3.5), _Scores(-4.0, -13.0)
# The log score of no command. A soft command sounds much like silence, but at -19 noise gives
# commands.
_NOTHING_SAID = -16.0


def word_bigram(phrases: Sequence[Sequence[str]]) -> tuple[Automaton, list[str]]:
    """A bigram automaton of the phrases' words, and the words that name its labels.

    It allows any order, and favours that of the phrases.
    """
    word_score, switch_score = _IN_A_LIST
    words = list(dict.fromkeys(itertools.chain(*phrases)))
    label = {word: number for number, word in enumerate(words)}
    # State 0 is the start, state 1 + label follows that word, and the last is the back-off.
    counts = Counter(label[word] for phrase in phrases for word in phrase)
    pairs = Counter(
        (state, label[word])
        for phrase in phrases
        for state, word in zip([0, *(1 + label[word] for word in phrase)], phrase)
    )
    totals = Counter(state for state, _ in pairs.elements())
    unigrams = {word: count / counts.total() for word, count in counts.items()}
    anywhere = len(words) + 1
    scores = {(anywhere, word): math.log(share) for word, share in unigrams.items()}
    for (state, word), count in pairs.items():
        share = (1 - _DISCOUNT) * count / totals[state] + _DISCOUNT * unigrams[word]
        scores[state, word] = math.log(share)
    if (unknown := label.get(UNKNOWN)) is not None:
        scores = {arc: score for arc, score in scores.items() if arc[1] != unknown}
        scores[anywhere, unknown] = switch_score + word_score
        scores[1 + unknown, unknown] = word_score
    backoff_score = np.array([math.log(_DISCOUNT) * (x in totals) for x in range(anywhere + 1)])
    if unknown is not None:
        backoff_score[1 + unknown] += switch_score
    source, labels = np.array(list(scores)).T
    arcs = Arcs(source, labels, np.array(list(scores.values())), labels + 1)
    backoff = np.append(np.full(anywhere, anywhere), -1)
    return make_automaton(arcs, np.zeros(anywhere + 1), backoff, backoff_score), words


def or_unknown(lm: Automaton, words: list[str], repeats: bool) -> tuple[Automaton, list[str]]:
    """Widen a grammar's automaton and words to allow nothing, or a run of UNKNOWN.

    With `repeats`, it allows any number of sentences and runs.
    """
    word_score, switch_score = _BESIDE_A_GRAMMAR
    count, unknown = len(lm.end_score), len(words)
    # A new start, as the grammar may come back to its own; then its states; then the run's.
    run = count + 1
    own = arcs_of(lm)
    own = own._replace(source=own.source + 1, target=own.target + 1)
    first = own.source == 1
    opening = Arcs(
        np.zeros(first.sum() + 1, int),
        np.append(own.label[first], unknown),
        np.append(own.score[first], switch_score + word_score),
        np.append(own.target[first], run),
    )
    going_on = Arcs(*(np.array([x]) for x in (run, unknown, word_score, run)))
    arcs = Arcs(*map(np.concatenate, zip(opening, own, going_on)))
    end_score = np.concatenate([[0 if repeats else _NOTHING_SAID], lm.end_score, [0]])
    if not repeats:
        return make_automaton(arcs, end_score), [*words, UNKNOWN]
    # A state that may end a sentence backs off to the start.
    backoff = np.where(end_score > IMPOSSIBLE / 2, 0, -1)
    backoff[0] = -1
    backoff_score = np.where(backoff == 0, end_score, 0)
    return make_automaton(arcs, end_score, backoff, backoff_score), [*words, UNKNOWN]
