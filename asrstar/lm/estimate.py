"""N-gram probabilities from counts: modified Kneser-Ney, and the four methods of Paul."""

import itertools
from collections.abc import Callable

import numpy as np

from asrstar.kernels.types import Bools, Floats, Ints
from asrstar.lm.backed_off import BackedOffModel
from asrstar.lm.counts import BEGIN_ID, Corpus, Counts, count_ngrams
from asrstar.lm.interpolation import buckets_of, fit_weights, fit_weights_by_context
from asrstar.lm.ngrams import NEVER, NgramModel, Table, contexts_of, make_keys
from asrstar.settings.options import PAULS_LM_METHODS

_KATZ_LIMIT = 5  # larger counts are trusted as they are

# Takes the order less 1, the n-grams' counts and their contexts, and gives the discounted counts.
Discounter = Callable[[int, Ints, Ints], Floats]


def estimate(corpus: Corpus, order: int, method: str = "kneser-ney", cutoff: int = 0) -> NgramModel:
    """Estimate an n-gram model of a corpus, with this smoothing method.

    N-grams of order 3 and up (in a bigram model, 2) seen at most `cutoff` times are left out.
    """
    orders = count_ngrams(corpus, order)
    cutoffs = [cutoff * (level >= min(2, order - 1)) for level in range(order)]
    if method in PAULS_LM_METHODS:
        weights = fit_weights_by_context(corpus, order, bucketed=method == "paul-bucketed")
        return BackedOffModel.of(
            [_model(corpus, orders[: len(own)], cutoffs, (_weighted(own), True)) for own in weights]
        )
    if method == "kneser-ney":
        counts = _continuation_counts(orders)
        return _model(corpus, orders, cutoffs, (_kneser_ney, True), counts)
    return _model(corpus, orders, cutoffs, _smoothing(method, corpus, order))


def _model(
    corpus: Corpus,
    orders: list[Counts],
    cutoffs: list[int],
    smoothing: tuple[Discounter, bool],
    counts: list[Ints] | None = None,
) -> NgramModel:
    counts, (discounter, interpolates) = counts or [n.counts for n in orders], smoothing
    lower: Floats = np.array([1 / (len(corpus.words) - 1)])
    model = NgramModel(corpus.words, [])
    kept_below: Bools = np.ones(1, bool)
    for level, ngrams in enumerate(orders):
        contexts = contexts_of(ngrams.keys)
        totals = np.maximum(np.bincount(contexts, counts[level]), 1)
        probabilities = discounter(level, counts[level], contexts) / totals[contexts]
        below = lower[ngrams.suffix]
        if interpolates or level == 0:
            probabilities += (1 - np.bincount(contexts, probabilities))[contexts] * below
        kept = ngrams.counts > cutoffs[level]
        if level == 0:
            kept[:], probabilities[BEGIN_ID] = True, 0
        kept_contexts = (np.cumsum(kept_below) - 1)[contexts[kept]]
        if level > 0:
            probabilities[kept] = close_backoffs(
                model.tables[-1], kept_contexts, probabilities[kept], below[kept]
            )
        keys = make_keys(kept_contexts, ngrams.keys[kept].astype(np.int32))
        model.tables.append(
            Table(keys, log_scores(probabilities[kept]), np.zeros(len(keys), np.float32))
        )
        lower, kept_below = probabilities, kept
    return model


def log_scores(probabilities: Floats) -> Floats:
    """Probabilities as float32 natural logarithms, floored at NEVER."""
    return np.log(np.maximum(probabilities, np.exp(NEVER))).astype(np.float32)


def close_backoffs(shorter: Table, contexts: Ints, probabilities: Floats, below: Floats) -> Floats:
    """Set the contexts' back-off weights so that each distribution sums to 1.

    `below` holds what the next lower order gives the same words. Returns the probabilities, which
    are scaled only in a context that leaves no word, or no probability, to back off with.
    """
    size = len(shorter.keys)
    used, covered = np.bincount(contexts, probabilities, size), np.bincount(contexts, below, size)
    closed = (covered > 1 - 1e-7) | (used > 1 - 1e-9)
    weights = np.where(closed, 0, (1 - used) / np.maximum(1 - covered, 1e-7))
    shorter.backoffs[:] = log_scores(weights)
    return probabilities / np.where(closed, used, 1)[contexts]


def _smoothing(method: str, corpus: Corpus, order: int) -> tuple[Discounter, bool]:
    """A method's discounts, and whether what they free goes to all words or only to unseen ones."""
    if method in ("interpolated", "bucketed"):
        return _weighted(fit_weights(corpus, order, bucketed=method == "bucketed")), True
    return {"good-turing": _good_turing, "fixed-discount": _fixed_discount}[method], False


def _fixed_discount(_: int, counts: Ints, __: Ints) -> Floats:
    return counts * (counts / (counts + 1))


def _weighted(weights: Floats) -> Discounter:
    def weighted(level: int, counts: Ints, contexts: Ints) -> Floats:
        return counts * weights[level, buckets_of(np.bincount(contexts, counts))[contexts]]

    return weighted


def _continuation_counts(orders: list[Counts]) -> list[Ints]:
    """Below the highest order, how many different words came before, if any did."""
    counts = []
    for ngrams, longer in itertools.pairwise(orders):
        predecessors = np.bincount(longer.suffix, minlength=len(ngrams.keys))
        counts.append(np.where(predecessors > 0, predecessors, ngrams.counts))
    return [*counts, orders[-1].counts]


def _kneser_ney(_: int, counts: Ints, __: Ints) -> Floats:
    """Chen and Goodman's three discounts, or fixed ones where a small text cannot give them."""
    n = np.bincount(np.minimum(counts, 5), minlength=6)
    discounts = np.array([0, 0.5, 1, 1.5])
    if n[1:5].all():
        k = np.arange(1, 4)
        estimated = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k]
        if np.all(estimated > 0):
            discounts[1:] = estimated
    return counts - discounts[np.minimum(counts, 3)]


def _good_turing(_: int, counts: Ints, contexts: Ints) -> Floats:
    """Katz's discounts, or n / (n + 1) where a small text cannot give them."""
    n = np.bincount(np.minimum(counts, _KATZ_LIMIT + 2), minlength=_KATZ_LIMIT + 3)
    k = np.arange(1, _KATZ_LIMIT + 1)
    with np.errstate(all="ignore"):
        trusted = (_KATZ_LIMIT + 1) * n[_KATZ_LIMIT + 1] / n[1]
        ratios = ((k + 1) * n[k + 1] / (k * n[k]) - trusted) / (1 - trusted)
    ratios = np.where((ratios > 0) & (ratios < 1), ratios, k / (k + 1))
    left = counts * np.r_[1, ratios, 1][np.minimum(counts, _KATZ_LIMIT + 1)]
    # A context with only large counts would leave nothing for unseen words.
    totals = np.bincount(contexts, counts)
    untouched = np.bincount(contexts, left) == totals
    return left * np.where(untouched, totals / (totals + 1), 1)[contexts]
