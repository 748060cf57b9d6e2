"""A CTC network's output columns, as the phones that the search sees."""

import json
import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from asrstar.errors import bad_file
from asrstar.pronounce.speller import DELIMITER, WORD_START
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text
from asrstar.text.folding import fold

MOST_TOKENS = 4096
BLANK = "<blank>"
_SURE_BLANKS = ("<blank>", "<blk>", "<pad>", "[pad]", "<eps>", "<ctc_blank>")
_BLANKS = (*_SURE_BLANKS, "", "_", "-", "ε")  # the added ones may also be letters
_FAIRSEQ_OPENING = (BLANK, "<pad>", "</s>", "<unk>")  # fairseq's lists leave these out
_NUMBERED = re.compile(r"(.*)[ \t](-?\d{1,12}(?:\.\d+(?:e-\d+)?)?)")
_SPECIAL = re.compile(r"<.+>|\[.+\]|#\d+")


def read_tokens(path: PathLike) -> list[str]:
    """Read a token list of Hugging Face, k2, NeMo, ESPnet, SentencePiece or fairseq."""
    text = read_text(path, limit=20_000_000)
    try:
        listed = _from_json(json.loads(text), path)
    except (ValueError, RecursionError):
        listed = _from_lines(text.rstrip("\n").split("\n"))
    if isinstance(listed, dict) and _count_from_zero(listed.values()):
        listed = sorted(listed, key=listed.__getitem__)
    if not isinstance(listed, list) or not all(isinstance(token, str) for token in listed):
        raise bad_file(path, "is not a list of tokens, numbered from 0. Write one token a line.")
    return listed


def _from_json(content: Any, path: PathLike) -> Any:
    if not isinstance(content, dict) or not content:
        return content
    try:
        if isinstance(content.get("model"), dict):  # a tokenizer.json
            listed = content["model"]["vocab"]
            if isinstance(listed, list):
                listed = {piece: number for number, (piece, _) in enumerate(listed)}
            return listed | {one["content"]: one["id"] for one in content.get("added_tokens", ())}
        if all(isinstance(value, dict) for value in content.values()):
            if len(content) > 1:
                raise bad_file(path, "has tokens for several languages. Save one of them alone.")
            (content,) = content.values()
        if all(isinstance(value, str) for value in content.values()):
            return {token: int(number) for number, token in content.items()}
        added = Path(path).with_name("added_tokens.json")
        whole = content | (json.loads(read_text(added, 1_000_000)) if added.is_file() else {})
    except (KeyError, TypeError, ValueError):
        return None
    return whole if _count_from_zero(whole.values()) else content


def _from_lines(lines: list[str]) -> list[str] | dict[str, int]:
    """A number after each token is its index, SentencePiece's score or fairseq's count."""
    rows = [_NUMBERED.fullmatch(line.rstrip()) for line in lines if line.strip()]
    pairs = [(row[1].strip() or " ", float(row[2])) for row in rows if row]
    if len(pairs) < len(rows):
        return [line.strip() or line[:1] for line in lines]
    tokens, numbers = [token for token, _ in pairs], [number for _, number in pairs]
    if min(numbers, default=0) < 0:
        return tokens
    if len(numbers) > 2 and min(numbers) > 0 and numbers == sorted(numbers, reverse=True):
        return [*_FAIRSEQ_OPENING, *tokens]
    indexed = dict(zip(tokens, map(int, numbers)))
    # ESPnet and WeNet may count from 1, and leave out the blank at 0.
    return {BLANK: 0} | indexed if min(numbers, default=0) == 1 else indexed


def _count_from_zero(numbers: Collection[object]) -> bool:
    return {*map(repr, numbers)} == {*map(repr, range(len(numbers)))}


def fewest_columns(tokens: Sequence[str]) -> int:
    """The fewest columns that emissions for these tokens may have.

    A list may end in symbols that its network has no column for, as k2's #0 and #1.
    """
    folded = [fold(token) for token in tokens]
    if not any(token in _BLANKS for token in folded):
        return len(tokens) + 1
    while _SPECIAL.fullmatch(folded[-1]) and any(token in _BLANKS for token in folded[:-1]):
        folded.pop()
    return len(folded)


def column_names(tokens: Sequence[str], source: PathLike) -> list[str]:
    """The phone of each column. Case is dropped, and what spells nothing counts as the blank.

    Unless the list surely names its blank, there may be one more column after it that is.
    """
    folded = [fold(x).replace("ġ", WORD_START) if x[:1] == "Ġ" else fold(x) for x in tokens]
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
        cause = f"must have 1 to {MOST_TOKENS:,} tokens that spell words."
        raise bad_file(source, f"{cause} Use another model.")
    return names if any(token in _SURE_BLANKS for token in folded) else [*names, BLANK]


def _spells(letter: str) -> bool:
    return letter in ("'", WORD_START) or unicodedata.category(letter)[0] in "LMN"
