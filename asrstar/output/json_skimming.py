"""A stored result's sentences, quickly: its words are parsed only where they are asked for.

Words are nine tenths of a result. A line that is laid out as we write it, and whose digests show
that nobody has corrected its text, is skimmed. Any other goes through the whole reader.
"""

import contextlib
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from asrstar.errors import AsrstarError, unreadable
from asrstar.output.document import Document
from asrstar.output.json_reader import document_of, read_results
from asrstar.output.json_writer import VERSION, digest_of
from asrstar.output.segments import segments_of
from asrstar.transcript import Word, running_text

_LONGEST_LINE = 500_000_000  # bytes
_BUFFER = 1 << 18  # bytes
# Inside a string a quotation mark is escaped, so these can only be the keys that they look like.
_OPENING, _WORDS, _SEGMENTS, _WORD = b'{"id": ', b', "words": [', b'], "segments": ', b'{"word": '
_WORD_TEXT = re.compile(rb'\{"word": "([^"]*)", "')
_ESCAPED_WORD_TEXT = re.compile(rb'\{"word": "((?:[^"\\]++|\\.)*+)", "')


class Sentence(NamedTuple):
    """A segment's text and speaker."""

    text: str
    speaker: str | None


class StoredText:
    """One result, read whole."""

    def __init__(self, document: Document) -> None:
        self.id, self.audio = document.id, document.audio
        self._segments = list(segments_of(document.words))
        self.sentences = [Sentence(one.text, one.speaker) for one in self._segments]

    def words_of(self, number: int) -> Sequence[Word]:
        """The words of one of its `sentences`."""
        return self._segments[number].words


class Corrected(Exception):
    """A skimmed result's words and segments disagree, so it must be read `whole`."""


class SkimmedText:
    """One result, as `StoredText`. Ask `words_of` in order; it may raise `Corrected`."""

    def __init__(self, line: bytes, path: str) -> None:
        """Raises `Corrected` for a line that is not as it was written."""
        self._line, self._path = line, path
        self._first, self._stop = line.find(_WORDS), line.rfind(_SEGMENTS)
        if not (line.startswith(_OPENING) and 0 < self._first < self._stop):
            raise Corrected
        with _as_corrected():
            fields = json.loads(line[: self._first] + line[self._stop + 1 :])
            self.id, self.audio, self._segments = (
                fields["id"],
                fields.get("audio"),
                fields["segments"],
            )
            self.sentences = [Sentence(x["text"], x.get("speaker")) for x in self._segments]
            texts = ([fields["text"]], [x.text for x in self.sentences], [self._word_texts()])
            is_plain = fields["version"] == VERSION and isinstance(
                self.id + (self.audio or ""), str
            )
            if not is_plain or fields["digests"].split()[:3] != list(map(digest_of, texts)):
                raise Corrected

    def _word_texts(self) -> str:
        """The words, a line each."""
        has_escapes = self._line.find(b"\\", self._first, self._stop) >= 0
        pattern = _ESCAPED_WORD_TEXT if has_escapes else _WORD_TEXT
        texts = pattern.findall(self._line, self._first, self._stop)
        return str(json.loads(b'"' + b"\\n".join(texts) + b'"'))

    def words_of(self, number: int) -> Sequence[Word]:
        """The words of one of its `sentences`, which are found by that segment's times."""
        line, segment = self._line, self._segments[number]
        with _as_corrected():
            start, end = (f', "{key}": {segment[key]!r},'.encode() for key in ("start", "end"))
            first = line.rindex(_WORD, self._first, line.index(start, self._first, self._stop))
            following = line.find(b", " + _WORD, line.index(end, first, self._stop), self._stop)
            listed = json.loads(
                b"[" + line[first : following if following > 0 else self._stop] + b"]"
            )
            words = list(map(_word, listed))
            speakers = {word.speaker for word in words}
            if running_text(words) != segment["text"] or speakers != {segment.get("speaker")}:
                raise Corrected
        self._first = first
        return words

    def whole(self) -> StoredText:
        """The same result, with every correction that the reader knows."""
        return StoredText(document_of(json.loads(self._line, strict=False), self._path))


def _word(fields: dict[str, Any]) -> Word:
    start, end = fields["start"], fields["end"]
    return Word(
        fields["word"],
        None if start is None else float(start),
        None if start is None else float(end),
        speaker=fields.get("speaker"),
        before=fields.get("before", " "),
        after=fields.get("after", ""),
    )


@contextlib.contextmanager
def _as_corrected() -> Iterator[None]:
    """Whatever is wrong with a result, the whole reader will name it."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise Corrected from None


def stored_texts(path: str, is_wanted: Callable[[str], bool]) -> Iterator[StoredText | SkimmedText]:
    """The results of a file. If they stand one a line, only one is in memory at a time.

    One that cannot be skimmed may be left out, if no copy of its text `is_wanted`.
    """
    done = 0
    if os.path.isfile(path):  # a pipe could not be read again
        try:
            for text in _each_of(path, is_wanted):
                yield from [text] if text else []
                done += 1
            if done:
                return
        except OSError as error:
            raise unreadable(path, error) from None
        except (Corrected, AsrstarError):
            pass  # the whole reader takes any layout and encoding, and names the line of a fault
    yield from map(StoredText, read_results(path)[done:])


def _each_of(
    path: str, is_wanted: Callable[[str], bool]
) -> Iterator[StoredText | SkimmedText | None]:
    with open(path, "rb", buffering=_BUFFER) as file:
        while line := file.readline(_LONGEST_LINE):
            if line.strip() == b"{":  # one result, laid out by an editor
                line += file.read(_LONGEST_LINE)
            text: StoredText | SkimmedText | None
            try:
                text = SkimmedText(line, path)
            except Corrected:
                with _as_corrected():
                    fields = json.loads(line.decode())
                    is_needed = any(map(is_wanted, _copies(fields)))
                text = StoredText(document_of(fields, path)) if is_needed else None
            yield text


def _copies(fields: dict[str, Any]) -> Iterator[str]:
    """The text, as each of its copies has it. Corrections choose among these."""
    yield " ".join(x.get("before", "") + x["word"] + x.get("after", "") for x in fields["words"])
    yield " ".join(segment["text"] for segment in fields.get("segments") or ())
    yield fields.get("text") or ""
