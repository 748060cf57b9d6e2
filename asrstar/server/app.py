"""The routes, put together and run on uvicorn."""

import contextlib
import ipaddress
import logging
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp

from asrstar.errors import AsrstarError, log
from asrstar.server import page
from asrstar.server.guard import Guard, refusal_response
from asrstar.server.models import Models
from asrstar.server.openai_api import AudioRoute
from asrstar.server.policy import Policy, Refusal
from asrstar.server.vosk import MOST_FRAME_BYTES, SocketRoute


def make_app(models: Models, policy: Policy, jobs: int) -> ASGIApp:
    """Sockets have threads of their own, so that a long upload delays no live words."""
    audio = AudioRoute(models, policy.limits, ThreadPoolExecutor(jobs))
    sockets = SocketRoute(models, policy.limits, ThreadPoolExecutor(jobs + 1))

    def described(name: str) -> dict[str, Any]:
        return {"id": name, "object": "model", "created": 0, "owned_by": "asrstar"}

    async def every_model(_: Request) -> Response:
        return JSONResponse({"object": "list", "data": list(map(described, models.engines))})

    async def one_model(request: Request) -> Response:
        return JSONResponse(
            described(models.name_for(request.path_params["name"], models.for_uploads))
        )

    async def health(_: Request) -> Response:
        return JSONResponse({"status": "ok", "uploads": audio.in_hand, "sockets": sockets.open})

    routes = [
        Route("/v1/audio/transcriptions", audio, methods=["POST"]),
        Route("/v1/audio/translations", audio, methods=["POST"]),
        Route("/v1/models", every_model),
        Route("/v1/models/{name:path}", one_model),
        Route("/health", health),
        Route("/subtitles", page.subtitles, methods=["POST"]),
        Route("/", page.page_file),
        Route("/{name}", page.page_file),
        WebSocketRoute("/{anything:path}", sockets.serve),
    ]
    kinds = (Refusal, HTTPException, ClientDisconnect, ValueError)
    return Guard(
        Starlette(routes=routes, exception_handlers=dict.fromkeys(kinds, _refused)), policy
    )


async def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        error = Refusal(error.status_code, error.detail)
    if not isinstance(error, Refusal):
        error = Refusal(400, "The request is cut off or malformed. Send it again.")
    return refusal_response(error)


def bound_socket(host: str, port: int) -> socket.socket:
    """Bound before the models load, so that a port in use fails at once."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address[:2], family=family, backlog=512)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (")[0].lower()
        cure = "Choose another --host or --port."
        raise AsrstarError(f"{host}:{port} cannot be served: {cause}. {cure}") from None


def run_server(listener: socket.socket, models: Models, policy: Policy, jobs: int) -> None:
    """Until SIGTERM or Ctrl-C, and then until the running requests have ended."""
    address, port = listener.getsockname()[:2]
    if policy.api_key is None and not ipaddress.ip_address(address).is_loopback:
        log.warning("Anyone who can reach %s may use this server. Give it an --api-key.", address)
    config = uvicorn.Config(
        make_app(models, policy, jobs),
        access_log=False,  # a socket's key is in its URL, which uvicorn also logs below this level
        log_level="error",
        lifespan="off",
        server_header=False,
        ws_max_size=MOST_FRAME_BYTES,
        ws_per_message_deflate=False,
    )
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    # uvicorn takes a refused handshake for an error.
    logging.getLogger("uvicorn.error").addFilter(lambda record: "handshake" not in str(record.msg))
    signal.signal(signal.SIGTERM, lambda *_: None)  # uvicorn raises it again once it has stopped
    shown = f"[{address}]" if ":" in address else address
    uses = f"{models.for_uploads} for uploads, {models.for_sockets} for sockets"
    log.info("Serving http://%s:%d with %s.", shown, port, uses)
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
