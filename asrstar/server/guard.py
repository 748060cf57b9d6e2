"""What every request passes before a route sees it: its host, its origin, its key and its size."""

import asyncio
import base64
import contextlib
import time

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from asrstar.errors import log
from asrstar.server.policy import FILM_ROUTES, Policy, Refusal

_FORM_BYTES = 1 << 16  # what a form may have besides its file
_LEAST_BYTES_A_SECOND = 500  # of an upload, or a trickle could keep a place for ever
_KEY_PROTOCOL = "openai-insecure-api-key."


def refusal_response(refusal: Refusal, path: str = "") -> Response:
    """The JSON reply for a refused request to this path."""
    if path in FILM_ROUTES:  # Bazarr shows nobody what it was told
        log.warning("A request to %s was refused. %s", path, refusal)
    headers = {"retry-after": "2"} if refusal.status == 429 else {"x-should-retry": "false"}
    return JSONResponse(refusal.body, refusal.status, headers)


class Guard:
    """ASGI middleware that refuses what the policy forbids, and adds the CORS headers."""

    def __init__(self, app: ASGIApp, policy: Policy) -> None:
        self._app, self._policy = app, policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection, is_socket = HTTPConnection(scope), scope["type"] == "websocket"
        headers = connection.headers
        try:
            self._policy.check_host(headers.get("host", ""))
            self._policy.check_origin(headers.get("origin", ""), headers.get("host", ""))
            send = _allowing(headers.get("origin"), send)
            if scope.get("method") == "OPTIONS":
                asked = headers.get("access-control-request-headers", "authorization")
                allowed = {"access-control-allow-headers": asked}
                await Response(None, 204, allowed)(scope, receive, send)
                return
            if is_socket or scope["method"] not in ("GET", "HEAD") or "/v1/" in scope["path"]:
                self._policy.check_key(_offered_keys(connection, is_socket))
            if (length := headers.get("content-length", "")).isdecimal():
                self._check_size(int(length), scope["path"])
        except Refusal as refusal:
            if is_socket:
                socket = WebSocket(scope, receive, send)
                await socket.send_denial_response(refusal_response(refusal))
            else:
                await refusal_response(refusal, scope["path"])(scope, receive, send)
            return
        metered = receive if is_socket else self._metered(receive, scope["path"])
        await self._app(scope, metered, send)

    def _check_size(self, size: int, path: str) -> None:
        most = self._policy.limits.megabytes_at(path)
        if size > most * 1_000_000 + _FORM_BYTES:
            raise Refusal(413, f"The upload is over {most} MB. Compress it, or cut it up.", "file")

    def _metered(self, receive: Receive, path: str) -> Receive:
        size, is_whole, patience = 0, False, self._policy.limits.idle_seconds
        began = time.monotonic()

        async def metered() -> Message:
            nonlocal size, is_whole
            if is_whole:
                return await receive()
            try:
                message = await asyncio.wait_for(receive(), patience)
            except TimeoutError:
                raise Refusal(408, f"Nothing came for {patience} s. Send it again.") from None
            size, is_whole = size + len(message.get("body", b"")), not message.get("more_body")
            self._check_size(size, path)
            if not is_whole and time.monotonic() - began > patience + size / _LEAST_BYTES_A_SECOND:
                problem = f"The upload is slower than {_LEAST_BYTES_A_SECOND} bytes a second."
                raise Refusal(408, f"{problem} Send it again.")
            return message

        return metered


def _offered_keys(connection: HTTPConnection, is_socket: bool) -> list[str]:
    """A browser cannot give a socket a header, and Bazarr has only an address to hold a key."""
    scheme, _, key = connection.headers.get("authorization", "").partition(" ")
    keys = [key.strip()] if scheme.lower() == "bearer" else []
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            keys.append(base64.b64decode(key).decode().partition(":")[2])
    if is_socket:
        offered = [x for x in connection.scope["subprotocols"] if x.startswith(_KEY_PROTOCOL)]
        keys += [x.removeprefix(_KEY_PROTOCOL) for x in offered[:1]]
        keys += connection.query_params.getlist("api_key")[:1]
    return keys


def _allowing(origin: str | None, send: Send) -> Send:
    async def with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            more = [(b"x-content-type-options", b"nosniff"), (b"vary", b"origin")]
            if origin:
                more.append((b"access-control-allow-origin", origin.encode("latin-1")))
            message["headers"] = [*message.get("headers", ()), *more]
        await send(message)

    return with_headers
