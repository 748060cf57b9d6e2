"""OpenAI's routes for transcription and translation."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator
from concurrent.futures import Executor
from typing import Any

from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from asrstar.errors import excerpt
from asrstar.server import replies
from asrstar.server.models import Models
from asrstar.server.policy import Limits, Refusal
from asrstar.server.uploads import Upload
from asrstar.settings.options import Wanted

_MOST_FIELDS, _MOST_FIELD_BYTES = 1000, 1 << 16


class AudioRoute:
    """It is an ASGI app, so that a place in the queue is held until the reply's last byte."""

    def __init__(self, models: Models, limits: Limits, pool: Executor) -> None:
        self._models, self._limits, self._pool = models, limits, pool
        self.in_hand = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.in_hand >= self._limits.max_queue:
            raise Refusal(429, "The queue is full. Try again shortly.", code="rate_limit_exceeded")
        self.in_hand += 1
        try:
            reading = Request(scope, receive).form(
                max_files=1, max_fields=_MOST_FIELDS, max_part_size=_MOST_FIELD_BYTES
            )
            async with reading as form:
                answering = asyncio.ensure_future(self._answer(form, scope, send))
                leaving = asyncio.ensure_future(_disconnection(receive))
                try:
                    await asyncio.wait([answering, leaving], return_when=asyncio.FIRST_COMPLETED)
                finally:
                    leaving.cancel()
                    answering.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await answering
        finally:
            self.in_hand -= 1

    async def _answer(self, form: FormData, scope: Scope, send: Send) -> None:
        translates = scope["path"].endswith("translations")
        kind = _text(form, "response_format") or "json"
        parts = _texts(form, "timestamp_granularities")
        replies.check_asked(kind, parts)
        streams = (_text(form, "stream") or "").lower() in ("true", "1")
        upload = self._upload(form, translates, streams or kind == "verbose_json")
        async with contextlib.aclosing(upload.words(self._pool)) as words:  # type: ignore[type-var]
            if streams:
                first = await anext(words, None)  # so that bad audio still gets its own status
                events = _events(upload, first, words)
                response = StreamingResponse(events, media_type="text/event-stream")
                await response.stream_response(send)
                return
            async for _ in words:
                pass
        reply = await asyncio.to_thread(replies.reply, upload.result, kind, parts, translates)
        for warning in upload.warnings[:5]:
            reply.headers.append("x-asrstar-warning", json.dumps(warning)[1:-1])
        await reply(scope, _never, send)

    def _upload(self, form: FormData, translates: bool, is_detailed: bool) -> Upload:
        file = form.get("file")
        if not isinstance(file, UploadFile):
            raise Refusal(
                400, 'Send the recording as the field "file" of a multipart form.', "file"
            )
        temperature = _text(form, "temperature") or "0"
        with contextlib.suppress(ValueError):
            temperature = "" if 0 <= float(temperature) <= 1 else temperature
        if temperature:
            raise Refusal(400, f"{excerpt(temperature)} is no number from 0 to 1.", "temperature")
        name = self._models.name_for(_text(form, "model"), self._models.for_uploads)
        listed = ",".join(_texts(form, "keywords") + _texts(form, "hotwords")).split(",")
        languages = _texts(form, "language") or _texts(form, "languages")
        wanted = Wanted(
            confidence=is_detailed,
            hotwords=tuple(filter(None, map(str.strip, listed)))[:_MOST_FIELDS],
            language=languages[0] if len(languages) == 1 else None,
            translate=translates,
            # A prompt is only a hint, and many clients always send one.
            prompt=_text(form, "prompt") if name in self._models.whispers else None,
        )
        return Upload(file.file, self._models[name], wanted, self._limits.max_seconds)


async def _events(upload: Upload, word: Any, later: AsyncIterator[Any]) -> AsyncIterator[str]:
    def event(body: dict[str, Any]) -> str:
        return f"data: {json.dumps(body)}\n\n"

    try:
        is_first = True
        while word is not None:
            text = word.before + word.word + word.after
            delta = {"type": "transcript.text.delta", "delta": text.lstrip() if is_first else text}
            yield event(delta | {"word": replies.timed(word) | {"confidence": word.confidence}})
            word, is_first = await anext(later, None), False
        done = {"type": "transcript.text.done", "text": upload.result.text}
        yield event(done | {"warnings": upload.warnings})
    except Refusal as refusal:
        yield event(refusal.body)


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def _never() -> Any:
    await asyncio.Event().wait()


def _texts(form: FormData, name: str) -> list[str]:
    """Hand-written clients leave out a list's brackets."""
    values = form.getlist(f"{name}[]") + form.getlist(name)
    return [value for value in values if isinstance(value, str) and value]


def _text(form: FormData, name: str) -> str | None:
    return next(iter(_texts(form, name)), None)
