"""Whole numbers in words.

English is spelled here, since importing num2words takes as long as transcribing a short clip.
"""

SCALES = ("thousand", "million", "billion", "trillion")
LONGEST_NUMBER = 3 * (len(SCALES) + 1)  # digits; a longer one is read digit by digit

_SMALL = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    *("eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen"),
    "nineteen",
)
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_ODD_ORDINALS = {
    **{"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth"},
    **{"nine": "ninth", "twelve": "twelfth"},
}
_LONGEST_FOREIGN = 12  # digits


def number_words(digits: str, kind: str = "cardinal") -> tuple[str, ...]:
    """A whole number in English words, as a "cardinal", an "ordinal" or a "year".

    One that is very long, or starts with 0, is read digit by digit.
    """
    if len(digits) > LONGEST_NUMBER or (len(digits) > 1 and digits[0] == "0"):
        return digit_words(digits)
    if kind == "year":
        return _year(int(digits))
    *words, last = _cardinal(int(digits))
    if kind == "ordinal":
        last = _ODD_ORDINALS.get(last) or (last[:-1] + "ieth" if last[-1] == "y" else last + "th")
    return (*words, last)


def digit_words(digits: str) -> tuple[str, ...]:
    """The English name of each digit."""
    return tuple(_SMALL[int(digit)] for digit in digits)


def number_in(language: str | None, digits: str) -> str | None:
    """A whole number in the words of a language, or None if num2words cannot say it there."""
    from num2words import CONVERTER_CLASSES, num2words  # slow to import

    if language in CONVERTER_CLASSES and len(digits) <= _LONGEST_FOREIGN:
        try:
            return str(num2words(int(digits), lang=language))
        except (ArithmeticError, LookupError, NotImplementedError, TypeError, ValueError):
            pass  # some of its languages know only small numbers
    return None


def _cardinal(value: int) -> tuple[str, ...]:
    if value < len(_SMALL):
        return (_SMALL[value],)
    if value < 100:
        return (_TENS[value // 10], *(_cardinal(value % 10) if value % 10 else ()))
    groups = (len(str(value)) - 1) // 3
    size, name = (1000**groups, SCALES[groups - 1]) if groups else (100, "hundred")
    count, rest = divmod(value, size)
    tail = (*("and",) * (rest < 100), *_cardinal(rest)) if rest else ()
    return (*_cardinal(count), name, *tail)


def _year(value: int) -> tuple[str, ...]:
    century, rest = divmod(value, 100)
    if not 0 < century < 100 or (century % 10 == 0 and rest < 10):
        return _cardinal(value)
    if rest == 0:
        return (*_cardinal(century), "hundred")
    return (*_cardinal(century), *("oh",) * (rest < 10), *_cardinal(rest))
