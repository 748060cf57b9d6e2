"""The page at /: its files, and the routes that it alone uses."""

import asyncio
import json
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute

from asrstar.errors import AsrstarError, excerpt
from asrstar.output.formats import FORMATS, WORDS_ALONE
from asrstar.output.json_reader import document_of
from asrstar.output.page import VIEW, frame
from asrstar.results import Result, Word
from asrstar.server import replies
from asrstar.server.models import Models
from asrstar.server.page_choices import offered
from asrstar.server.page_dictation import Dictation
from asrstar.server.page_uploads import SoundRoute, TranscriptRoute
from asrstar.server.policy import Refusal
from asrstar.server.sockets import Connections, SocketRoute
from asrstar.server.uploads import Queue

_CONTROLS = Path(__file__).with_name("controls")
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "content-security-policy": "default-src 'self'; media-src blob:; img-src data:; "
    "frame-ancestors 'none'",
    "cache-control": "no-cache",  # or an upgrade could leave a browser with modules of two releases
}
_HEAD = """<link rel="stylesheet" href="output/view/view.css">
<link rel="stylesheet" href="server/controls/controls.css">"""
_TAIL = """<noscript>This page needs JavaScript.</noscript>
<audio></audio>
<script type="module" src="server/controls/controls.js"></script>"""
_MOST_BYTES = 8_000_000  # some hours of words


def routes(models: Models, queue: Queue, connections: Connections) -> list[BaseRoute]:
    """The routes of the page, of its scripts and styles, and of its own requests."""

    async def choices(_: Request) -> Response:
        limits = {"megabytes": connections.limits.megabytes_at()}
        return JSONResponse({"models": offered(models), "limits": limits})

    dictation = SocketRoute(connections, lambda _: Dictation(models))
    files = [path for folder in (VIEW, _CONTROLS) for path in folder.iterdir()]
    return [
        Route("/", _page),
        *(_file_route(path) for path in files if path.suffix in _MEDIA_TYPES),
        Route("/page/choices", choices, methods=["POST"]),  # a GET would need no key
        Route("/page/sound", SoundRoute(models, queue), methods=["POST"]),
        Route("/page/transcript", TranscriptRoute(models, queue), methods=["POST"]),
        Route("/page/convert/{format}", _convert, methods=["POST"]),
        WebSocketRoute("/page/dictation", dictation.serve),
        Route("/subtitles", _subtitles, methods=["POST"]),
    ]


def _page(_: Request) -> Response:
    controls = (_CONTROLS / "controls.html").read_text(encoding="utf-8")
    return HTMLResponse(frame("asrstar", _HEAD, controls, _TAIL), headers=_HEADERS)


def _file_route(path: Path) -> Route:
    """Its address is its path in the package, so modules import each other as they lie on disk."""

    async def send(_: Request) -> Response:
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=_HEADERS)

    return Route("/" + "/".join(path.parts[-3:]), send)


async def _body(request: Request) -> bytearray:
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > _MOST_BYTES:
            raise Refusal(413, f"The words are over {_MOST_BYTES:,} bytes. Send fewer.")
    return body


async def _convert(request: Request) -> Response:
    if (name := request.path_params["format"]) not in WORDS_ALONE:
        raise Refusal(400, f"There is no format {excerpt(name)}. Use {', '.join(WORDS_ALONE)}.")
    return await asyncio.to_thread(_converted, await _body(request), name)


def _converted(body: bytearray, name: str) -> Response:
    try:
        # The words are the whole text, and comparing other copies with them could take long.
        given = json.loads(body) | {"text": None, "segments": None}
    except (ValueError, TypeError, RecursionError):
        raise Refusal(400, "Send a result in JSON, as the page saves it.") from None
    try:
        text = "".join(FORMATS[name].write(document_of(given, "transcript")))
    except AsrstarError as error:
        raise Refusal(400, str(error)) from None
    if FORMATS[name].is_binary:
        data = text.encode(errors="surrogateescape")
        return Response(data, media_type="application/octet-stream")
    return Response(text.encode(errors="replace"), media_type="text/plain")


async def _subtitles(request: Request) -> Response:
    return await asyncio.to_thread(_subtitles_of, await _body(request))


def _subtitles_of(body: bytearray) -> Response:
    try:
        given = json.loads(body)
        words = tuple(
            Word(
                x["word"][:200], float(x["start"]), float(x["end"]), before=" " * bool(x["spaced"])
            )
            for x in given["words"]
        )
        result = Result(words, float(given["duration"]), 0.0)
        return replies.reply(result, replies.Asked("vtt" if given["format"] == "vtt" else "srt"))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise Refusal(400, "Send JSON with format, duration and words.") from None
