"""Phrases in running text: whole words in any case, in scripts with spaces or without."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from asrstar.text.scripts import UNSPACED

Value = TypeVar("Value")
MOST_SOUGHT = 10_000  # phrases of one search

# Accents, and the vowel signs of Hebrew, Arabic and the Indic scripts, which `\w` lacks.
_MARK = (
    "[\u0300-\u036f\u0483-\u0489\u0591-\u05bd\u05c1\u05c2\u064b-\u065f\u0670"
    "\u0900-\u0963\u0971-\u0dff\u200c\u200d]"
)
_UNSPACED_MARK = "[\u0e31\u0e34-\u0e3a\u0e47-\u0e4e\u0eb1\u0eb4-\u0ebc\u0ec8-\u0ecd\u3099\u309a]"
LETTER = rf"(?:(?!{UNSPACED.pattern})[^\W_]|{_MARK})"
_POSSESSIVE = rf"['’][sS](?!{LETTER})"
_CONTRACTION = rf"(?i:it|s?he|that|let|t?here|what|who|where|how){_POSSESSIVE}"
# These stand inside a word, as in don't, U.S, AT&T and 5,000.
_JOINT = rf"(?!{_POSSESSIVE})['’.&]|(?<=\d)[,:](?=\d)"
_UNIT = (
    rf"{_CONTRACTION}|{LETTER}+(?:(?:{_JOINT}){LETTER}+)*|(?<=\w){_POSSESSIVE}"
    rf"|{UNSPACED.pattern}{_UNSPACED_MARK}*|[^\s\-‐‑]"
)
_SPOKEN_MARKS = "%‰#&@§"  # Unicode counts these as punctuation


class Unit(NamedTuple):
    """The least that a phrase can match: a word, a possessive 's, a Han or Thai sign, or a mark."""

    key: str  # as `search_form` gives it
    start: int
    end: int


def search_form(text: str) -> str:
    """A text without its case, and with one form of each sign. Accents stay."""
    if text.isascii():
        return text.lower()
    folded = unicodedata.normalize("NFKC", text).casefold().replace("’", "'")
    return folded.replace("i\u0307", "i").replace("ı", "i")  # Turkish has two pairs of i


def units_of(text: str) -> list[Unit]:
    """A text's units. Spaces and hyphens only part them."""
    if text.isascii() and text.isalpha():
        return [Unit(text.lower(), 0, len(text))]
    return [Unit(search_form(found[0]), *found.span()) for found in _unit_pattern().finditer(text)]


@functools.cache
def _unit_pattern() -> re.Pattern[str]:
    """Compiled at first use, as its large classes of signs would slow every command's start."""
    return re.compile(_UNIT)


def is_punctuation(sign: str) -> bool:
    """Whether a sign is a mark or a space that is never said, as % and $ are."""
    return unicodedata.category(sign)[0] in "PZ" and sign not in _SPOKEN_MARKS


class PhraseTrie(Generic[Value]):
    """Phrases, as sequences of their units' keys, each with a value."""

    def __init__(self, phrases: Iterable[tuple[Sequence[str], Value]]) -> None:
        self._children: dict[tuple[int, str], int] = {}  # by a node and a key; the root is 0
        self._values: dict[int, Value] = {}
        self._parents: set[int] = set()
        for keys, value in phrases:
            node = 0
            for key in keys:
                self._parents.add(node)
                node = self._children.setdefault((node, key), len(self._children) + 1)
            self._values[node] = value

    def matches(self, keys: Sequence[str], first: int) -> tuple[list[tuple[int, Value]], bool]:
        """Where each phrase that begins at `first` stops, and its value, the shortest first.

        The second item tells whether more keys could complete a longer one.
        """
        found, node = list[tuple[int, Value]](), 0
        for at in range(first, len(keys)):
            if not (node := self._children.get((node, keys[at]), 0)):
                return found, False
            if node in self._values:
                found.append((at + 1, self._values[node]))
        return found, node in self._parents
