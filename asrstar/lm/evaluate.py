"""How well a model predicts a text."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.kernels.types import Floats, Ints
from asrstar.lm.counts import BEGIN_ID, END_ID, Corpus
from asrstar.lm.ngrams import NEVER, NgramModel


class Perplexity(NamedTuple):
    """A model's perplexity on a text, with its out-of-vocabulary rate and the text's size."""

    perplexity: float  # over the known words and the sentences' ends
    unknown_rate: float
    words: int
    sentences: int


def labels_in(model: NgramModel, words: list[str]) -> Ints:
    """The model's number for each word, or -1. Index -1 also gives -1."""
    numbers = model.numbers()
    return np.array([*(numbers.get(word, -1) for word in words), -1], np.int32)


def word_scores(model: NgramModel, text: Corpus) -> Floats:
    """The log probability of each word and sentence end; NEVER for what the model lacks."""
    padded = np.append(np.full(model.order - 1, -1, np.int32), text.tokens)
    rows = sliding_window_view(padded, model.order)[text.tokens != BEGIN_ID]
    for place in range(1, model.order):
        rows[rows[:, place] == BEGIN_ID, :place] = -1
    return model.score(labels_in(model, text.words)[rows])


def perplexity(model: NgramModel, text: Corpus) -> Perplexity:
    """Measure a model on a text. Words that the model lacks count only in `unknown_rate`."""
    scores = word_scores(model, text)
    known, is_word = scores > NEVER / 2, text.tokens[text.tokens != BEGIN_ID] != END_ID
    value = float(np.exp(-scores[known].mean(dtype=np.float64))) if known.any() else float("inf")
    return Perplexity(
        value, float(np.mean(~known[is_word])), int(is_word.sum()), int((~is_word).sum())
    )
