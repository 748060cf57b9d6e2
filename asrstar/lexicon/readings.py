"""The other ways in which a number, a unit or a title may be read. The sound chooses among them."""

import functools
import itertools
import re
from collections.abc import Sequence

from asrstar.lexicon.normalise import CURRENCIES, plural, spoken_words
from asrstar.lexicon.number_names import SCALES, digit_words, number_in, number_words
from asrstar.text.folding import fold
from asrstar.text.languages import ENGLISH

SpokenForm = tuple[str, ...]

_MOST_READINGS = 40
_SHORT_SCALES = dict(zip(("k", "m", "b", "t"), SCALES)) | {"mn": "million", "bn": "billion"}
_UNITS = {
    **{"yd": "yard", "ft": "foot", "in": "inch", "mi": "mile", "lb": "pound", "oz": "ounce"},
    **{"m": "meter", "km": "kilometer", "cm": "centimeter", "mm": "millimeter", "g": "gram"},
    **{"kg": "kilogram", "mg": "milligram", "l": "liter", "ml": "milliliter", "gal": "gallon"},
    **{"h": "hour", "hr": "hour", "min": "minute", "s": "second", "sec": "second", "yr": "year"},
    **{"ms": "millisecond", "kb": "kilobyte", "mb": "megabyte", "gb": "gigabyte", "v": "volt"},
    **{"tb": "terabyte", "w": "watt", "kw": "kilowatt", "tsp": "teaspoon", "tbsp": "tablespoon"},
}
_ODD_PLURALS = {"foot": "feet", "inch": "inches"}
_PHRASES = {
    **{"mph": ["miles per hour", "miles an hour"], "km/h": ["kilometers per hour"], "x": ["times"]},
    **{"hz": ["hertz"], "khz": ["kilohertz"], "mhz": ["megahertz"], "ghz": ["gigahertz"]},
    **{"°c": ["degrees celsius", "degrees"], "°f": ["degrees fahrenheit", "degrees"]},
    **{"%": ["percent", "per cent"], "am": ["a m"], "pm": ["p m"], "kg": ["kilos"]},
}
_WORDS = {
    **{"st": ["street"], "dr": ["drive"], "no": ["number"], "ave": ["avenue"], "rd": ["road"]},
    **{"e.g": ["for example"], "i.e": ["that is"], "approx": ["approximately"], "fig": ["figure"]},
    **{"jan": ["january"], "feb": ["february"], "aug": ["august"], "sept": ["september"]},
    **{"oct": ["october"], "nov": ["november"], "dec": ["december"], "ms": ["miz"]},
    **{"ii": ["two", "the second"], "iii": ["three", "the third"], "iv": ["four", "the fourth"]},
    **{
        "vi": ["six", "the sixth"],
        "vii": ["seven", "the seventh"],
        "viii": ["eight", "the eighth"],
    },
}
_SIGNS: dict[str, list[SpokenForm]] = {"": [()], "#": [("number",)]}
_SIGNS["-"] = _SIGNS["−"] = [("minus",), ("negative",), ()]
_MONTHS = "january february march april may june july august september october november december"
_NUMBER = r"\d{1,3}(?:,\d{3}){1,4}|\d{1,15}"
_QUANTITY = re.compile(rf"([-−#]?)([$£€]?)({_NUMBER})?(?:\.(\d{{1,9}}))?-?([a-z%°/]*)", re.ASCII)
_MARKS = "\"'“”‘’,;:!?()[]_*—…"


def other_readings(before: str, written: str, after: str) -> list[SpokenForm]:
    """The ways to say a `written` word between two others. Its usual reading may be among them."""
    before, word, after = (fold(x).strip(_MARKS).rstrip(".") for x in (before, written, after))
    if any(map(str.isdigit, word)):
        readings = _of_figures(word)
        if word[0] in CURRENCIES and after in SCALES:  # "$30 million": the dollars come last
            readings += _of_figures(word[1:])
    else:
        readings = [tuple(x.split()) for x in _WORDS.get(word, ())]
        if before[:1] in CURRENCIES and word in SCALES:
            readings.append((word, plural(CURRENCIES[before[0]][0])))
        elif before[-1:].isdigit():
            readings += _of_unit(word)
    return list(dict.fromkeys(filter(None, readings)))[:_MOST_READINGS]


@functools.lru_cache(1 << 12)
def figure_readings(figures: str, language: str) -> tuple[SpokenForm, ...]:
    """All the ways that are known to say a number, which may have its scale: "$1.5 million".

    Outside English only a whole number with groups of zeros has one, as the endings of smaller
    numbers vary too much.
    """
    number, _, scale = figures.strip().rstrip(".,").partition(" ")
    if language != ENGLISH:
        is_round = not scale and re.fullmatch(r"\D*\d{1,3}([,.]\d{3})*[,.]000", number)
        said = is_round and number_in(language, re.sub(r"\D", "", number))
        return (tuple(said.split()),) if said else ()
    if not any(map(str.isdecimal, number)):
        return ()
    readings = [tuple(spoken_words(number)), *other_readings("", number, scale)]
    if scale:
        currency = next((names[0] for sign, names in CURRENCIES.items() if sign in number), None)
        amounts = [x for x in readings if not currency or not {currency, plural(currency)} & set(x)]
        endings: list[SpokenForm] = [(), (plural(currency),), (currency,)] if currency else [()]
        readings = _joined(amounts, [(scale,)], endings)
    elif re.fullmatch(r"\d{5,15}|\d{1,8}(?:[-./]\d{1,8}){1,4}", number, re.ASCII):
        readings += _of_code(re.split("[-./]", number))
    return tuple(dict.fromkeys(filter(None, readings)))


def _of_code(groups: list[str]) -> list[SpokenForm]:
    """A telephone number or a date in figures: its digits one by one, or in pairs."""
    one_by_one = digit_words("".join(groups))
    readings = [one_by_one, _with_oh(one_by_one)]
    for pairs in (r"\d\d?", r"\d\d?(?=(?:\d\d)*$)"):  # from the left, and from the right
        pieces = (piece for group in groups for piece in re.findall(pairs, group))
        readings.append(_with_oh(sum(map(number_words, pieces), ())))
    return readings


def _of_figures(word: str) -> list[SpokenForm]:
    word = re.sub("[¼½¾]", lambda x: {"¼": "+1/4", "½": "+1/2", "¾": "+3/4"}[x[0]], word).lstrip(
        "+"
    )
    if found := _QUANTITY.fullmatch(word):
        return _of_quantity(*found.groups(""))
    if found := re.fullmatch(r"(\d\d?):(\d\d)([ap]\.?m)?", word, re.ASCII):
        return _joined(_of_time(found[1], found[2]), [(found[3][0], "m") if found[3] else ()])
    if found := re.fullmatch(r"(?:(\d{1,9})\+)?(\d{1,3})/(\d{1,3})", word, re.ASCII):
        whole = _joined(_of_whole(found[1]), [("and",)]) if found[1] else [()]
        return _joined(whole, _of_fraction(found[2], found[3]))
    if re.fullmatch(r"\d\d?[/.]\d\d?[/.]\d{2,4}|\d{4}-\d\d-\d\d", word, re.ASCII):
        return _of_date(*sorted(re.split("[/.-]", word), key=lambda part: len(part) == 4))
    parts = re.split("[-–:]", word)
    if len(parts) == 2 and all(map(_QUANTITY.fullmatch, parts)) and all(parts):
        first, second = (_of_figures(part)[:4] for part in parts)
        return _joined(first, [("to",), (), ("and",)], second)
    return [digit_words(re.sub("[^0-9]", "", word))] if re.fullmatch(r"[\d().+-]+", word) else []


def _of_quantity(
    sign: str, currency: str, whole: str, fraction: str, unit: str
) -> list[SpokenForm]:
    amounts = _of_whole(whole.replace(",", "")) if whole else [()]
    if fraction:
        digits = digit_words(fraction)
        leads = [*amounts[:2], (), ("oh",)] if whole == "0" else amounts[:2]
        tails = [digits, _with_oh(digits), number_words(fraction)]
        amounts = _joined(leads, [("point",)], tails)
        if fraction == "5":
            amounts += _joined(leads[:1], [("and", "a", "half")])
    signs = _SIGNS[sign]
    scales: list[SpokenForm] = [(_SHORT_SCALES[unit],), (unit,)] if unit in _SHORT_SCALES else []
    if currency:
        name, cent = CURRENCIES[currency]
        said = _joined(amounts, scales or [()], [(plural(name),), (name,), ()])
        if len(fraction) == 2 and whole:
            units, cents = _of_whole(whole.replace(",", ""))[:2], [number_words(str(int(fraction)))]
            links: list[SpokenForm] = [
                (plural(name), "and"),
                (name, "and"),
                (plural(name),),
                (name,),
                (),
            ]
            said = _joined(units, links, cents, [(plural(cent),), ()]) + said
        return _joined(signs, said)
    if unit in ("st", "nd", "rd", "th") and whole:
        return [("the", *number_words(whole.replace(",", ""), "ordinal"))]
    if not unit and len(whole) <= 2 and not fraction:  # perhaps a day of the month
        ordinal = number_words(whole.lstrip("0") or "0", "ordinal")
        amounts += [ordinal, ("the", *ordinal), ("the", *ordinal, "of")]
    units = [*scales, *_of_unit(unit), tuple(spoken_words(unit))]
    return _joined(signs, amounts, units)


def _of_whole(digits: str) -> list[SpokenForm]:
    full = number_words(digits.lstrip("0") or "0")
    readings = [tuple(word for word in full if word != "and"), full]
    if len(digits) in (3, 4) and digits[0] != "0":
        hundreds, rest = number_words(digits[:-2]), digits[-2:]
        tail = number_words(rest.lstrip("0")) if rest != "00" else ()
        readings += [(*hundreds, "hundred", *tail)]
        if tail:
            readings += [(*hundreds, *("oh",) * (rest[0] == "0"), *tail)]
            readings += [(*hundreds, "hundred", "and", *tail)]
    if (found := re.fullmatch(r"([1-9]\d{0,2})([1-9])00((?:000)+)", digits)) and len(digits) <= 15:
        scale = SCALES[len(found[3]) // 3]  # 1,500,000 is "one point five million"
        readings += [(*number_words(found[1]), "point", *digit_words(found[2]), scale)]
    readings += [("a", *reading[1:]) for reading in readings[:2] if reading[0] == "one"]
    return [*dict.fromkeys([*readings, digit_words(digits), _with_oh(digit_words(digits))])]


def _of_unit(unit: str) -> list[SpokenForm]:
    readings = [tuple(phrase.split()) for phrase in _PHRASES.get(unit.replace(".", ""), ())]
    if name := _UNITS.get(unit) or _UNITS.get(unit.removesuffix("s")):
        readings += [(_ODD_PLURALS.get(name) or plural(name),), (name,)]
    return readings


def _of_time(hours: str, minutes: str) -> list[SpokenForm]:
    hour, past = number_words(str(int(hours))), number_words(str(int(minutes)))
    if minutes == "00":
        return [hour, (*hour, "o'clock"), (*hour, "hundred")]
    part = {"15": ("quarter",), "30": ("half",)}.get(minutes, past)
    return [(*hour, *("oh",) * (minutes[0] == "0"), *past), (*part, "past", *hour)]


def _of_fraction(above: str, below: str) -> list[SpokenForm]:
    top, bottom = number_words(above), number_words(below)
    names = [number_words(below, "ordinal")]
    if below in ("2", "4"):
        names = [("half",)] if below == "2" else [("quarter",), *names]
    if above == "1":
        said = _joined([("a",), top, ()], names)
    else:
        said = [(*top, *name[:-1], plural(name[-1])) for name in names]
    return [*said, *_joined([top], [("over",), ("out", "of"), ()], [bottom])]


def _of_date(first: str, second: str, year: str) -> list[SpokenForm]:
    readings = []
    for month, day in ((first, second), (second, first)):
        if 1 <= int(month) <= 12:
            name, nth = _MONTHS.split()[int(month) - 1], number_words(str(int(day)), "ordinal")
            readings += [(name, *nth), (name, "the", *nth), ("the", *nth, "of", name)]
    return _joined(readings, [tuple(spoken_words(year)), *_of_whole(year)[:2]])


def _with_oh(words: SpokenForm) -> SpokenForm:
    return tuple("oh" if word == "zero" else word for word in words)


def _joined(*choices: Sequence[SpokenForm]) -> list[SpokenForm]:
    return [sum(parts, ()) for parts in itertools.product(*choices)]
