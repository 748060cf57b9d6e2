"""Word errors: substitutions, deletions and insertions on a shortest edit."""

import itertools
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from asrstar.text.folding import fold

Pair = tuple[str | None, str | None]  # a reference word and the hypothesis word aligned with it
_MARKERS = {"<s>", "</s>", "<sil>"}
_DIRECTION_MARKS = dict.fromkeys([0x61C, 0x200E, 0x200F, *range(0x202A, 0x202F)])


@dataclass(frozen=True)
class Errors:
    words: int = 0  # in the reference
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @classmethod
    def count(cls, pairs: Iterable[Pair]) -> "Errors":
        words = substitutions = deletions = insertions = 0
        for said, heard in pairs:
            words += said is not None
            insertions += said is None
            deletions += heard is None
            substitutions += said is not None and heard is not None and said != heard
        return cls(words, substitutions, deletions, insertions)

    @property
    def wer(self) -> float:
        return (self.substitutions + self.deletions + self.insertions) / max(self.words, 1)

    @property
    def accuracy(self) -> float:
        """Kenny's measure, in which a deletion or an insertion counts half."""
        halves = (self.deletions + self.insertions) / 2
        return 1 - (self.substitutions + halves) / max(self.words, 1)


def comparable_words(text: str) -> list[str]:
    """Words without case or punctuation. A hyphen parts words; an inner apostrophe stays."""
    text = " ".join(word for word in fold(text).split() if word not in _MARKERS)
    text = text.translate(_DIRECTION_MARKS)
    letters = (
        " " if unicodedata.category(letter)[0] == "P" and letter != "'" else letter
        for letter in text
    )
    return [bare for word in "".join(letters).split() if (bare := word.strip("'"))]


def align_words(said: list[str], heard: list[str]) -> list[Pair]:
    pairs: list[Pair] = []
    for step in Levenshtein.opcodes(said, heard):
        left, right = said[step.src_start : step.src_end], heard[step.dest_start : step.dest_end]
        pairs += itertools.zip_longest(left, right)
    return pairs


def count_errors(texts: Iterable[tuple[str, str]]) -> Errors:
    """Over (reference, hypothesis) texts."""
    aligned = (
        align_words(comparable_words(said), comparable_words(heard)) for said, heard in texts
    )
    return Errors.count(pair for pairs in aligned for pair in pairs)
