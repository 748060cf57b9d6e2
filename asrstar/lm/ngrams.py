"""A back-off n-gram model as sorted tables: the form in which it is read, mixed and written."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"
MARKERS = (BEGIN, END, UNKNOWN)
HIGHEST_ORDER = 5
NEVER = -99 * math.log(10)  # ARPA's "impossible"
_WORD_BITS = 32
_RAREST = 13.0  # nats below 0 at which a missing word's score is floored, so it can still win


class NgramRows(NamedTuple):
    """The n-grams of one order, in any order. Scores are natural logarithms."""

    words: Ints  # [n-gram, place]
    scores: Floats
    backoffs: Floats


class Table(NamedTuple):
    """The n-grams of one order, sorted. A unigram's index is its word."""

    keys: Ints  # the index of the context in the table below, above the bits of the last word
    scores: Floats
    backoffs: Floats

    @property
    def contexts(self) -> Ints:
        """[n-gram]: the index of its context in the table of the order below."""
        return contexts_of(self.keys)

    @property
    def last_words(self) -> Ints:
        """[n-gram]: the word that it predicts."""
        return self.keys.astype(np.int32)


def make_keys(contexts: Ints, words: Ints) -> Ints:
    """The `Table` keys of n-grams, from their contexts' indices and their last words."""
    return contexts.astype(np.int64) << _WORD_BITS | words


def contexts_of(keys: Ints) -> Ints:
    """The contexts' indices in these `Table` keys."""
    return (keys >> _WORD_BITS).astype(np.int32)


def locate(keys: Ints, wanted: Ints) -> Ints:
    """Where each wanted key is among sorted keys, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1, np.int32)
    order = np.argsort(wanted)  # a sorted search stays in the cache
    places = np.empty(len(wanted), np.int32)
    places[order] = np.minimum(np.searchsorted(keys, wanted[order]), len(keys) - 1)
    places[keys[places] != wanted] = -1
    return places


@dataclass
class NgramModel:
    """A back-off n-gram model: its vocabulary, and a table for each order from 1."""

    words: list[str]
    tables: list[Table]

    @classmethod
    def from_rows(cls, words: list[str], orders: list[NgramRows]) -> "NgramModel":
        """Build a model from each order's n-grams.

        Of repeated n-grams the likeliest stays. A missing context is added, with its backed-off
        score.
        """
        model = cls(words, [])
        orders = list(orders)
        everyone = np.arange(len(words), dtype=np.int32)[:, None]
        orders[0] = _extended(orders[0], everyone, np.full(len(words), NEVER))
        while len(model.tables) < len(orders):
            rows = orders[len(model.tables)]
            contexts = model.find(rows.words[:, :-1])
            if np.any(contexts < 0):
                lacking = np.unique(rows.words[contexts < 0, :-1], axis=0)
                scores = model.score(lacking)
                model.tables.pop()
                orders[len(model.tables)] = _extended(orders[len(model.tables)], lacking, scores)
                continue
            keys = make_keys(contexts, rows.words[:, -1])
            order = np.argsort(keys)
            if np.any(np.diff(keys[order]) == 0):
                order = np.lexsort((-rows.scores, keys))
                order = order[np.diff(keys[order], prepend=-1) != 0]
            scores, backoffs = (column[order].astype(np.float32) for column in rows[1:])
            model.tables.append(Table(keys[order], scores, backoffs))
        return model

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return len(self.tables)

    def numbers(self) -> dict[str, int]:
        """Each word's index in `words`."""
        return {word: number for number, word in enumerate(self.words)}

    def rows(self, order: int) -> Ints:
        """The [n-gram, place] words of one table."""
        words = np.empty((len(self.tables[order - 1].keys), order), np.int32)
        index: Ints | slice = slice(None)
        for place in reversed(range(order)):
            words[:, place] = self.tables[place].last_words[index]
            index = self.tables[place].contexts[index]
        return words

    def find(self, ngrams: Ints) -> Ints:
        """The index of each [n-gram, place] row in its table, or -1. Word -1 is in no n-gram."""
        if ngrams.shape[1] == 0:
            return np.zeros(len(ngrams), np.int32)
        index = ngrams[:, 0]
        for place in range(1, ngrams.shape[1]):
            index = locate(self.tables[place].keys, make_keys(index, ngrams[:, place]))
        return index

    def score(self, ngrams: Ints) -> Floats:
        """log P(last word | the words before it) for each row."""
        ngrams = ngrams[:, -self.order :]
        scores = np.where(ngrams[:, -1] < 0, NEVER, self.tables[0].scores[ngrams[:, -1]])
        for order in range(2, ngrams.shape[1] + 1):
            context = self.find(ngrams[:, -order:-1])
            scores[context >= 0] += self.tables[order - 2].backoffs[context[context >= 0]]
            index = locate(self.tables[order - 1].keys, make_keys(context, ngrams[:, -1]))
            scores[index >= 0] = self.tables[order - 1].scores[index[index >= 0]]
        return scores

    def changed(self, change: Callable[["NgramModel"], "NgramModel"]) -> "NgramModel":
        """The result of `change` on this model. One that is made of parts applies it to each."""
        return change(self)

    def covering(self, words: list[str]) -> "NgramModel":
        """This model with all these words. One that it lacks is as likely as a typical other."""
        numbers = self.numbers()
        scores = self.tables[0].scores[[numbers[word] for word in words if word in numbers]]
        is_foreign = len(scores) < len(words) / 2
        return self.with_words(
            words, -math.log(len(words)) if is_foreign else max(float(np.median(scores)), -_RAREST)
        )

    def with_words(self, words: list[str], score: float | None = None) -> "NgramModel":
        """This model with a small unigram probability for each of the words that it lacks."""
        known = set(self.words)
        new = [word for word in words if word not in known]
        if not new:
            return self
        if score is None:
            score = math.log(min(1 / len(self.words), 0.02 / len(new)))
        old = self.tables[0]
        unigrams = Table(
            np.arange(len(self.words) + len(new)),
            np.append(old.scores, np.full(len(new), score, np.float32)),
            np.append(old.backoffs, np.zeros(len(new), np.float32)),
        )
        return NgramModel(self.words + new, [unigrams, *self.tables[1:]])


def _extended(rows: NgramRows, words: Ints, scores: Floats) -> NgramRows:
    added = (words, scores, np.zeros(len(words)))
    return NgramRows(*(np.concatenate(pair) for pair in zip(rows, added)))
