"""OpenAI's routes for transcription and translation."""

import asyncio
import base64
import contextlib
import json
from collections.abc import AsyncIterator
from typing import Any

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from asrstar.errors import excerpt
from asrstar.results import Result, Word
from asrstar.server import replies
from asrstar.server.cures import warning_fields
from asrstar.server.forms import Fields
from asrstar.server.jobs import Job
from asrstar.server.models import fitted, hotwords_of
from asrstar.server.orders import Transcription
from asrstar.server.policy import Refusal, refusal_for
from asrstar.server.replies import Asked
from asrstar.server.uploads import UploadPlan, UploadRoute
from asrstar.settings.options import RequestOptions

_MOST_VOICES = 4
_LONGEST_REFERENCE = 3_000_000  # characters: 10 s of 48 kHz stereo, in base64


class AudioRoute(UploadRoute):
    """POST /v1/audio/transcriptions and /v1/audio/translations, whole or as a stream of events."""

    longest_field = _LONGEST_REFERENCE

    def _plan(self, request: Request, form: Fields) -> UploadPlan:
        asked = Asked(
            form.text("response_format") or "json",
            tuple(form.texts("timestamp_granularities")),
            translated=request.url.path.endswith("translations"),
            logprobs="logprobs" in form.texts("include"),
        )
        asked.check()
        _check_temperature(form.text("temperature") or "0")
        language = ",".join(form.texts("language") or form.texts("languages")) or None
        default = self._models.knowing(language, self._models.for_uploads)
        engine = self._models[self._models.name_for(form.text("model"), default)]
        streams = form.flag("stream")
        listed = ",".join(form.texts("keywords") + form.texts("hotwords"))
        options = RequestOptions(
            confidence=streams or asked.logprobs or asked.kind == "verbose_json",
            hotwords=hotwords_of(listed.split(",")),
            language=language,
            translate=asked.translated,
            prompt=form.text("prompt"),
        )
        voices = _voices(form) if asked.kind == "diarized_json" else None

        async def respond(job: Job) -> Response:
            if not streams:
                return await asyncio.to_thread(replies.reply, await job.outcome(), asked)
            if await anext(job.words(), None) is None:
                await job.outcome()  # so that bad audio still gets its own status
            events = (f"data: {json.dumps(event)}\n\n" async for event in _events(job, asked))
            return StreamingResponse(events, media_type="text/event-stream")

        return UploadPlan(Transcription(engine, fitted(options, engine), voices=voices), respond)


def _check_temperature(given: str) -> None:
    with contextlib.suppress(ValueError):
        if 0 <= float(given) <= 1:
            return
    raise Refusal(400, f"{excerpt(given)} is no number from 0 to 1.", "temperature")


def _voices(form: Fields) -> tuple[tuple[str, bytes], ...]:
    field = "known_speaker_references"
    names, urls = form.texts("known_speaker_names"), form.texts(field, _LONGEST_REFERENCE)
    if len(names) != len(urls) or len(names) > _MOST_VOICES:
        cure = f"Give one reference for each of up to {_MOST_VOICES} known_speaker_names."
        raise Refusal(400, cure, field)
    sounds = []
    for url in urls:
        opening, _, content = url.partition(",")
        try:
            if not (opening.startswith("data:") and opening.endswith(";base64")):
                raise ValueError
            sounds.append(base64.b64decode(content))
        except ValueError:
            cure = 'Write it as "data:audio/wav;base64,...".'
            raise Refusal(400, f"{excerpt(url)} is not a data URL. {cure}", field) from None
    return tuple(zip(names, sounds))


async def _events(job: Job, asked: Asked) -> AsyncIterator[dict[str, Any]]:
    try:
        if asked.kind == "diarized_json":  # no speaker is sure before the end
            for event in _segment_events(await job.outcome(), asked):
                yield event
        else:
            is_first = True
            async for word in job.words():
                yield _delta(word, is_first, asked)
                is_first = False
        result = await job.outcome()
    except Exception as error:  # the status has been sent
        yield refusal_for(error).body
        return
    done = {"type": "transcript.text.done", "text": result.text, "warnings": []}
    done |= warning_fields(job.warnings) | replies.languages(result, asked)
    yield done | ({"logprobs": replies.logprobs(result.words)} if asked.logprobs else {})


def _segment_events(result: Result, asked: Asked) -> list[dict[str, Any]]:
    events: list[dict[str, Any]] = []
    for number, segment in enumerate(result.segments):
        whole = replies.diarized(number, segment)
        for word in segment.words:
            events.append(_delta(word, not events, asked) | {"segment_id": whole["id"]})
        events.append(whole)
    return events


def _delta(word: Word, is_first: bool, asked: Asked) -> dict[str, Any]:
    detail = replies.timed(word) | {"confidence": word.confidence}
    event = {"type": "transcript.text.delta", "word": detail}
    return event | replies.delta(word, is_first, asked.logprobs)
