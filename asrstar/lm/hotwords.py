"""Favouring names and terms in an n-gram model, without training it again."""

import numpy as np

from asrstar.lm.ngrams import NgramModel

_LEAST_GAIN = 1.0  # nats; a word that is already common is still favoured
_HIGHEST_BOOSTED_SCORE = -1.5  # no boost takes a log probability higher


def favoured(model: NgramModel, words: list[str], score: float) -> NgramModel:
    """The model with each word's unigram raised to `score`, and its longer n-grams by as much."""
    return model.changed(lambda part: _raised(part, words, score))


def _raised(model: NgramModel, words: list[str], score: float) -> NgramModel:
    model = model.with_words(words)
    numbers = model.numbers()
    chosen = [numbers[word] for word in words]
    gains = np.zeros(len(model.words), np.float32)
    gains[chosen] = np.maximum(score - model.tables[0].scores[chosen], _LEAST_GAIN)
    tables = [
        table._replace(
            scores=np.clip(
                table.scores + gains[table.last_words],
                None,
                np.maximum(table.scores, _HIGHEST_BOOSTED_SCORE),
            )
        )
        for table in model.tables
    ]
    return NgramModel(model.words, tables)
