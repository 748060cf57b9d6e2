"""A text's parts as terms are compared, and the forms in which a model might write a term."""

import re
import unicodedata
from collections.abc import Iterator

from asrstar.lexicon.normalise import without_accents
from asrstar.text.scripts import UNSPACED

_SIGN_NAMES = {"#": "sharp", "+": "plus", "&": "and", "@": "at", "%": "percent"}
_LINK_NAMES = {".": "dot", "/": "slash"}  # within a term, these may be said or not


def part_spans(word: str) -> list[tuple[int, int]]:
    """Where a word has something that a term may begin or end with.

    Marks, hyphens and apostrophes lie between them, and a number is never divided. A sign that is
    said is a part by itself, and so is each sign of a script without spaces.
    """
    spans = list[tuple[int, int]]()
    for at, sign in enumerate(word):
        is_leading_dot = at == 0 and sign == "." and word[1:2].isalpha()
        if spans and spans[-1][1] == at and _continues(word, spans[-1][0], at):
            spans[-1] = spans[-1][0], at + 1
        elif sign.isalnum() or sign in _SIGN_NAMES or is_leading_dot:
            spans.append((at, at + 1))
    return spans


def _continues(word: str, first: int, at: int) -> bool:
    """Whether the sign `at` belongs to the part that began at `first`."""
    sign = word[at]
    if unicodedata.category(sign)[0] == "M":
        return True
    if any(x in _SIGN_NAMES or UNSPACED.match(x) for x in (word[first], sign)):
        return False
    is_between_digits = word[at - 1].isdecimal() and word[at + 1 : at + 2].isdecimal()
    return sign.isalnum() or (sign in ",.:" and is_between_digits)


def parts_of(text: str) -> list[str]:
    """The parts of all the words of a text."""
    return [word[first:stop] for word in text.split() for first, stop in part_spans(word)]


def plain_letters(part: str) -> str:
    """A part without its case and Latin accents, and with a sign by its name."""
    if part.startswith("."):
        return _LINK_NAMES["."] + plain_letters(part[1:])
    folded = _SIGN_NAMES.get(part) or part.casefold()
    bare = without_accents(folded)
    return bare if bare.isascii() else folded


def spoken_forms(term: str) -> list[str]:
    """The term, and then the texts that say its signs in words: "C#" and "C sharp"."""
    named = re.sub(r"[#+&@%]|(?<!\S)\.(?=\w)", lambda x: f" {_name_of(x[0])} ", term)
    link = r"(?<=\w)[./](?=[^\W\d]\w)"
    forms = (
        term,
        named,
        re.sub(r"(?<=\w)[/_:](?=\w)", " ", named),
        re.sub(link, lambda x: f" {_name_of(x[0])} ", named),
    )
    return list(dict.fromkeys(" ".join(form.split()) for form in forms))


def _name_of(sign: str) -> str:
    return _SIGN_NAMES.get(sign) or _LINK_NAMES[sign]


def usual_cases(form: str) -> Iterator[str]:
    """A form as a model would write a name that it does not know: "Navsea" for "NAVSEA"."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", form)  # "TensorFlow"
    yield " ".join(word.capitalize() for word in form.split())
    yield apart
    if not form.isascii() and (bare := without_accents(form)).isascii():
        yield bare
