"""Several n-gram models as one: the union of their n-grams, with interpolated probabilities."""

from collections.abc import Sequence

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.lm.counts import Corpus
from asrstar.lm.estimate import close_backoffs, log_scores
from asrstar.lm.evaluate import labels_in, word_scores
from asrstar.lm.ngrams import BEGIN, MARKERS, NEVER, NgramModel, Table, make_keys

_ROUNDS = 50  # iterations of EM


def fit_mixture(models: Sequence[NgramModel], text: Corpus) -> Floats:
    """The models' interpolation weights that make the text likeliest, by EM."""
    scores = np.array([word_scores(model, text) for model in models], np.float64)
    probabilities = np.exp(scores[:, scores.max(axis=0) > NEVER / 2])
    weights = np.full(len(models), 1 / len(models))
    for _ in range(_ROUNDS):
        shares = weights[:, None] * probabilities
        weights = (shares / shares.sum(axis=0)).sum(axis=1) + 1e-3
        weights /= weights.sum()
    return weights


def mix(models: Sequence[NgramModel], weights: Floats) -> NgramModel:
    """Interpolate models with these weights into one back-off model."""
    words = [*MARKERS, *sorted({word for model in models for word in model.words} - {*MARKERS})]
    mixed = NgramModel(words, [])
    to_mixed = [labels_in(mixed, model.words) for model in models]
    for order in range(1, max(model.order for model in models) + 1):
        keys = np.arange(len(words))
        if order > 1:
            own = (
                labels[model.rows(order)]
                for model, labels in zip(models, to_mixed)
                if model.order >= order
            )
            keys = np.concatenate(
                [make_keys(mixed.find(rows[:, :-1]), rows[:, -1]) for rows in own]
            )
            keys.sort()
            keys = keys[np.diff(keys, prepend=-1) != 0]
        table = Table(keys, *np.zeros((2, len(keys)), np.float32))
        mixed.tables.append(table)
        rows, probabilities = mixed.rows(order), np.zeros(len(keys))
        for model, weight in zip(models, weights):
            probabilities += weight * np.exp(
                model.score(labels_in(model, words)[rows]), dtype=np.float64
            )
        if order == 1:
            probabilities[words.index(BEGIN)] = 0
            probabilities /= probabilities.sum()
        else:
            below = np.exp(mixed.score(rows[:, 1:]), dtype=np.float64)
            probabilities = close_backoffs(mixed.tables[-2], table.contexts, probabilities, below)
        table.scores[:] = log_scores(probabilities)
    return mixed
