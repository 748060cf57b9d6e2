"""A text's parts as terms are compared, and the forms in which a model might write a term."""

import re
import unicodedata
from collections.abc import Iterator

from asrstar.lexicon.normalise import without_accents
from asrstar.text.scripts import UNSPACED

_SIGN_NAMES = {"#": "sharp", "+": "plus", "&": "and", "@": "at", "%": "percent"}
_LINK_NAMES = {".": "dot", "/": "slash"}  # within a term, these may be said or not
# The pattern runs over each sign's class: a letter, a digit, a sign that stands alone, or itself.
_PART = re.compile(r"(?:^\.(?=L))?(?:[Ls]|D(?:[,.:](?=D))?|'(?<=[Ls]')(?=L|s[Ls]))+|A[M]*")


def part_spans(word: str) -> list[tuple[int, int]]:
    """Where a word has something that a term may begin or end with.

    Marks, hyphens and a possessive's ending lie between them, and a number is never divided.
    In a script without spaces, each sign is a part.
    """
    classes = ""
    for sign in word:
        own = _class_of(sign)
        classes += "L" if own == "M" and classes[-1:] not in ("A", "M") else own
    spans = (found.span() for found in _PART.finditer(classes))
    return [(first, stop) for first, stop in spans if classes[max(first - 2, 0) : stop][1:] != "'s"]


def _class_of(sign: str) -> str:
    category = unicodedata.category(sign)[0]
    if category == "M":
        return "M"
    if sign in _SIGN_NAMES or (category == "L" and UNSPACED.match(sign)):
        return "A"
    if category in "LN":
        return "s" if sign == "s" else "D" if sign.isdecimal() else "L"
    return "'" if sign == "’" else sign


def parts_of(text: str) -> list[str]:
    """The parts of all the words of a text."""
    return [word[first:stop] for word in text.split() for first, stop in part_spans(word)]


def plain_letters(part: str) -> str:
    """A part without its case and Latin accents, and with a sign by its name."""
    if part.startswith("."):
        return _LINK_NAMES["."] + plain_letters(part[1:])
    folded = _SIGN_NAMES.get(part) or part.casefold().replace("’", "'")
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
