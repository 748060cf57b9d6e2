"""Which spans of a text sound like which terms, by an edit distance over rough sounds.

It only has to be generous and quick: the model decides among what it finds.
"""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import LETTERS, romanised
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.number_names import number_words

_LETTER = 10  # the cost of a consonant that is quite another, or is missing
_HALF = 5  # of a like consonant, or of a weak letter that is missing
_VOWEL = 4  # of one vowel for another
_ALIKE = ("bpv", "dt", "gk", "fv", "vw", "mn", "lr", "gj", "js", "ks", "uw", "ij")
_VOWELS, _WEAK = "aeiou", "aeiouhw"
_RESPELLINGS = (
    ("ph", "f"),
    ("^kn", "n"),
    ("c(?=[eiyh])|z", "s"),
    ("[cq]", "k"),
    ("x", "ks"),
    ("y", "i"),
)
_FURTHEST = 0.45  # of a term's letters, by which a span may differ from it
_MOST_AT_ONE_END = 6  # terms that are kept for the spans that end with one part
_START_BITS = 20  # a cell holds its cost above the part at which its span starts


class Match(NamedTuple):
    """A span of parts that sounds like a term."""

    first: int
    stop: int
    sound: int  # the term's place in the `SoundIndex`
    distance: float  # as a share of the term's letters


class _Strings(NamedTuple):
    letters: Ints  # of all strings, one after another
    starts: Ints  # [string], and the end


@functools.lru_cache(1 << 14)
def sound_of(part: str) -> str:
    """A part's rough sound in Roman letters. Digits sound as in English."""
    said = re.sub(r"\d+", lambda digits: "".join(number_words(digits[0], "year")), part)
    sound = "".join(map(romanised, said))
    for pattern, letters in _RESPELLINGS:
        sound = re.sub(pattern, letters, sound)
    return re.sub(r"(.)\1+", r"\1", sound)


class SoundIndex:
    """The sounds of some terms, none of them empty."""

    def __init__(self, sounds: Sequence[str]) -> None:
        self._sounds = _packed(sounds)

    def matches(self, parts: Sequence[str]) -> list[Match]:
        """The spans of a text that are near to a term. `parts` are the sounds of its parts."""
        text = _packed(parts)
        part_at = np.full(len(text.letters) + 1, -1, np.int64)
        part_at[text.starts] = np.arange(len(text.starts))
        distances = np.full((len(text.starts), _MOST_AT_ONE_END), _FURTHEST)
        found = np.full((*distances.shape, 2), -1, np.int64)
        row = np.empty(len(part_at), np.int64)
        _nearest(self._sounds, text.letters, part_at, *_costs(), row, distances, found)
        stops, places = np.nonzero(found[:, :, 0] >= 0)
        firsts, sounds = found[stops, places].T
        columns = firsts, stops, sounds, distances[stops, places]
        return [Match(*fields) for fields in zip(*(column.tolist() for column in columns))]


def _packed(strings: Sequence[str]) -> _Strings:
    letters = np.frombuffer("".join(strings).encode(), np.uint8).astype(np.int64) - ord("a")
    return _Strings(letters, np.cumsum([0, *map(len, strings)], dtype=np.int64))


@functools.cache
def _costs() -> tuple[Ints, Ints]:
    """Of putting one letter for another, and of leaving one out, each shifted as in a cell."""
    changed = np.full((len(LETTERS), len(LETTERS)), _LETTER, np.int64)
    for group, cost in (*((x, _HALF) for x in _ALIKE), (_VOWELS, _VOWEL)):
        places = list(map(LETTERS.index, group))
        changed[np.ix_(places, places)] = cost
    np.fill_diagonal(changed, 0)
    missing = np.array([_HALF if x in _WEAK else _LETTER for x in LETTERS], np.int64)
    return changed << _START_BITS, missing << _START_BITS


@kernel
def _nearest(
    sounds: _Strings,
    text: Ints,
    part_at: Ints,
    changed: Ints,
    missing: Ints,
    row: Ints,
    distances: Floats,
    found: Ints,
) -> None:
    """Sellers's search for each sound in the text, with both ends held to the edges of parts."""
    for sound in range(len(sounds.starts) - 1):
        row[0] = part_at[0]
        for at in range(1, len(row)):
            row[at] = part_at[at] if part_at[at] >= 0 else row[at - 1] + missing[text[at - 1]]
        letters = sounds.letters[sounds.starts[sound] : sounds.starts[sound + 1]]
        for letter in letters:
            _next_row(row, text, changed[letter], missing[letter], missing)
        for at in range(1, len(row)):
            first, stop = row[at] & ((1 << _START_BITS) - 1), part_at[at]
            if first < stop:
                distance = (row[at] >> _START_BITS) / (_LETTER * len(letters))
                _keep(distances[stop], found[stop], distance, first, sound)


@inline
def _next_row(row: Ints, text: Ints, changed: Ints, unheard: int, missing: Ints) -> None:
    diagonal, left = row[0], row[0] + unheard
    row[0] = left
    for at in range(len(text)):
        above = row[at + 1]
        left = min(diagonal + changed[text[at]], above + unheard, left + missing[text[at]])
        row[at + 1], diagonal = left, above


@inline
def _keep(distances: Floats, found: Ints, distance: float, first: int, sound: int) -> None:
    """Puts a match in its place among the nearest so far, if it is one of them."""
    at = len(distances) - 1
    if distance < distances[at]:
        while at and distance < distances[at - 1]:
            distances[at] = distances[at - 1]
            found[at, 0], found[at, 1] = found[at - 1, 0], found[at - 1, 1]
            at -= 1
        distances[at], found[at, 0], found[at, 1] = distance, first, sound
