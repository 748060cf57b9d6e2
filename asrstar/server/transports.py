"""Ends the connections that only take up room: silent ones, and those that take no reply."""

import asyncio
import errno
import math
import sys
import time
from dataclasses import dataclass
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

from asrstar.errors import log
from asrstar.server.policy import OUT_OF_FILES

_LOOK_SECONDS = 0.25
_CROWDED_SECONDS = 1.0  # the wait for a header while many connections are silent
_CLOSING_SECONDS = 2.0  # how long any client is waited for once the server is to end
_WARNING_SECONDS = 60.0  # between two warnings of too many connections
_MOST_SILENT = 256


@dataclass
class _Watched:
    """What is known of a connection. Times are `time.monotonic`'s."""

    http: H11Protocol
    header_due_since: float | None = None
    unsent: int = 0  # bytes that waited for the client at the last look
    unsent_changed: float = 0.0
    waited_for: float = 0.0  # seconds of the server's closing in which it waited for this client


class Watchdog:
    """Looks over all HTTP connections and WebSockets. uvicorn would wait for ever for a client."""

    def __init__(self, idle_seconds: float) -> None:
        self._idle_seconds = idle_seconds
        self._watched: dict[Any, _Watched] = {}  # by transport
        self._most_silent = min(_most_open_files() // 4, _MOST_SILENT)
        self._warned = -math.inf
        self.is_closing = False

    def protocol(self, **given: Any) -> H11Protocol:
        """uvicorn's handler of one HTTP connection, which this watches from when it is made."""
        return _WatchedHttp(self._watched, **given)

    async def watch(self) -> None:
        """Look at the connections again and again, until cancelled."""
        asyncio.get_running_loop().set_exception_handler(self._log_fault)
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            silent = sum(one.header_due_since is not None for one in self._watched.values())
            header_seconds = _CROWDED_SECONDS if silent > self._most_silent else self._idle_seconds
            for transport, one in list(self._watched.items()):
                if transport.is_closing() and not transport.get_write_buffer_size():
                    del self._watched[transport]
                elif self._is_overdue(transport, one, header_seconds):
                    del self._watched[transport]
                    transport.abort()

    def _is_overdue(self, transport: Any, one: _Watched, header_seconds: float) -> bool:
        now, unsent, cycle = time.monotonic(), transport.get_write_buffer_size(), one.http.cycle
        if not unsent or unsent != one.unsent:
            one.unsent, one.unsent_changed = unsent, now
        is_http = transport.get_protocol() is one.http
        is_answering = cycle is not None and not cycle.response_complete
        if unsent or is_answering or not is_http:
            one.header_due_since = None
        elif one.header_due_since is None:
            one.header_due_since = now
        if self.is_closing and (unsent or not (is_http and is_answering) or cycle.more_body):
            one.waited_for += _LOOK_SECONDS
        return (
            now - one.unsent_changed > self._idle_seconds
            or now - (one.header_due_since or now) > header_seconds
            or one.waited_for > _CLOSING_SECONDS
        )

    def _log_fault(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """asyncio would log a traceback for each connection that it cannot accept, each second."""
        code = getattr(context.get("exception"), "errno", None)
        if code in OUT_OF_FILES:
            if time.monotonic() - self._warned > _WARNING_SECONDS:
                self._warned = time.monotonic()
                log.warning("Too many files are open, so clients must wait. Raise `ulimit -n`.")
        elif code != errno.ECONNRESET and not self.is_closing:
            loop.default_exception_handler(context)


class _WatchedHttp(H11Protocol):
    def __init__(self, watched: dict[Any, _Watched], **given: Any) -> None:
        super().__init__(**given)
        self._watched = watched

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._watched[transport] = _Watched(self)

    def on_response_complete(self) -> None:
        if own := self._watched.get(self.transport):  # the request may have fallen between looks
            own.header_due_since = None
        super().on_response_complete()


def _most_open_files() -> int:
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    most = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return sys.maxsize if most == resource.RLIM_INFINITY else most
