"""Raw text as sentences of spoken words."""

import functools
import re
from collections.abc import Iterable, Iterator

from asrstar.lexicon.normalise import NUMBERED, TITLES, Token, tokens
from asrstar.storage.text import read_lines
from asrstar.types import PathLike

_LONGEST_PARAGRAPH = 500  # lines
_LINES_A_FULL_STOP = 20  # a paragraph with fewer is a list, one sentence a line
_CLOSERS = "\"'”’)]_*»"
# How a chunk is said does not depend on its neighbours: "Chapter IV" is one.
_CHUNK = re.compile(rf"(?:(?:{'|'.join(NUMBERED)})\s+)?\S+", re.IGNORECASE)
_NUMERAL = re.compile(r"\s[IVXLCivxlc]+\b(?<!\sI)|\sI\.")
_MARKER = re.compile(r"</?s>|<unk>", re.IGNORECASE)


def read_sentences(paths: Iterable[PathLike]) -> Iterator[list[str]]:
    for path in paths:
        for lines in _paragraphs(path):
            stops = sum(line.count(mark) for line in lines for mark in ".?!")
            is_prose = stops * _LINES_A_FULL_STOP >= len(lines)
            for text in [" ".join(lines)] if is_prose else lines:
                yield from _sentences(_MARKER.sub(" ", text))


def _paragraphs(path: PathLike) -> Iterator[list[str]]:
    lines: list[str] = []
    for _, line in read_lines(path):
        if line.strip():
            lines.append(line)
        if lines and (not line.strip() or len(lines) >= _LONGEST_PARAGRAPH):
            yield lines
            lines = []
    yield lines


def _sentences(text: str) -> Iterator[list[str]]:
    words: list[str] = []
    for spoken, ends in map(_said, _CHUNK.findall(text) if _NUMERAL.search(text) else text.split()):
        words += spoken
        if ends:
            yield words
            words = []
    if words:
        yield words


@functools.lru_cache(maxsize=1 << 18)
def _said(chunk: str) -> tuple[tuple[str, ...], bool]:
    found = list(tokens(chunk))
    return tuple(word for token in found for word in token.spoken), bool(found) and ends_sentence(
        found[-1]
    )


def ends_sentence(token: Token) -> bool:
    written = token.written.rstrip(_CLOSERS)
    stem = written[:-1].lstrip("\"'“‘(")
    is_initial = len(stem) == 1 and stem.isupper() and stem != "I"
    return written.endswith(("?", "!")) or (
        written.endswith(".") and not is_initial and stem.lower() not in TITLES
    )
