"""Counting the n-grams of a text."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Ints
from asrstar.lm.ngrams import MARKERS, make_keys

BEGIN_ID, END_ID, UNKNOWN_ID = range(3)


class Corpus(NamedTuple):
    """A text as numbered words."""

    words: list[str]  # the three markers come first
    tokens: Ints  # each sentence stands between BEGIN_ID and END_ID


class Counts(NamedTuple):
    """The n-grams of one order, keyed and sorted as in a `Table`."""

    keys: Ints
    counts: Ints
    suffix: Ints  # the index, in the order below, of the n-gram without its first word


def make_corpus(sentences: Iterable[Iterable[str]], vocabulary_size: int | None = None) -> Corpus:
    """Number the words of some sentences. All but the commonest `vocabulary_size` become <unk>."""
    numbers: defaultdict[str, int] = defaultdict(lambda: len(numbers))
    numbers.update(zip(MARKERS, range(3)))
    stream = array("i")
    for sentence in sentences:
        stream.append(BEGIN_ID)
        stream.extend(map(numbers.__getitem__, sentence))
        stream.append(END_ID)
    tokens, words = np.frombuffer(stream, np.int32), list(numbers)
    frequency = np.bincount(tokens, minlength=len(words)).tolist()
    ranked = sorted(range(3, len(words)), key=lambda word: (-frequency[word], words[word]))
    kept = [*range(3), *sorted(ranked[:vocabulary_size], key=words.__getitem__)]
    renumbered = np.full(len(words), UNKNOWN_ID, np.int32)
    renumbered[kept] = np.arange(len(kept))
    return Corpus([words[word] for word in kept], renumbered[tokens])


def count_ngrams(corpus: Corpus, order: int) -> list[Counts]:
    """The counts of a corpus's n-grams, for each order from 1 to `order`."""
    tokens, size = corpus.tokens, len(corpus.words)
    unigrams = np.bincount(tokens, minlength=size)
    unigrams[BEGIN_ID] = 0  # it is never predicted
    orders = [Counts(np.arange(size), unigrams, np.zeros(size, np.int32))]
    ending_here = tokens  # at each place, the index of the last order's n-gram that ends there
    for _ in range(1, order):
        fits = (ending_here[:-1] >= 0) & (tokens[1:] != BEGIN_ID)
        keys = make_keys(ending_here[:-1][fits], tokens[1:][fits])
        by_key = np.argsort(keys).astype(np.int32)
        keys.sort()
        is_first = np.ones(len(keys), bool)
        is_first[1:] = keys[1:] != keys[:-1]
        firsts = np.flatnonzero(is_first)
        suffix = ending_here[1:][fits][by_key[firsts]]
        orders.append(Counts(keys[firsts], np.diff(firsts, append=len(keys)), suffix))
        del keys
        index = np.empty(len(by_key), np.int32)
        index[by_key] = np.cumsum(is_first, dtype=np.int32) - 1
        ending_here = np.full(len(tokens), -1, np.int32)
        ending_here[1:][fits] = index
    return orders
