"""The page at /, its files, and the route that turns its words into subtitles."""

import asyncio
import json
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response

from asrstar.results import Result, Word
from asrstar.server import replies
from asrstar.server.policy import Refusal

_HERE = Path(__file__).parent
_FILES = {
    "": (_HERE / "page.html", "text/html"),
    "page.js": (_HERE / "page.js", "text/javascript"),
    "page.css": (_HERE / "page.css", "text/css"),
    "capture.js": (_HERE / "capture.js", "text/javascript"),
    "player.js": (_HERE.parent / "output" / "player.js", "text/javascript"),
    "player.css": (_HERE.parent / "output" / "player.css", "text/css"),
}
_POLICY = "default-src 'self'; media-src blob:; img-src data:; frame-ancestors 'none'"
_MOST_BYTES = 8_000_000  # some hours of words


async def page_file(request: Request) -> Response:
    if (name := request.path_params.get("name", "")) not in _FILES:
        raise Refusal(404, "There is nothing at this path.")
    path, kind = _FILES[name]
    return FileResponse(path, media_type=kind, headers={"content-security-policy": _POLICY})


async def subtitles(request: Request) -> Response:
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > _MOST_BYTES:
            raise Refusal(413, f"The words are over {_MOST_BYTES:,} bytes. Send fewer.")
    return await asyncio.to_thread(_subtitles_of, body)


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
        raise Refusal(400, "Send JSON with format, duration and words, as the page does.") from None
