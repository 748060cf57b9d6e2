"""Results from our JSON, of this release or an earlier one, however it was laid out since."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from asrstar.errors import WarningRecord, bad_file, excerpt
from asrstar.output.corrections import Copies, Sentence, corrected
from asrstar.output.document import Document
from asrstar.output.json_writer import VERSION, Digests
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_verbatim
from asrstar.transcript import Gap, Hypothesis, Phone, Transcript, Word, moved_places

_LONGEST_FILE = 500_000_000  # characters; a hundred hours with their phones
_LATEST_SECONDS = 1e8  # seconds
_BETWEEN = re.compile(r"[\s,\[\]\ufeff\x1a]*")  # results may follow each other, or be in a list
_KINDS = {str: "text in quotes", list: "a list", int: "a whole number", bool: "true or false"}
_NOT_A_RESULT = "Give what `asrstar transcribe --format json` wrote."


class _Fault(Exception):
    """A value of the wrong kind, under the key that is the `count`th of its name in a result."""

    def __init__(self, problem: str, key: str = "", count: int = 0) -> None:
        self.problem, self.key, self.count = problem, key, count


def read_results(path: PathLike) -> list[Document]:
    """A document for each result in a file. Their words can be read any number of times."""
    text, documents = read_verbatim(path, _LONGEST_FILE), []
    for start, stop, value in _values(text, path):
        try:
            documents.append(_document(value, path))
        except _Fault as error:
            keys = re.compile(rf'"{error.key}"\s*:').finditer(text, start, stop)
            found = next(itertools.islice(keys, error.count, None), None)
            line = text.count("\n", 0, found.start() if found else start) + 1
            raise bad_file(path, error.problem, line) from None
    if not documents:
        raise bad_file(path, f"is empty. {_NOT_A_RESULT}")
    return documents


def document_of(value: dict[str, Any], name: str) -> Document:
    """The document of one result that has been parsed already. `name` is for messages."""
    try:
        return _document(value, name)
    except _Fault as error:
        raise bad_file(name, error.problem) from None


def _values(text: str, path: PathLike) -> Iterator[tuple[int, int, Any]]:
    decoder, stop = json.JSONDecoder(strict=False), 0
    while (start := _skipped(text, stop)) < len(text):
        if text[start] != "{":
            problem = f"{excerpt(text[start:].partition(chr(10))[0])} is not a result in JSON."
            raise bad_file(path, f"{problem} {_NOT_A_RESULT}", text.count("\n", 0, start) + 1)
        try:
            value, stop = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            near = excerpt(text[max(error.pos - 25, 0) : error.pos + 15].strip())
            problem = (
                f"is not valid JSON at column {error.colno}, near {near}: {error.msg.lower()}."
            )
            raise bad_file(path, f"{problem} Mend it there.", error.lineno) from None
        except (RecursionError, ValueError):
            problem = "is nested too deep or has too long a number."
            raise bad_file(path, f"{problem} {_NOT_A_RESULT}") from None
        yield start, stop, value


def _skipped(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at


def _document(value: dict[str, Any], path: PathLike) -> Document:
    version = _optional(value, "version", int) or 1
    if version > VERSION:
        raise _Fault("was written by a later asrstar. Upgrade to read it.", "version")
    if not isinstance(value.get("words"), list):
        raise _Fault(f'has no list "words". {_NOT_A_RESULT}', "words")
    language, digests = _optional(value, "language", str), _optional(value, "digests", str)
    words = _listed(value, "words", lambda one: _word(one, language, version), "word") or ()
    _check_order(words, value["words"])
    gaps = _listed(value, "gaps", _gap, "gaps")
    copies = Copies(
        words,
        _optional(value, "text", str),
        _listed(value, "segments", _sentence, "text"),
        Digests(*digests.split()) if digests and len(digests.split()) == 4 else None,
        is_spaced=version > 1,
        gaps=gaps or (),
        duration=_time(value, "duration") or 0.0,
    )
    words, open_gaps = corrected(copies, path)
    filled = {(gap.start, gap.end) for gap in set(copies.gaps) - set(open_gaps)}
    warnings = _listed(value, "warnings", _warning, "warnings") or ()
    last_end = max((word.end or 0 for word in words), default=0.0)
    duration = copies.duration or last_end
    result = Transcript(
        words,
        duration if last_end <= duration + 1e-3 else last_end,
        _optional(value, "score", float) or 0.0,
        _listed(value, "nbest", _hypothesis, "nbest"),
        gaps and tuple(sorted(open_gaps, key=lambda gap: gap.start)),
        language,
        _optional(value, "audio", str),
        _optional(value, "channel", int),
        tuple(one for one in warnings if one.kind != "gap" or (one.start, one.end) not in filled),
        dismissed_gaps=_listed(value, "dismissed_gaps", _gap, "dismissed_gaps") or (),
        translated=bool(_optional(value, "translated", bool)),
    )
    if [word.word for word in words] != [word.word for word in copies.words] or (
        result.nbest and result.nbest[0].text.split() != result.text.split()
    ):
        result = replace(result, nbest=None)  # they are alternatives to what was corrected
    document = Document.of(result, _optional(value, "id", str) or Path(path).stem)
    incomplete = _optional(value, "incomplete", str)
    return replace(document, failure=lambda: incomplete)


def _listed(
    value: dict[str, Any], key: str, read: Callable[[dict[str, Any]], Any], landmark: str
) -> tuple[Any, ...] | None:
    """`landmark` is a key by whose place in the file an item is found."""
    items = _optional(value, key, list)
    if items is None:
        return None
    made = []
    for at, item in enumerate(items):
        try:
            if not isinstance(item, dict):
                raise _Fault("must be an object, in braces.")
            made.append(read(item))
        except _Fault as error:
            count = 0 if landmark == key else at + (landmark in value)
            problem = f'item {at + 1} of "{key}": {error.problem}'
            raise _Fault(problem, landmark, count) from None
    return tuple(made)


def _word(value: dict[str, Any], language: str | None, version: int) -> Word:
    start, end = _span_if_any(value)
    confidence, speaker = _optional(value, "confidence", float), _speaker(value)
    if confidence is not None and not 0 <= confidence <= 1:
        raise _Fault('"confidence" must be from 0 to 1.')
    channel = _optional(value, "channel", int)
    if version == 1 and speaker and re.fullmatch("[1-9][0-9]?", speaker):  # only channels had one
        channel = channel or int(speaker)
    before, punctuated = _optional(value, "before", str), _optional(value, "punctuated", bool)
    language = _optional(value, "language", str) or language
    return Word(
        _required(value, "word"),
        start,
        end,
        confidence,
        _listed(value, "phones", lambda one: Phone(_required(one, "phone"), *_span(one)), "phones"),
        speaker,
        " " if before is None else before,
        _optional(value, "after", str) or "",
        channel,
        language,
        punctuated,
        paragraph=bool(_optional(value, "paragraph", bool)),
        checked=bool(_optional(value, "checked", bool)),
    )


def _check_order(words: tuple[Word, ...], values: list[dict[str, Any]]) -> None:
    for at in moved_places(words):
        if values[at].get("moved") is not True:
            word = words[at]
            problem = (
                f"{excerpt(word.word)} starts at {word.start}, before the word that precedes it."
            )
            raise _Fault(f'{problem} Mend its time or its place, or add "moved": true.', "word", at)


def _gap(value: dict[str, Any]) -> Gap:
    joins = _optional(value, "joins", str)
    if joins not in (None, "previous", "next", "none"):
        raise _Fault('"joins" must be "previous", "next" or "none".')
    return Gap(*_span(value), _speaker(value), joins=joins)


def _sentence(value: dict[str, Any]) -> Sentence:
    language = _optional(value, "language", str)
    text, paragraph = _required(value, "text"), bool(_optional(value, "paragraph", bool))
    return Sentence(*_span(value), text, language, _speaker(value), paragraph)


def _hypothesis(value: dict[str, Any]) -> Hypothesis:
    return Hypothesis(_required(value, "text"), _optional(value, "score", float) or 0.0)


def _warning(value: dict[str, Any]) -> WarningRecord:
    return WarningRecord(
        _required(value, "kind"), _required(value, "message"), *_span_if_any(value)
    )


def _speaker(value: dict[str, Any]) -> str | None:
    if type(value.get("speaker")) is int:
        return str(value["speaker"])
    return " ".join((_optional(value, "speaker", str) or "").split()) or None


def _span(value: dict[str, Any]) -> tuple[float, float]:
    start, end = _time(value, "start"), _time(value, "end")
    if start is None or end is None or end < start:
        raise _Fault('needs a "start", and an "end" that is not before it.')
    return start, end


def _span_if_any(value: dict[str, Any]) -> tuple[float | None, float | None]:
    return (None, None) if value.get("start") is value.get("end") is None else _span(value)


def _time(value: dict[str, Any], key: str) -> float | None:
    seconds: float | None = _optional(value, key, float)
    if seconds is not None and not 0 <= seconds < _LATEST_SECONDS:
        raise _Fault(f'"{key}" must be a number of seconds, from 0 up.', key)
    return seconds


def _required(value: dict[str, Any], key: str) -> str:
    text: str | None = _optional(value, key, str)
    if text is None:
        raise _Fault(f'has no "{key}". Add it.')
    return text


def _optional(value: dict[str, Any], key: str, kind: type) -> Any:
    found = value.get(key)
    if kind is int and type(found) is float and found.is_integer():
        return int(found)
    if kind is float and type(found) is int and abs(found) < 1e300:
        return found
    is_right = type(found) is kind and (kind is not float or math.isfinite(found))  # type: ignore[arg-type]
    if found is not None and not is_right:
        raise _Fault(f'"{key}" must be {_KINDS.get(kind, "a number")}.', key)
    # Only a file's name may hold stray bytes, which are the second half of the surrogates.
    names_a_file = key in ("id", "audio", "message")
    stray = "[\ud800-\udc7f\udd00-\udfff]" if names_a_file else "[\ud800-\udfff]"
    if isinstance(found, str) and not found.isascii() and re.search(stray, found):
        raise _Fault(f'"{key}" has half of a sign, as a \\u escape. Delete it.', key)
    return found
