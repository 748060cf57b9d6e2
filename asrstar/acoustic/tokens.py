"""A CTC network's output columns, as the phones that the search sees."""

import json
import re
import unicodedata
from collections.abc import Collection, Sequence

from asrstar.errors import bad_file
from asrstar.lexicon.dictionary import fold
from asrstar.pronounce.speller import DELIMITER, WORD_START
from asrstar.storage.text import read_text
from asrstar.types import PathLike

MOST_TOKENS = 4096
BLANK = "<blank>"
_BLANKS = ("<blank>", "<blk>", "<pad>", "[pad]", "<eps>", "<ctc_blank>", "", "_", "-", "ε")
_SPECIAL = re.compile(r"<.+>|\[.+\]|#\d+")


def read_tokens(path: PathLike) -> list[str]:
    """One token a line, with or without its number; or JSON: a list, or numbers by token."""
    text = read_text(path, limit=1_000_000)
    try:
        listed = json.loads(text)
    except (ValueError, RecursionError):
        listed = text.rstrip("\n").split("\n")
        numbered = [line.rsplit(None, 1) for line in listed if line.strip()]
        if all(
            len(fields) == 2 and fields[1].isdecimal() and len(fields[1]) < 9 for fields in numbered
        ):
            listed = {token.strip(): int(number) for token, number in numbered}
        else:
            listed = [line.strip() or line[:1] for line in listed]
    if isinstance(listed, dict) and _count_from_zero(listed.values()):
        listed = sorted(listed, key=listed.__getitem__)
    if not isinstance(listed, list) or not all(isinstance(token, str) for token in listed):
        raise bad_file(path, "is not a list of tokens, numbered from 0. Write one token a line.")
    return listed


def _count_from_zero(numbers: Collection[object]) -> bool:
    return {*map(repr, numbers)} == {*map(repr, range(len(numbers)))}


def column_names(tokens: Sequence[str], source: PathLike) -> list[str]:
    """The phone of each column. Case is dropped, and what spells nothing counts as the blank.

    If the list names no blank, the blank is one more column after it.
    """
    folded = [
        fold(token).replace("ġ", WORD_START) if token[:1] == "Ġ" else fold(token)
        for token in tokens
    ]
    continues = any(token.startswith("##") for token in folded)
    names = []
    for token in folded:
        if token in (" ", "|", "<space>"):
            names.append(DELIMITER)
        elif _SPECIAL.fullmatch(token) or not any(map(_spells, token)) or len(token.split()) > 1:
            names.append(BLANK)
        elif continues:  # WordPiece marks the pieces that do not start a word
            names.append(token[2:] if token.startswith("##") else WORD_START + token)
        else:
            names.append(token)
    if len(names) > MOST_TOKENS or not set(names) - {BLANK, DELIMITER}:
        raise bad_file(
            source, f"must have 1 to {MOST_TOKENS:,} tokens that spell words. Use another model."
        )
    return names if any(token in _BLANKS for token in folded) else [*names, BLANK]


def _spells(letter: str) -> bool:
    return letter in ("'", WORD_START) or unicodedata.category(letter)[0] in "LMN"
