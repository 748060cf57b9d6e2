"""Text as people write it, to the words that a reader says. Numbers and titles are English."""

import functools
import re
import unicodedata
from collections.abc import Container, Iterator
from typing import NamedTuple

from asrstar.lexicon.number_names import digit_words, number_words
from asrstar.text.folding import fold

TITLES = {
    **{"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "mt": "mount"},
    **{"prof": "professor", "capt": "captain", "col": "colonel", "gen": "general"},
    **{"lt": "lieutenant", "sgt": "sergeant", "rev": "reverend", "gov": "governor"},
    **{"jr": "junior", "sr": "senior", "vs": "versus", "etc": "et cetera", "vol": "volume"},
}
_ALWAYS_TITLES = ("mr", "mrs", "dr", "st")  # no word is spelt so, so they need no full stop
_SYMBOLS = {"&": "and", "%": "percent", "+": "plus", "=": "equals", "@": "at", "°": "degrees"}
CURRENCIES = {"$": ("dollar", "cent"), "£": ("pound", "penny"), "€": ("euro", "cent")}
NUMBERED = ("chapter", "book", "part", "volume", "act", "scene", "section", "canto")
_ROMAN = re.compile(r"(?=.)c{0,3}(xc|xl|l?x{0,3})(ix|iv|v?i{0,3})")

# Combining marks and the vowel signs of Indic and South-East Asian scripts belong to their word.
_LETTER = (
    r"(?:[^\W\d_]|[\u0300-\u036f\u0483-\u0489\u0591-\u05bd\u064b-\u065f\u0900-\u0963\u0971-\u0e4e])"
)
_PIECE = re.compile(
    r"(?P<currency>[$£€])?(?P<whole>[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)"
    r"(?:\.(?P<fraction>[0-9]+)|:(?P<minutes>[0-5][0-9])\b|(?P<suffix>st|nd|rd|th|'?s)\b)?"
    rf"|(?P<letters>{_LETTER}+(?:'{_LETTER}+)*)(?P<stop>\.)?"
    r"|(?P<symbol>[&%+=@°])"
)
# A dash parts two words even with no space around it. It stays with the first.
_AFTER_DASH = re.compile(r"(?<=[—–…])(?=\w)|(?<=--)(?=\w)|(?<=\.\.\.)(?=\w)")


class Token(NamedTuple):
    """A word as it is written, and the words that are said for it."""

    written: str
    spoken: tuple[str, ...]


def tokens(text: str, known: Container[str] = ()) -> Iterator[Token]:
    """The words of a text, each as it is written and as it is said.

    A `known` word keeps its digits, hyphens and apostrophes.
    """
    return (token for token, _ in every_token(text, known) if token.spoken)


def every_token(
    text: str, known: Container[str], previous: str = ""
) -> Iterator[tuple[Token, bool]]:
    """A text's tokens, lone marks included, each with whether a space comes before it.

    `previous` is the word before the text, which may make its first word a Roman numeral.
    """
    numbered, is_spaced = previous.lower() in NUMBERED, text[:1].isspace()
    for chunk in text.split():
        for written in (chunk,) if chunk.isalpha() else _AFTER_DASH.split(chunk):
            bare = fold(written).strip("\"'“”‘’.,;:!?()[]_*")
            if numbered and _ROMAN.fullmatch(bare) and (bare != "i" or written.endswith(".")):
                spoken = number_words(str(_roman_value(bare)))
            elif bare in known and bare not in TITLES:
                spoken = (bare,)
            else:
                spoken = _spoken(written)
            yield Token(written, spoken), is_spaced
            numbered, is_spaced = written.lower() in NUMBERED, False
        is_spaced = True


def spoken_words(text: str, known: Container[str] = ()) -> list[str]:
    """The words that a reader says for a text. A `known` word is kept as it is."""
    return [word for token in tokens(text, known) for word in token.spoken]


def without_accents(word: str) -> str:
    """A lower-case word without its accents, and with its ligatures written out."""
    for ligature, letters in (("æ", "ae"), ("œ", "oe"), ("ß", "ss"), ("ø", "o"), ("ł", "l")):
        word = word.replace(ligature, letters)
    parts = unicodedata.normalize("NFKD", word)
    return "".join(part for part in parts if not unicodedata.combining(part))


@functools.lru_cache(maxsize=1 << 16)
def _spoken(written: str) -> tuple[str, ...]:
    words: list[str] = []
    plain = fold(unicodedata.normalize("NFKC", written)).replace("‘", "'").replace("ʼ", "'")
    for piece in _PIECE.finditer(plain):
        if letters := piece["letters"]:
            is_title = letters in TITLES and (piece["stop"] or letters in _ALWAYS_TITLES)
            words += TITLES[letters].split() if is_title else [letters]
        elif piece["symbol"]:
            words.append(_SYMBOLS[piece["symbol"]])
        else:
            words += _quantity(piece)
    return tuple(words)


def _quantity(piece: re.Match[str]) -> tuple[str, ...]:
    whole, fraction, suffix = piece["whole"].replace(",", ""), piece["fraction"], piece["suffix"]
    if piece["currency"]:
        unit, cent = CURRENCIES[piece["currency"]]
        if fraction and len(fraction) != 2:
            return (*number_words(whole), "point", *digit_words(fraction), plural(unit))
        words = (*number_words(whole), unit if whole == "1" else plural(unit))
        if fraction and (cents := int(fraction)):
            words += (*number_words(str(cents)), cent if cents == 1 else plural(cent))
        return words
    if fraction:
        return (*number_words(whole), "point", *digit_words(fraction))
    if minutes := piece["minutes"]:
        past = ("oh", *number_words(minutes[1])) if minutes[0] == "0" else number_words(minutes)
        return (
            *number_words(whole.lstrip("0") or "0"),
            *(("o'clock",) if minutes == "00" else past),
        )
    if suffix in ("st", "nd", "rd", "th"):
        return number_words(whole, "ordinal")
    is_year = len(piece["whole"]) == 4 and 1100 <= int(whole) < 2100
    words = number_words(whole, "year" if is_year else "cardinal")
    return (*words[:-1], plural(words[-1])) if suffix else words


def plural(word: str) -> str:
    """The English plural of a number's or a unit's name."""
    if word == "penny":
        return "pence"
    return word[:-1] + "ies" if word.endswith("y") else word + ("es" if word.endswith("x") else "s")


def _roman_value(numeral: str) -> int:
    values = [{"i": 1, "v": 5, "x": 10, "l": 50, "c": 100}[letter] for letter in numeral]
    return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0]))
