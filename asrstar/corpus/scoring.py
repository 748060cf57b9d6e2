"""Word errors: substitutions, deletions and insertions on a shortest edit."""

import itertools
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein, Opcode

from asrstar.text.folding import fold

Pair = tuple[str | None, str | None]  # a reference word and the hypothesis word aligned with it
# A shortest edit takes a time that grows with the square of the length, so long texts are cut.
_LONGEST_WHOLE, _WINDOW = 20_000, 4000  # words or characters
_SURE_STRETCH, _SURE_SHARE = 400, 0.6  # a cut follows so many, of which this share must match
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
    """Pair two lists of words by a shortest edit. None stands opposite an unpaired word.

    Long lists are paired a part at a time, and cut only where the two plainly agree.
    """
    pairs: list[Pair] = []
    said, heard, size = 0, 0, _WINDOW
    while True:
        is_last = min(len(reference) - said, len(hypothesis) - heard) <= max(size, _LONGEST_WHOLE)
        left = reference[said : None if is_last else said + size]
        right = hypothesis[heard : None if is_last else heard + size]
        steps = list(Levenshtein.opcodes(left, right))
        if is_last:
            return [*pairs, *_paired(steps, left, right)]
        if sure := steps[: _sure_steps(steps, size)]:
            pairs += _paired(sure, left, right)
            said, heard, size = said + sure[-1].src_end, heard + sure[-1].dest_end, _WINDOW
        else:
            size *= 2


def _paired(steps: list[Opcode], left: list[str], right: list[str]) -> Iterator[Pair]:
    for step in steps:
        own, other = left[step.src_start : step.src_end], right[step.dest_start : step.dest_end]
        yield from itertools.zip_longest(own, other)


def _sure_steps(steps: list[Opcode], size: int) -> int:
    """How many steps of a window's edit hold whatever follows the window; perhaps none."""
    lengths = [max(x.src_end - x.src_start, x.dest_end - x.dest_start) for x in steps]
    for last in reversed(range(len(steps))):
        # The window's end is forced to match, which bends the steps near it.
        if (
            steps[last].tag != "equal"
            or max(steps[last].src_start, steps[last].dest_start) > 0.8 * size
        ):
            continue
        total = matched = 0
        for at in range(last, -1, -1):
            total += lengths[at]
            matched += lengths[at] * (steps[at].tag == "equal")
            if total >= _SURE_STRETCH:
                break
        if matched >= _SURE_SHARE * max(total, _SURE_STRETCH) and lengths[last] > 3:
            return last + 1
    return 0


def count_errors(texts: Iterable[tuple[str, str]]) -> Errors:
    """The total word errors of (reference, hypothesis) texts, without case or punctuation."""
    aligned = (
        align_words(comparable_words(reference), comparable_words(hypothesis))
        for reference, hypothesis in texts
    )
    return Errors.count(pair for pairs in aligned for pair in pairs)
