"""A result in each of OpenAI's response formats."""

import math
import zlib
from typing import Any

from starlette.responses import JSONResponse, Response

from asrstar.acoustic.whisper.languages import ENGLISH, NAMES
from asrstar.errors import excerpt
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.results import Result, Segment, Word
from asrstar.server.policy import Refusal

_KINDS = ("json", "text", "srt", "vtt", "verbose_json", "diarized_json")


def check_asked(kind: str, parts: list[str]) -> None:
    if kind not in _KINDS:
        message = f"There is no format {excerpt(kind)}. Use {', '.join(_KINDS)}."
        raise Refusal(400, message, "response_format")
    if set(parts) - {"word", "segment"} or ("word" in parts and kind != "verbose_json"):
        message = "Granularities are segment and word, and word needs the format verbose_json."
        raise Refusal(400, message, "timestamp_granularities")


def reply(result: Result, kind: str, parts: list[str], translated: bool = False) -> Response:
    if kind in ("text", "srt", "vtt"):
        text = "".join(FORMATS["txt" if kind == "text" else kind].write(Document.of(result)))
        return Response(text, media_type="text/vtt" if kind == "vtt" else "text/plain")
    body: dict[str, Any] = {"text": result.text}
    if not translated:
        body["usage"] = {"type": "duration", "seconds": math.ceil(result.duration)}
    if kind == "json":
        return JSONResponse(body)
    body |= {"task": "translate" if translated else "transcribe", "duration": result.duration}
    segments = [_segment(at, segment) for at, segment in enumerate(result.segments)]
    if kind == "diarized_json":  # voices are not told apart
        same = {"type": "transcript.text.segment", "speaker": "A"}
        kept = ({key: one[key] for key in ("start", "end", "text")} for one in segments)
        body["segments"] = [one | same | {"id": f"seg_{at}"} for at, one in enumerate(kept)]
        return JSONResponse(body)
    body["language"] = NAMES[ENGLISH if translated else result.language or ENGLISH]
    if "segment" in parts or not parts:
        body["segments"] = segments
    if "word" in parts:
        body["words"] = list(map(timed, result.words))
    return JSONResponse(body)


def timed(word: Word) -> dict[str, Any]:
    return {"word": word.word, "start": word.start, "end": word.end}


def _segment(number: int, segment: Segment) -> dict[str, Any]:
    """Clients filter on `avg_logprob`, so it is made from the words' confidences."""
    text, words = segment.text, segment.words
    logs = [math.log(max(word.confidence or 0, 1e-3)) for word in words]
    return {
        "id": number,
        "seek": round(100 * (words[0].start or 0)),
        "start": words[0].start,
        "end": words[-1].end,
        "text": f" {text}",
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(sum(logs) / len(logs), 4),
        "compression_ratio": round(len(text.encode()) / len(zlib.compress(text.encode())), 4),
        "no_speech_prob": 0.0,
    }
