"""Raw text as sentences of spoken words."""

import itertools
import re
import sys
from collections.abc import Iterable, Iterator

from asrstar.lexicon.english import EnglishWords
from asrstar.lexicon.normalise import NUMBERED, TITLES, Token, tokens
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.cues import plain_lines
from asrstar.text.markup import PERHAPS, SAID, split_markup, unbroken

_LONGEST_PARAGRAPH = 500  # lines
_LINES_A_FULL_STOP = 20  # a paragraph with fewer is a list, one sentence a line
_REMEMBERED = 1_000_000  # chunks
_OPENING = 200  # lines that show whether a text is a dialogue
_LABELLED_SHARE = 0.2
_MAY_HAVE_MARKUP = re.compile(r"[:\[(<{*+]|^\W*speaker", re.IGNORECASE)
_CLOSERS = "\"'”’)]_*»"
# A chunk is read the same way whatever its neighbours are, so "Chapter IV" is a single chunk.
_CHUNK = re.compile(rf"(?:(?:{'|'.join(NUMBERED)})\s+)?\S+", re.IGNORECASE)
_NUMERAL = re.compile(r"\s[IVXLCivxlc]+\b(?<!\sI)|\sI\.")
_MARKER = re.compile(r"</?s>|<unk>", re.IGNORECASE)


def read_sentences(paths: Iterable[PathLike]) -> Iterator[list[str]]:
    """The sentences of these text or subtitle files, each as normalised spoken words."""
    said = _Said()
    for path in paths:
        for lines in _paragraphs(path):
            whole = " ".join(lines)
            is_prose = sum(map(whole.count, ".?!")) * _LINES_A_FULL_STOP >= len(lines)
            for text in [whole] if is_prose else lines:
                yield from _sentences(_MARKER.sub(" ", text), said)


def _paragraphs(path: PathLike) -> Iterator[list[str]]:
    lines: list[str] = []
    for line in _spoken_lines(path):
        if line.strip():
            lines.append(line)
        if lines and (not line.strip() or len(lines) >= _LONGEST_PARAGRAPH):
            yield lines
            lines = []
    yield lines


def _spoken_lines(path: PathLike) -> Iterator[str]:
    """A file's lines without cues, time stamps and tags, and in a dialogue without speakers'
    labels.
    """
    lines = plain_lines((line for _, line in read_lines(path)), path)
    opening = list(itertools.islice(lines, _OPENING))
    kinds = [split_markup(line)[:1] for line in opening if line.strip()]
    labelled = sum(kind == PERHAPS for first in kinds for _, kind in first)
    is_dialogue = labelled > _LABELLED_SHARE * len(kinds)
    for line in unbroken(itertools.chain(opening, lines), EnglishWords()):
        if not _MAY_HAVE_MARKUP.search(line):
            yield line
            continue
        parts = split_markup(line)
        while is_dialogue and parts and (parts[0][1] == PERHAPS or parts[0][0].isspace()):
            del parts[0]
        said = (
            text for text, kind in parts if kind == SAID or (kind == PERHAPS and text[0] != "[")
        )
        if (line := " ".join(said)).strip():
            yield line


def _sentences(text: str, said: "_Said") -> Iterator[list[str]]:
    chunks = _CHUNK.findall(text) if _NUMERAL.search(text) else text.split()
    words, start = [*itertools.chain.from_iterable(map(said.__getitem__, chunks)), "\n"], 0
    while start < len(words):
        stop = words.index("\n", start)
        if stop > start:
            yield words[start:stop]
        start = stop + 1


class _Said(dict[str, tuple[str, ...]]):
    """A chunk's words, then a line break if it ends a sentence. Most chunks come many times."""

    def __missing__(self, chunk: str) -> tuple[str, ...]:
        if len(self) > _REMEMBERED:
            self.clear()
        found = list(tokens(chunk))
        words = [sys.intern(word) for token in found for word in token.spoken]
        said = self[chunk] = (*words, "\n") if found and ends_sentence(found[-1]) else tuple(words)
        return said


def ends_sentence(token: Token) -> bool:
    """Whether a token's final mark ends a sentence. The stop of an initial or a title does not."""
    written = token.written.rstrip(_CLOSERS)
    stem = written[:-1].lstrip("\"'“‘(")
    is_initial = len(stem) == 1 and stem.isupper() and stem != "I"
    return written.endswith(("?", "!")) or (
        written.endswith(".") and not is_initial and stem.lower() not in TITLES
    )
