"""The routes of whisper-asr-webservice, which Bazarr calls: /asr and /detect-language."""

import asyncio
import json
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from asrstar.errors import excerpt
from asrstar.results import Result
from asrstar.server import replies
from asrstar.server.forms import Fields
from asrstar.server.jobs import Job
from asrstar.server.models import fitted
from asrstar.server.orders import Detection, Transcription
from asrstar.server.policy import FILM_RATE, Refusal
from asrstar.server.uploads import UploadPlan, UploadRoute
from asrstar.settings.options import RequestOptions
from asrstar.text.languages import ENGLISH, NAMES

_OUTPUTS, _TASKS = ("txt", "srt", "vtt", "tsv", "json"), ("transcribe", "translate")


class AsrRoute(UploadRoute):
    """POST /asr: an upload's transcript, as text, subtitles or JSON."""

    file_field = "audio_file"

    def _plan(self, request: Request, form: Fields) -> UploadPlan:
        query, models = Fields(request.query_params), self._models
        output, language = _one_of(_OUTPUTS, query, "output"), query.text("language")
        shows_words = query.flag("word_timestamps")
        options = RequestOptions(
            confidence=output == "json",
            language=language,
            translate=_one_of(_TASKS, query, "task") == "translate",
            prompt=query.text("initial_prompt"),
        )
        engine = models[models.knowing(language, models.for_uploads)]

        async def respond(job: Job) -> Response:
            text = await asyncio.to_thread(_written, await job.outcome(), output, shows_words)
            return Response(text, media_type="text/plain")

        voices = () if query.flag("diarize") else None
        order = Transcription(engine, fitted(options, engine), _rate(query), voices)
        return UploadPlan(order, respond)


class LanguageRoute(UploadRoute):
    """POST /detect-language: an upload's likeliest language."""

    file_field = "audio_file"

    def _plan(self, request: Request, form: Fields) -> UploadPlan:
        async def respond(job: Job) -> Response:
            probabilities = await job.outcome() or {"und": 0.0}  # ISO's code for "undetermined"
            code = max(probabilities, key=probabilities.__getitem__)
            found = {"detected_language": NAMES.get(code, "undetermined"), "language_code": code}
            return JSONResponse(found | {"confidence": round(float(probabilities[code]), 4)})

        engine = self._models[self._models.for_detection]
        return UploadPlan(Detection(engine, _rate(Fields(request.query_params))), respond)


def _rate(query: Fields) -> int | None:
    return None if query.flag("encode", default=True) else FILM_RATE


def _one_of(choices: tuple[str, ...], query: Fields, name: str) -> str:
    """The value of a query's field, which must be one of the choices. The first is the default."""
    chosen = (query.text(name) or choices[0]).lower()
    if chosen not in choices:
        raise Refusal(400, f"There is no {name} {excerpt(chosen)}. Use {', '.join(choices)}.", name)
    return chosen


def _written(result: Result, output: str, shows_words: bool) -> str:
    if output in ("srt", "vtt"):
        return replies.written(result, output)
    if output == "txt":
        return "".join(f"{segment.text}\n" for segment in result.segments)
    if output == "tsv":
        return "start\tend\ttext\n" + "".join(
            f"{round(1000 * one.start)}\t{round(1000 * one.end)}\t{one.text}\n"
            for one in result.segments
        )
    segments: list[dict[str, Any]] = []
    for number, segment in enumerate(result.segments):
        segments.append(replies.verbose(number, segment))
        if segment.speaker:
            segments[-1]["speaker"] = segment.speaker
        if shows_words:
            words = (replies.timed(x) | {"probability": x.confidence} for x in segment.words)
            segments[-1]["words"] = list(words)
    language = result.language or ENGLISH
    return json.dumps({"text": result.text, "segments": segments, "language": language})
