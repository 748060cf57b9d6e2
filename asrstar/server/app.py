"""The routes, put together."""

from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp
from starlette.websockets import WebSocket

from asrstar.server import page
from asrstar.server.asr_api import AsrRoute, LanguageRoute
from asrstar.server.guard import Guard, refusal_response
from asrstar.server.models import Models
from asrstar.server.openai_api import AudioRoute
from asrstar.server.policy import Policy, Refusal, our_fault, refusal_for
from asrstar.server.realtime import Realtime, is_realtime, speaks_older_form
from asrstar.server.sockets import Connections, Conversation, SocketRoute
from asrstar.server.uploads import Queue
from asrstar.server.vosk import Vosk


def make_app(models: Models, policy: Policy, queue: Queue, connections: Connections) -> ASGIApp:
    """The ASGI app with every HTTP and WebSocket route, behind the policy's guard."""

    def described(name: str) -> dict[str, Any]:
        return {"id": name, "object": "model", "created": 0, "owned_by": "asrstar"}

    async def every_model(_: Request) -> Response:
        return JSONResponse({"object": "list", "data": list(map(described, models.engines))})

    async def one_model(request: Request) -> Response:
        name = models.name_for(request.path_params["name"], models.for_uploads)
        return JSONResponse(described(name))

    async def health(_: Request) -> Response:
        return JSONResponse({"status": "ok", "uploads": queue.in_hand, "sockets": connections.open})

    def conversation(socket: WebSocket) -> Conversation:
        if is_realtime(socket):
            return Realtime(models, socket.query_params.get("model"), speaks_older_form(socket))
        return Vosk(models)

    audio = AudioRoute(models, queue)
    routes = [
        Route("/v1/audio/transcriptions", audio, methods=["POST"]),
        Route("/v1/audio/translations", audio, methods=["POST"]),
        Route("/v1/models", every_model),
        Route("/v1/models/{name:path}", one_model),
        Route("/asr", AsrRoute(models, queue), methods=["POST"]),
        Route("/detect-language", LanguageRoute(models, queue), methods=["POST"]),
        Route("/health", health),
        *page.routes(models, queue, connections),
        WebSocketRoute("/{anything:path}", SocketRoute(connections, conversation).serve),
    ]
    faults = (Refusal, HTTPException, ClientDisconnect, OSError, Exception)
    handlers: Any = dict.fromkeys(faults, _refused)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), policy)


async def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        error = Refusal(error.status_code, error.detail)
    if isinstance(error, ClientDisconnect):
        error = Refusal(400, "The request is cut off. Send it again.")
    if isinstance(error, OSError):
        error = refusal_for(error)
    if not isinstance(error, Refusal):
        error = our_fault()  # it is raised again, and uvicorn logs it
    return refusal_response(error, request.scope["path"])
