"""The weights of Paul's interpolated models, fitted by EM on held-out sentences.

ARPA can hold only the nested form, P_n = λ_n × frequency_n + (1 − λ_n) × P_(n-1), in which an
unseen context passes straight to P_(n-1). Paul gives that case a set of weights of its own.
"""

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.lm.counts import BEGIN_ID, Corpus, count_ngrams
from asrstar.lm.ngrams import contexts_of, locate, make_keys

_BUCKETS = 24
_HOLD_OUT_EVERY = 10  # sentences
_MOST_HELD_OUT = 20_000  # sentences
_ROUNDS = 20  # iterations of EM


def buckets_of(context_counts: Floats | Ints) -> Ints:
    """The bucket of each context, whose members share a weight: the floor of log2 of its count."""
    return np.minimum(np.log2(np.maximum(context_counts, 1)).astype(int), _BUCKETS - 1)


def fit_weights(corpus: Corpus, order: int, bucketed: bool) -> Floats:
    """Fit the nested form's λ, as [order, bucket].

    Unless `bucketed`, an order's buckets are equal.
    """
    return _fitted(*_held_out(corpus, order), len(corpus.words), bucketed)


def fit_weights_by_context(corpus: Corpus, order: int, bucketed: bool) -> list[Floats]:
    """Fit λ as [order, bucket] for each length of the longest seen context.

    Each is fitted on the held-out words that had that length.
    """
    frequencies, seen = _held_out(corpus, order)
    orders = (seen > 0).sum(axis=0)
    return [
        _fitted(frequencies[:n, orders == n], seen[:n, orders == n], len(corpus.words), bucketed)
        for n in range(1, order + 1)
    ]


def _held_out(corpus: Corpus, order: int) -> tuple[Floats, Floats]:
    sentence = np.cumsum(corpus.tokens == BEGIN_ID, dtype=np.int32)
    held = sentence % max(_HOLD_OUT_EVERY, sentence[-1] // _MOST_HELD_OUT) == 0
    return _observe(corpus._replace(tokens=corpus.tokens[~held]), corpus.tokens[held], order)


def _fitted(frequencies: Floats, seen: Floats, vocabulary_size: int, bucketed: bool) -> Floats:
    order, buckets = len(seen), buckets_of(seen) * bucketed
    weights = np.full((order, _BUCKETS), 0.5)
    for _ in range(_ROUNDS):
        own = np.take_along_axis(weights, buckets, axis=1) * (seen > 0)
        mixed = [np.full(seen.shape[1], 1 / vocabulary_size)]
        for level in range(order):
            mixed.append(own[level] * frequencies[level] + (1 - own[level]) * mixed[-1])
        reached = np.ones(seen.shape[1])  # the posterior that a word came from this order or below
        for level in reversed(range(order)):
            taken = reached * own[level] * frequencies[level] / mixed[level + 1]
            chosen = np.bincount(buckets[level], taken, _BUCKETS)
            offered = np.bincount(buckets[level], reached * (seen[level] > 0), _BUCKETS)
            weights[level] = (chosen + 0.5) / (offered + 1)
            reached = np.maximum(reached - taken, 0)
    return weights if bucketed else np.repeat(weights[:, :1], _BUCKETS, axis=1)


def _observe(training: Corpus, tokens: Ints, order: int) -> tuple[Floats, Floats]:
    """[order, held-out word]: its relative frequency in training, and its context's count."""
    frequencies, seen = np.zeros((2, order, len(tokens)))
    context = np.zeros(len(tokens), np.int32)
    for level, ngrams in enumerate(count_ngrams(training, order)):
        totals = np.bincount(contexts_of(ngrams.keys), ngrams.counts, context.max(initial=0) + 1)
        index = locate(ngrams.keys, make_keys(context, tokens))
        seen[level] = np.append(totals, 0)[context]
        frequencies[level] = np.append(ngrams.counts, 0)[index] / np.maximum(seen[level], 1)
        context = np.roll(index, 1)
    return frequencies[:, tokens != BEGIN_ID], seen[:, tokens != BEGIN_ID]
