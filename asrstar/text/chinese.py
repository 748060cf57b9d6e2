"""Chinese in simplified or traditional signs, as a locale asks. OpenCC does the converting."""

import functools
import itertools
from collections.abc import Callable, Sequence

from asrstar.text.languages import language_code, subtags

CHINESE = ("zh", "yue")
# The locales that clients are offered beside the plain code, and their names.
LOCALES = {"zh-CN": "Chinese, simplified", "zh-TW": "Chinese, traditional"}
# OpenCC's conversion for a script's or a region's subtag. A script that is named comes first.
_CONVERSIONS = {
    **{"hans": "t2s", "hant": "s2tw"},
    **{"cn": "t2s", "sg": "t2s", "my": "t2s", "tw": "s2tw", "hk": "s2hk", "mo": "s2hk"},
}


def chinese_script(given: str) -> str | None:
    """The script that a language such as zh-TW or zh-Hans asks for, if it is Chinese and does."""
    if language_code(given) not in CHINESE:
        return None
    return next((_CONVERSIONS[tag] for tag in subtags(given)[1:] if tag in _CONVERSIONS), None)


def in_script(parts: Sequence[str], script: str) -> list[str]:
    """The parts of a text in that script. They are converted as one, as context chooses a sign."""
    convert, whole = _converter(script), "".join(parts)
    if len(converted := convert(whole)) != len(whole):
        return list(map(convert, parts))
    edges = itertools.accumulate(map(len, parts), initial=0)
    return [converted[start:stop] for start, stop in itertools.pairwise(edges)]


@functools.cache
def _converter(script: str) -> Callable[[str], str]:
    from opencc_purepy import OpenCC

    convert: Callable[[str], str] = OpenCC(script).convert
    return convert
