"""What the protocols with open connections share, and the route of all WebSockets."""

import asyncio
import contextlib
import json
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Executor
from typing import Protocol, TypeVar

from starlette.websockets import WebSocket, WebSocketDisconnect

from asrstar.server.guard import refusal_response
from asrstar.server.inbox import Inbox
from asrstar.server.policy import Limits, Refusal, refusal_for

MOST_FRAME_BYTES = 1 << 22
PAUSE = ""  # in place of a reply: other clients get a turn, and the work ends if this one has left
_CLOSE_CODES = {413: 1009, 500: 1011}
_POLICY_VIOLATION = 1008

Value = TypeVar("Value")


class Connections:
    """The limits of open connections, and the threads that do their work."""

    def __init__(self, limits: Limits, pool: Executor) -> None:
        self.limits, self._pool = limits, pool
        self.open = 0

    @contextlib.contextmanager
    def place(self) -> Iterator[None]:
        """Count one more open connection for a while, or refuse it if there are too many."""
        if self.open >= self.limits.max_sockets:
            raise Refusal(503, f"All {self.open} sockets are in use. Try again later.")
        self.open += 1
        try:
            yield
        finally:
            self.open -= 1

    async def with_timeout(self, waiting: Awaitable[Value]) -> Value:
        """Wait for a client's next message, or for it to take ours, up to the idle limit."""
        try:
            async with asyncio.timeout(self.limits.idle_seconds):
                return await waiting
        except TimeoutError:
            raise Refusal(408, f"Nothing came for {self.limits.idle_seconds} s.") from None

    async def in_worker(self, work: Callable[[], Value]) -> Value:
        """Call a function on a worker thread, and give its result."""
        return await asyncio.get_running_loop().run_in_executor(self._pool, work)


class Conversation(Protocol):
    """One WebSocket's protocol. Its replies are taken on a worker thread, which does the work."""

    subprotocol: str  # accepted if the client offers it
    is_over: bool = False
    most_frame_bytes: int = MOST_FRAME_BYTES

    @property
    def held_seconds(self) -> float:
        """The length of the audio whose words it still keeps, which --max-seconds bounds."""

    def greeting(self) -> Iterator[str]:
        """The messages to send before the client has said anything."""
        return iter(())

    def answer(self, message: bytes | str) -> Iterator[str]:
        """The replies to one frame, with a `PAUSE` between the parts of long work."""

    def farewell(self, refusal: Refusal) -> dict[str, object]:
        """The last message, after a fault that ends the conversation."""


class SocketRoute:
    """A WebSocket route. `begin` makes the conversation of each new socket."""

    def __init__(
        self, connections: Connections, begin: Callable[[WebSocket], Conversation]
    ) -> None:
        self._connections, self._begin = connections, begin

    async def serve(self, socket: WebSocket) -> None:
        """Accept or refuse one socket, and converse until either side ends."""
        with contextlib.ExitStack() as held, contextlib.suppress(WebSocketDisconnect):
            try:
                held.enter_context(self._connections.place())
                conversation = self._begin(socket)
            except Refusal as refusal:
                await _delivered(socket.send_denial_response(refusal_response(refusal)))
                return
            is_offered = conversation.subprotocol in socket.scope["subprotocols"]
            await _delivered(socket.accept(conversation.subprotocol if is_offered else None))
            try:
                await self._converse(socket, conversation)
            except WebSocketDisconnect:
                return
            except Exception as error:
                await self._end(socket, conversation, refusal_for(error))

    async def _converse(self, socket: WebSocket, conversation: Conversation) -> None:
        with Inbox(lambda: _frame_from(socket), len) as inbox:
            await self._send_all(socket, conversation, conversation.greeting(), inbox)
            while not conversation.is_over:
                if (frame := await self._connections.with_timeout(inbox.next())) is None:
                    return
                if len(frame) > (most := conversation.most_frame_bytes):
                    raise Refusal(413, f"A frame is over {most:,} bytes. Send smaller ones.")
                await self._send_all(socket, conversation, conversation.answer(frame), inbox)
        await _delivered(socket.close())

    async def _send_all(
        self,
        socket: WebSocket,
        conversation: Conversation,
        replies: Iterator[str],
        inbox: Inbox[bytes | str],
    ) -> None:
        connections = self._connections
        while not inbox.has_ended:
            reply = await connections.in_worker(lambda: next(replies, None))
            if conversation.held_seconds > (most := connections.limits.max_seconds):
                raise Refusal(413, f"The audio is over {most} s long. Cut it up.")
            if reply is None:
                return
            if reply != PAUSE:
                await connections.with_timeout(_delivered(socket.send_text(reply)))
        raise WebSocketDisconnect

    async def _end(self, socket: WebSocket, conversation: Conversation, refusal: Refusal) -> None:
        reason = str(refusal).encode(errors="replace")[:120].decode(errors="ignore")
        code = _CLOSE_CODES.get(refusal.status, _POLICY_VIOLATION)
        with contextlib.suppress(Refusal):  # the client takes no more
            last = json.dumps(conversation.farewell(refusal))
            await self._connections.with_timeout(_delivered(socket.send_text(last)))
            await self._connections.with_timeout(_delivered(socket.close(code, reason)))


async def _frame_from(socket: WebSocket) -> bytes | str | None:
    message = await socket.receive()
    if message["type"] == "websocket.disconnect":
        return None
    frame: bytes | str = message["text"] if message.get("bytes") is None else message["bytes"]
    return frame


async def _delivered(sending: Awaitable[None]) -> None:
    """The libraries have several errors for a socket that has just closed."""
    try:
        await sending
    except (RuntimeError, OSError):
        raise WebSocketDisconnect from None
