"""How long a written word is when it is said, in any language, to within a factor of about two."""

import functools
import re
import unicodedata

from anyascii import anyascii

# All lengths are in Roman letters of ordinary spelling, of which a speaker says some 13 a second.
_DIGIT = 6  # "seven", "siebzig"
_PLACE = 7  # "hundred", "million"
_ZERO = 4  # where it is said
_SIGN = 7  # "percent", "dollars"
_LINK = 4  # between two digits: "point", "to", "over"
_SPELLED = 3  # the name of a capital in an abbreviation
_HAN = 4  # a syllable of Chinese, or two short ones of Japanese
_YEAR = 4  # digits, which are mostly said in two pairs
_MOST_DIGITS = 20  # a longer number, such as a loop of zeros, gets nothing for the rest
_LONGEST_ABBREVIATION = 5  # more capitals in a row are read as a word

_SAID_MARKS = "%&@#/‰"  # Unicode calls them punctuation
_PIECE = re.compile(
    r"(?P<grouped>\d{1,3}(?:[,.'\u00a0\u202f]\d{3})+(?!\d))|(?P<digits>\d+)"
    r"|(?P<link>(?<=\d)[-–.,:](?=\d))"
    rf"|(?P<capitals>(?<![^\W\d_])[A-Z]{{2,{_LONGEST_ABBREVIATION}}}(?![^\W\d_s]))|."
)


@functools.lru_cache(1 << 14)
def letters_said(written: str) -> int:
    """About how many Roman letters it takes to say a word: 5 for "house", 33 for "$701,000".

    Digits, signs and abbreviations count as they are read out, and marks as nothing. Where there
    are several readings, it leans to the longer. It is at least 1.
    """
    total, digits_left = 0, _MOST_DIGITS
    for piece in _PIECE.finditer(written):
        if number := piece["grouped"] or piece["digits"]:
            digits = [unicodedata.decimal(x) for x in number if x.isdecimal()][:digits_left]
            digits_left -= len(digits)
            total += _as_amount(digits) if piece["grouped"] else _as_figures(digits)
        elif piece["link"]:
            total += _LINK if digits_left else 0
        elif piece["capitals"]:
            total += _SPELLED * len(piece[0])
        else:
            total += _of_sign(piece[0])
    return max(total, 1)


def _as_amount(digits: list[int]) -> int:
    """Zeros are not said, and each group of three that has another digit names its place."""
    total = 0
    for group, stop in enumerate(range(len(digits), 0, -3)):
        own = digits[max(stop - 3, 0) : stop]
        has_hundreds = len(own) == 3 and own[0] > 0
        total += _DIGIT * sum(map(bool, own)) + _PLACE * (has_hundreds + (group > 0 and any(own)))
    return total


def _as_figures(digits: list[int]) -> int:
    """Digits without grouping marks may be an amount, or be read out one by one."""
    one_by_one = sum(_DIGIT if digit else _ZERO for digit in digits)
    if len(digits) == 2 and digits[0]:
        return _as_amount(digits)
    return one_by_one if len(digits) == _YEAR else max(_as_amount(digits), one_by_one)


def _of_sign(sign: str) -> int:
    category = unicodedata.category(sign)[0]
    if category in "NS" or sign in _SAID_MARKS:
        return _SIGN
    if category not in "LM":
        return 0
    if unicodedata.name(sign, "").startswith("CJK"):
        return _HAN
    if unicodedata.bidirectional(sign) in ("R", "AL"):
        return 2  # Arabic and Hebrew leave out the vowel that follows most letters
    return max(sum(map(str.isalpha, anyascii(sign))), category == "L")
