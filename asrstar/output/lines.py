"""The formats with a line for each recording or word: txt, tsv, json and ctm."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from asrstar.output.document import Document
from asrstar.results import Word


def write_txt(document: Document, label: str = "") -> Iterator[str]:
    if document.lists_alternatives:
        yield from (f"{label}{entry.text}\n" for entry in document.result().nbest or ())
        return
    last = None
    for word in document.words:
        text = word.before + word.word + word.after
        if last is None or word.speaker != last.speaker:  # a line for each turn
            speaker = f"Speaker {word.speaker}: " if word.speaker else ""
            text = (label if last is None else " " if label else "\n") + speaker + text.lstrip()
        yield text
        last = word
    yield "\n" if last else f"{label}\n"


def write_tsv(document: Document) -> Iterator[str]:
    return write_txt(document, re.sub(r"[^\S ]", " ", document.id) + "\t")


def write_json(document: Document) -> Iterator[str]:
    result = document.result()
    head: dict[str, Any] = {
        "id": document.id,
        "text": result.text,
        "duration": round(result.duration, 3),
    }
    head |= {"score": round(result.score, 3)}
    head |= {"language": result.language} if result.language else {}
    yield dumped(head)[:-1] + ', "words": ['
    for at, word in enumerate(result.words):  # one at a time: a book has many phones
        yield ", " * bool(at) + dumped(_fields(word))
    yield "]"
    if result.nbest is not None:
        listed = [{"text": entry.text, "score": round(entry.score, 3)} for entry in result.nbest]
        yield f', "nbest": {dumped(listed)}'
    if result.gaps is not None:
        yield f', "gaps": {dumped([asdict(gap) for gap in result.gaps])}'
    yield "}\n"


def write_ctm(document: Document) -> Iterator[str]:
    name = re.sub(r"\s|^;", "_", document.id)  # ";;" would begin a comment
    for start, end, word in document.timed_words():
        confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
        channel = word.channel or document.channel or 1
        yield f"{name} {channel} {start:.3f} {end - start:.3f} {word.word}{confidence}\n"


def _fields(word: Word) -> dict[str, Any]:
    fields = {name: getattr(word, name) for name in ("word", "start", "end", "confidence")}
    if word.phones is not None:
        fields["phones"] = [asdict(phone) for phone in word.phones]
    if word.speaker is not None:
        fields["speaker"] = word.speaker
    return fields


def dumped(value: Any) -> str:
    """Letters stay readable. Escaped are a file name's stray bytes, and what may end a line."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x85\u2028\u2029\ud800-\udfff]", lambda match: f"\\u{ord(match[0]):04x}", text)
