"""A result in each of OpenAI's response formats."""

import math
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from starlette.responses import JSONResponse, Response

from asrstar.errors import excerpt, record_fields
from asrstar.output import breaks
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.results import Result, Segment, Word
from asrstar.server.policy import Refusal
from asrstar.text.languages import ENGLISH, NAMES

_KINDS = ("json", "text", "srt", "vtt", "verbose_json", "diarized_json")


class Asked(NamedTuple):
    """The form in which a client wants its result."""

    kind: str
    granularities: tuple[str, ...] = ()
    translated: bool = False
    logprobs: bool = False

    def check(self) -> None:
        """Refuse a format or a granularity that does not exist, or a pair that does not fit."""
        if self.kind not in _KINDS:
            message = f"There is no format {excerpt(self.kind)}. Use {', '.join(_KINDS)}."
            raise Refusal(400, message, "response_format")
        parts = set(self.granularities)
        if parts - {"word", "segment"} or ("word" in parts and self.kind != "verbose_json"):
            message = "Granularities are segment and word, and word needs the format verbose_json."
            raise Refusal(400, message, "timestamp_granularities")


def reply(result: Result, asked: Asked) -> Response:
    """The response that holds a result in the form that was asked for."""
    kind, parts = asked.kind, asked.granularities
    if kind in ("text", "srt", "vtt"):
        text = written(result, "txt" if kind == "text" else kind)
        return Response(text, media_type="text/vtt" if kind == "vtt" else "text/plain")
    body: dict[str, Any] = {"text": result.text}
    if not asked.translated:
        body["usage"] = {"type": "duration", "seconds": math.ceil(result.duration)}
    if asked.logprobs:
        body["logprobs"] = logprobs(result.words)
    if result.warnings:
        body["warning_records"] = record_fields(result.warnings)
    if kind == "json":
        return JSONResponse(body | languages(result, asked))
    body |= {"task": "translate" if asked.translated else "transcribe", "duration": result.duration}
    if result.gaps is not None:
        body["gaps"] = [{"start": gap.start, "end": gap.end} for gap in result.gaps]
    if kind == "diarized_json":
        body["segments"] = [diarized(*numbered) for numbered in enumerate(result.segments)]
        return JSONResponse(body)
    body["language"] = NAMES[ENGLISH if asked.translated else result.language or ENGLISH]
    if "segment" in parts or not parts:
        body["segments"] = [verbose(*numbered) for numbered in enumerate(result.segments)]
    if "word" in parts:
        body["words"] = list(map(timed, result.words))
    return JSONResponse(body)


def languages(result: Result, asked: Asked) -> dict[str, Any]:
    """The field that names the languages that were heard, that of the most words first."""
    if asked.translated:
        return {}
    counts = Counter(word.language or result.language or ENGLISH for word in result.words)
    return {"languages": [{"code": code} for code, _ in counts.most_common()]}


def written(result: Result, format_name: str) -> str:
    """A result as the text of one of our own formats."""
    return "".join(FORMATS[format_name].write(Document.of(result)))


def timed(word: Word) -> dict[str, Any]:
    """A word with its times, as OpenAI's and Vosk's replies have it."""
    return {"word": word.word, "start": word.start, "end": word.end}


def delta(word: Word, is_first: bool, with_logprobs: bool) -> dict[str, Any]:
    """What one more word adds to a streamed text."""
    body: dict[str, Any] = {"delta": _token(word, is_first)}
    return body | ({"logprobs": [_logprob(word, is_first)]} if with_logprobs else {})


def logprobs(words: Sequence[Word]) -> list[dict[str, Any]]:
    """A word stands for a token, and its confidence for the probability."""
    return [_logprob(word, at == 0) for at, word in enumerate(words)]


def diarized(number: int, segment: Segment) -> dict[str, Any]:
    """A segment with its speaker, as the format diarized_json has it."""
    return {
        "type": "transcript.text.segment",
        "id": f"seg_{number}",
        "start": segment.start,
        "end": segment.end,
        "text": f" {segment.text}",
        "speaker": segment.speaker,
    }


def verbose(number: int, segment: Segment) -> dict[str, Any]:
    """Clients filter on `avg_logprob`, so it is made from the words' confidences."""
    content, logs = segment.text.encode(), list(map(_log_confidence, segment.words))
    return {
        "id": number,
        "seek": round(100 * segment.start),
        "start": segment.start,
        "end": segment.end,
        "text": f" {segment.text}",
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(sum(logs) / len(logs), 4),
        "compression_ratio": round(len(content) / len(zlib.compress(content)), 4),
        "no_speech_prob": 0.0,
    }


def _token(word: Word, is_first: bool) -> str:
    return breaks.written(word).lstrip() if is_first else breaks.written(word)


def _logprob(word: Word, is_first: bool) -> dict[str, Any]:
    token = _token(word, is_first)
    return {"token": token, "logprob": _log_confidence(word), "bytes": list(token.encode())}


def _log_confidence(word: Word) -> float:
    return round(math.log(max(word.confidence or 0, 1e-3)), 4)
