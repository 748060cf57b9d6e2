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
    """The counts that a word error rate is made of."""

    words: int = 0  # in the reference
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @classmethod
    def count(cls, pairs: Iterable[Pair]) -> "Errors":
        """Count the errors in aligned (reference, hypothesis) pairs of words."""
        words = substitutions = deletions = insertions = 0
        for reference, hypothesis in pairs:
            words += reference is not None
            insertions += reference is None
            deletions += hypothesis is None
            substitutions += (
                reference is not None and hypothesis is not None and reference != hypothesis
            )
        return cls(words, substitutions, deletions, insertions)

    @property
    def wer(self) -> float:
        """The word error rate: substitutions, deletions and insertions for each reference word."""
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


def align_words(reference: list[str], hypothesis: list[str]) -> list[Pair]:
    """Pair two lists of words by a shortest edit. None stands opposite an unpaired word."""
    pairs: list[Pair] = []
    for step in Levenshtein.opcodes(reference, hypothesis):
        left, right = (
            reference[step.src_start : step.src_end],
            hypothesis[step.dest_start : step.dest_end],
        )
        pairs += itertools.zip_longest(left, right)
    return pairs


def count_errors(texts: Iterable[tuple[str, str]]) -> Errors:
    """The total word errors of (reference, hypothesis) texts, without case or punctuation."""
    aligned = (
        align_words(comparable_words(reference), comparable_words(hypothesis))
        for reference, hypothesis in texts
    )
    return Errors.count(pair for pairs in aligned for pair in pairs)
