"""The routes that write a result's words in another format. They take places in the queue."""

import asyncio
import contextlib
import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from asrstar.errors import AsrstarError, capture_warnings, excerpt
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS, WORDS_ALONE
from asrstar.output.json_reader import document_of
from asrstar.results import Result, Word
from asrstar.server.policy import Refusal
from asrstar.server.uploads import Queue, while_connected

_MOST_BYTES = 8_000_000  # some hours of words


class _ConversionRoute(ABC):
    """As an ASGI app, it holds its place to the last byte, and stops when its client leaves."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue

    @abstractmethod
    def _converted(self, request: Request, body: bytearray, stop: threading.Event) -> Response: ...

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._queue.place(), contextlib.suppress(ConnectionError):
            request, stop = Request(scope, receive), threading.Event()
            work = self._queue.converter.submit(
                self._converted, request, await _body(request), stop
            )
            try:
                response = await while_connected(asyncio.wrap_future(work), receive)
            finally:
                stop.set()
            await response(scope, receive, send)


class ConvertRoute(_ConversionRoute):
    """POST /page/convert/FORMAT: a result in our JSON, in any format that needs only its words."""

    def _converted(self, request: Request, body: bytearray, stop: threading.Event) -> Response:
        if (name := request.path_params["format"]) not in WORDS_ALONE:
            raise Refusal(400, f"There is no format {excerpt(name)}. Use {', '.join(WORDS_ALONE)}.")
        try:
            # The words are the whole text, and comparing other copies with them could take long.
            given = json.loads(body) | {"text": None, "segments": None}
        except (ValueError, TypeError, RecursionError):
            raise Refusal(400, "Send a result in JSON, as the page saves it.") from None
        try:
            with capture_warnings():  # they quote a client's text, which the log must not keep
                text = _joined(FORMATS[name].write(document_of(given, "transcript")), stop)
        except AsrstarError as error:
            raise Refusal(400, str(error)) from None
        if FORMATS[name].is_binary:
            data = text.encode(errors="surrogateescape")
            return Response(data, media_type="application/octet-stream")
        return Response(text.encode(errors="replace"), media_type="text/plain")


class SubtitlesRoute(_ConversionRoute):
    """POST /subtitles: timed words as SRT or VTT."""

    def _converted(self, request: Request, body: bytearray, stop: threading.Event) -> Response:
        try:
            given = json.loads(body)
            words = tuple(
                Word(
                    x["word"][:200],
                    float(x["start"]),
                    float(x["end"]),
                    before=" " * bool(x["spaced"]),
                )
                for x in given["words"]
            )
            document = Document.of(Result(words, float(given["duration"]), 0.0))
            name = "vtt" if given["format"] == "vtt" else "srt"
            text = _joined(FORMATS[name].write(document), stop)
            return Response(text, media_type="text/vtt" if name == "vtt" else "text/plain")
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise Refusal(400, "Send JSON with format, duration and words.") from None


async def _body(request: Request) -> bytearray:
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > _MOST_BYTES:
            raise Refusal(413, f"The words are over {_MOST_BYTES:,} bytes. Send fewer.")
    return body


def _joined(pieces: Iterable[str], stop: threading.Event) -> str:
    text = []
    for piece in pieces:
        if stop.is_set():
            raise ConnectionError
        text.append(piece)
    return "".join(text)
