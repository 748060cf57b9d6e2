"""A result as one line of JSON. It holds all that any other format needs, but for the sound."""

import json
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from asrstar.errors import record_fields
from asrstar.output.document import Document
from asrstar.output.segments import segments_of
from asrstar.transcript import Gap, Segment, Word, moved_places

# Version 1 had no "version" and no segments. A new key that a reader may skip does not raise it,
# since readers refuse any later version.
VERSION = 2


class Digests(NamedTuple):
    """The text stands three times in a result. These tell which of them someone has corrected."""

    text: str
    segments: str
    words: str
    turns: str  # the words' times, speakers and paragraphs

    @classmethod
    def of(cls, text: str, segments: Iterable[str], words: Sequence[Word]) -> "Digests":
        """The digests of a text, of its segments' texts and of its words."""
        rows = (
            f"{x.start or 0:.3f} {x.end or 0:.3f} {x.speaker}{'¶' * x.paragraph}" for x in words
        )
        parts = ([text], segments, (word.word for word in words), rows)
        return cls(*map(digest_of, parts))


def digest_of(lines: Iterable[str]) -> str:
    """One of the `Digests`: the checksum of these lines."""
    joined = "\n".join(lines).encode(errors="surrogatepass")
    return f"{zlib.crc32(joined):08x}"


def write_json(document: Document) -> Iterator[str]:
    """The document as one line of JSON, in pieces."""
    result = document.result()
    head = {
        "id": document.id,
        "audio": document.audio,
        "channel": document.channel,
        "text": result.text,
        "duration": round(result.duration, 3),
        "score": round(result.score, 3),
        "language": result.language,
        "translated": result.translated or None,
    }
    yield dumped(_known(head))[:-1] + ', "words": ['
    moved = set(moved_places(result.words))
    for at, word in enumerate(result.words):  # one at a time: a book has many phones
        fields = word_fields(word, result.language) | ({"moved": True} if at in moved else {})
        yield ", " * bool(at) + dumped(fields)
    segments = list(segments_of(result.words))
    yield f'], "segments": {dumped(list(map(_segment_fields, segments)))}'
    if result.nbest is not None:
        listed = [{"text": entry.text, "score": round(entry.score, 3)} for entry in result.nbest]
        yield f', "nbest": {dumped(listed)}'
    if result.gaps is not None:
        yield f', "gaps": {dumped(list(map(gap_fields, result.gaps)))}'
    if result.dismissed_gaps:
        yield f', "dismissed_gaps": {dumped(list(map(gap_fields, result.dismissed_gaps)))}'
    if result.warnings:
        yield f', "warnings": {dumped(record_fields(result.warnings))}'
    digests = Digests.of(result.text, (one.text for one in segments), result.words)
    yield f', "version": {VERSION}, "digests": "{" ".join(digests)}"}}\n'


def word_fields(word: Word, main_language: str | None) -> dict[str, Any]:
    """A word as JSON has it, without the fields that hold their usual values."""
    fields = {name: getattr(word, name) for name in ("word", "start", "end", "confidence")}
    unusual = {
        "phones": None if word.phones is None else list(map(asdict, word.phones)),
        "speaker": word.speaker,
        "channel": word.channel,
        "language": None if word.language == main_language else word.language,
        # The format takes a word with a language to be punctuated, and one without not to be.
        "punctuated": None if word.is_punctuated == bool(word.language) else word.punctuated,
        "before": None if word.before == " " else word.before,
        "after": word.after or None,
        "paragraph": word.paragraph or None,
        "checked": word.checked or None,
    }
    return fields | _known(unusual)


def gap_fields(gap: Gap) -> dict[str, Any]:
    """A gap as JSON has it."""
    return _known(asdict(gap))


def _segment_fields(segment: Segment) -> dict[str, Any]:
    names = ("start", "end", "text", "language", "speaker")
    fields = {name: getattr(segment, name) for name in names}
    return _known(fields | {"paragraph": segment.words[0].paragraph or None})


def _known(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def dumped(value: Any) -> str:
    """A value as JSON with readable letters. Stray bytes and line separators are escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x85\u2028\u2029\ud800-\udfff]", lambda match: f"\\u{ord(match[0]):04x}", text)
