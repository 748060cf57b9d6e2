"""Sphinx's binary n-gram files: a bit-packed trie that runs from a word back into its history."""

import math

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.lm.ngrams import HIGHEST_ORDER, NgramModel, NgramRows
from asrstar.storage.binary import BinaryReader
from asrstar.text.folding import FoldedNumbers

MAGIC = b"Trie Language Model"
_UNIT = np.float32(math.log(1.0001))
_QUANTIZED_BITS = 16
_UNIGRAM = np.dtype([("score", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


def parse_trie(data: bytes) -> NgramModel:
    """The model in the bytes of a .lm.bin file. Raises ValueError if they are damaged."""
    cursor = BinaryReader(data, len(MAGIC))
    order = int(cursor.array("u1", 1)[0])
    if not 1 <= order <= HIGHEST_ORDER:
        raise ValueError(f"its order is not from 1 to {HIGHEST_ORDER}")
    counts = [cursor.integer() for _ in range(order)]
    cursor.skip(4 if order > 1 else 0)
    codebooks = [cursor.array("<f4", 1 << _QUANTIZED_BITS) * _UNIT for _ in range(2 * order - 3)]
    unigrams = cursor.array(_UNIGRAM, counts[0] + 1)
    words = np.arange(counts[0], dtype=np.int32)[:, None]
    orders = [NgramRows(words, unigrams["score"][:-1] * _UNIT, unigrams["backoff"][:-1] * _UNIT)]
    first_child = unigrams["first_child"].astype(np.int32)
    for level in range(1, order):
        child_bits = counts[level + 1].bit_length() if level + 1 < order else None
        if first_child[0] or first_child[-1] > counts[level] or np.any(np.diff(first_child) < 0):
            raise ValueError("its pointers are out of order")
        entries = _Entries(cursor, counts[level], counts[0].bit_length(), child_bits)
        # The header may count more entries than the pointers reach; the pointers are right.
        count = int(first_child[-1])
        later_words = np.repeat(orders[-1].words, np.diff(first_child), axis=0)
        words = np.column_stack([entries.field(0, count), later_words])
        backoffs: Floats = np.zeros(count, np.float32)
        if child_bits is None:
            scores = codebooks[2 * level - 2][entries.field(1, count)]
        else:
            backoffs = codebooks[2 * level - 1][entries.field(1, count)]
            scores = codebooks[2 * level - 2][entries.field(2, count)]
            first_child = entries.field(3, count + 1)
        orders.append(NgramRows(words, scores, backoffs))
    names = cursor.array("u1", cursor.integer()).tobytes().decode().split("\0")[:-1]
    sound = (np.all(rows.words < len(names)) and np.isfinite(rows[1:]).all() for rows in orders)
    if not names or not all(sound):
        raise ValueError("its words or scores are damaged")
    numbers = FoldedNumbers()
    folded = np.array([numbers[name] for name in names], np.int32)
    orders = [rows._replace(words=folded[rows.words]) for rows in orders]
    return NgramModel.from_rows(list(numbers.folded), orders)


class _Entries:
    def __init__(
        self, cursor: BinaryReader, count: int, word_bits: int, child_bits: int | None
    ) -> None:
        inner = [] if child_bits is None else [_QUANTIZED_BITS, child_bits]
        self._widths = [word_bits, _QUANTIZED_BITS, *inner]
        packed = cursor.array("u1", ((count + 1) * sum(self._widths) + 7) // 8 + 8)
        self._from_byte = np.ndarray(max(len(packed) - 7, 0), "<i8", packed, strides=(1,))

    def field(self, index: int, count: int) -> Ints:
        bits = np.arange(count) * sum(self._widths) + sum(self._widths[:index])
        values = self._from_byte[bits >> 3] >> (bits & 7) & ((1 << self._widths[index]) - 1)
        return values.astype(np.int32)
