"""How a transcription ended, in words that fit a page."""

import re
from collections.abc import Iterable
from typing import Any

from asrstar.output.outline import totals_of
from asrstar.results import Result

_FLAG = re.compile(r"(?<!\S)--[a-z]")


def finished(result: Result, warnings: Iterable[str]) -> dict[str, Any]:
    plain = dict.fromkeys(filter(None, map(without_flags, warnings)))
    return totals_of(result) | {"state": "finished", "warnings": list(plain)}


def cut(cause: object) -> dict[str, Any]:
    return {"state": "cut", "cause": without_flags(str(cause))}


def without_flags(message: str) -> str:
    """A page has no command line, so advice about one is left out."""
    kept = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", message):
        if not _FLAG.search(sentence):
            kept.append(sentence)
        elif not _FLAG.search(opening := sentence.partition("; ")[0]):
            kept.append(f"{opening}.")
    return " ".join(kept) or message
