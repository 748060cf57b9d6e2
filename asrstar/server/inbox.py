"""Reading a connection ahead of the work on it, so that pings and a hang-up are seen at once."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Generic, Self, TypeVar

MOST_BYTES = 64 << 20  # that wait for one connection: 17 minutes of Realtime's audio
_MESSAGE_BYTES = 1000  # what a message counts for besides its content, as even an empty one is kept

Message = TypeVar("Message")


class Inbox(Generic[Message]):
    """The messages that a client has sent and that still wait. It reads within a `with` block.

    `read` gives the next message, or None once the client has hung up. Past `MOST_BYTES`, reading
    pauses, and the network makes the client wait.
    """

    def __init__(
        self, read: Callable[[], Awaitable[Message | None]], size_of: Callable[[Message], int]
    ) -> None:
        self._read, self._size_of = read, size_of
        self._waiting, self._size = deque[Message](), 0
        self._changed = asyncio.Event()
        self._failure: Exception | None = None
        self.has_ended = False  # the client has hung up, though messages may still wait

    def __enter__(self) -> Self:
        self._reading = asyncio.ensure_future(self._read_ahead())
        return self

    def __exit__(self, *_: object) -> None:
        self._reading.cancel()

    async def next(self) -> Message | None:
        """The next message, or None after the last. A failure to read is raised in its turn."""
        while not (self._waiting or self._failure or self.has_ended):
            await self._changed.wait()
        if self._waiting:
            message = self._waiting.popleft()
            self._count(-self._size_of(message) - _MESSAGE_BYTES)
            return message
        if self._failure:
            raise self._failure
        return None

    @property
    def is_reading(self) -> bool:
        """Whether a hang-up would be seen now."""
        return not self._reading.done() and self._size <= MOST_BYTES

    async def _read_ahead(self) -> None:
        try:
            while (message := await self._read()) is not None:
                self._waiting.append(message)
                self._count(self._size_of(message) + _MESSAGE_BYTES)
                while self._size > MOST_BYTES:
                    await self._changed.wait()
            self.has_ended = True
        except Exception as error:
            self._failure = error
        self._count(0)

    def _count(self, change: int) -> None:
        self._size += change
        self._changed.set()
        self._changed.clear()
