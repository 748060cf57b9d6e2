"""The page at /: its files, and the routes that it alone uses."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute

from asrstar.output.page import VIEW, frame
from asrstar.server.conversions import ConvertRoute, SubtitlesRoute
from asrstar.server.models import Models
from asrstar.server.page_choices import offered
from asrstar.server.page_dictation import Dictation
from asrstar.server.page_uploads import SoundRoute, TranscriptRoute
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
        Route("/page/convert/{format}", ConvertRoute(queue), methods=["POST"]),
        WebSocketRoute("/page/dictation", dictation.serve),
        Route("/subtitles", SubtitlesRoute(queue), methods=["POST"]),
    ]


def _page(_: Request) -> Response:
    controls = (_CONTROLS / "controls.html").read_text(encoding="utf-8")
    return HTMLResponse(frame("asrstar", _HEAD, controls, _TAIL), headers=_HEADERS)


def _file_route(path: Path) -> Route:
    """Its address is its path in the package, so modules import each other as they lie on disk."""

    async def send(_: Request) -> Response:
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=_HEADERS)

    return Route("/" + "/".join(path.parts[-3:]), send)
