"""The server's life: its ports, its threads, and its end."""

import asyncio
import contextlib
import ipaddress
import logging
import signal
import socket
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor

import uvicorn

from asrstar.batch.workers import all_cores
from asrstar.errors import AsrstarError, log
from asrstar.kernels import team
from asrstar.server.app import make_app
from asrstar.server.discovery import announce
from asrstar.server.memory import tidy_when_idle
from asrstar.server.models import Models
from asrstar.server.policy import Policy
from asrstar.server.realtime import MOST_EVENT_BYTES
from asrstar.server.rehearsal import rehearse
from asrstar.server.sockets import Connections
from asrstar.server.transports import Watchdog
from asrstar.server.uploads import Queue


def bound_socket(host: str, port: int, flags: str = "--host or --port") -> socket.socket:
    """A listening socket. Make it before the models load, so that a port in use fails at once."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=512)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (")[0].lower()
        cure = f"Choose another {flags}."
        raise AsrstarError(f"{host}:{port} cannot be served: {cause}. {cure}") from None
    # Connections inherit it. Without it, the second of two small replies waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run_server(
    listener: socket.socket,
    models: Models,
    policy: Policy,
    jobs: int,
    wyoming: socket.socket | None = None,
) -> None:
    """Serve until SIGTERM or Ctrl-C, and then until the running requests have ended."""
    address = listener.getsockname()[0]
    if policy.api_key is None and not ipaddress.ip_address(address).is_loopback:
        log.warning("Anyone who can reach %s may use this server. Give it an --api-key.", address)
    rehearse(models)
    # Connections have threads of their own, so that a long upload delays no live words.
    queue = Queue(policy.limits, ThreadPoolExecutor(jobs))
    connections = Connections(policy.limits, ThreadPoolExecutor(jobs + 1))
    watchdog = Watchdog(policy.limits.idle_seconds)
    config = uvicorn.Config(
        make_app(models, policy, queue, connections),
        http=watchdog.protocol,  # type: ignore[arg-type]
        access_log=False,  # a socket's key is in its URL, which uvicorn also logs below this level
        log_level="error",
        lifespan="off",
        server_header=False,
        ws_max_size=MOST_EVENT_BYTES,
        ws_ping_timeout=None,  # a pong may wait behind much audio; the idle limit ends the silent
        ws_per_message_deflate=False,
    )
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    # uvicorn takes a refused handshake for an error.
    logging.getLogger("uvicorn.error").addFilter(lambda record: "handshake" not in str(record.msg))
    server = _Server(config, watchdog)
    # Before uvicorn listens for it, and again when it has stopped and raises it once more.
    signal.signal(signal.SIGTERM, lambda *_: setattr(server, "should_exit", True))

    async def serve() -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(team.allowed(min(jobs, all_cores())))
            stack.callback(queue.jobs.stop)
            tidying = tidy_when_idle(lambda: not (queue.in_hand or connections.open))
            stack.callback(asyncio.ensure_future(tidying).cancel)
            stack.callback(asyncio.ensure_future(watchdog.watch()).cancel)
            if wyoming:
                await stack.enter_async_context(_serving_wyoming(wyoming, models, connections))
            uses = f"{models.for_uploads} for uploads, {models.for_sockets} for sockets"
            log.info("Serving http://%s with %s.", _shown(listener), uses)
            await server.serve([listener])

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(serve())


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, watchdog: Watchdog) -> None:
        super().__init__(config)
        self._watchdog = watchdog

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._watchdog.is_closing = True
        await super().shutdown(sockets)


@contextlib.asynccontextmanager
async def _serving_wyoming(
    listener: socket.socket, models: Models, connections: Connections
) -> AsyncIterator[None]:
    from asrstar.server.wyoming_api import Wyoming

    wyoming = Wyoming(models, connections)
    server = await asyncio.start_server(wyoming.serve, sock=listener)
    announcing = asyncio.ensure_future(announce(*listener.getsockname()[:2]))
    line = "Serving Wyoming at tcp://%s with %s. It has no key, and is open to all who reach it."
    log.info(line, _shown(listener), models.for_commands)
    try:
        yield
    finally:
        announcing.cancel()
        server.close()
        await wyoming.close_all()


def _shown(listener: socket.socket) -> str:
    address, port = listener.getsockname()[:2]
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
