"""What the routes that take a recording share: the queue, the job, and the client's leaving."""

import asyncio
import contextlib
import io
import json
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, BinaryIO, NamedTuple, TypeVar

from starlette.datastructures import UploadFile
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from asrstar.errors import AsrstarError
from asrstar.server.cures import for_client
from asrstar.server.forms import Fields, form_of
from asrstar.server.jobs import Job, Jobs
from asrstar.server.models import Models
from asrstar.server.orders import Order
from asrstar.server.policy import Limits, Refusal

_MOST_WARNINGS = 5

Value = TypeVar("Value")


class Queue:
    """The places for all requests that cause work, and the threads that do it."""

    def __init__(self, limits: Limits, pool: Executor) -> None:
        self.places, self.taken = limits.max_queue, 0
        self.jobs = Jobs(limits.max_seconds, pool)
        # A thread of its own, or saving a page would wait for the end of someone's long upload.
        self.converter = ThreadPoolExecutor(1)

    @contextlib.contextmanager
    def place(self) -> Iterator[None]:
        """Count one more request for a while, or refuse it if the queue is full."""
        if self.taken >= self.places:
            raise Refusal(429, "The queue is full. Try again shortly.", code="rate_limit_exceeded")
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1

    @property
    def in_hand(self) -> int:
        """The number of requests that have a client, or that wait for theirs to come again."""
        return self.taken + self.jobs.without_clients


class UploadPlan(NamedTuple):
    """What a route wants done with an upload, and how it makes its reply from that job."""

    order: Order
    respond: Callable[[Job], Awaitable[Response]]


class UploadRoute(ABC):
    """A route that takes a recording. As an ASGI app, it holds its place to the last byte."""

    file_field = "file"
    longest_field = 1 << 16

    def __init__(self, models: Models, queue: Queue) -> None:
        self._models, self._queue = models, queue

    @abstractmethod
    def _plan(self, request: Request, form: Fields) -> UploadPlan: ...

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        queue = self._queue
        with queue.place():
            plan, file = await self._received(Request(scope, receive))
            async with queue.jobs.joined(file, plan.order) as job:
                queue.jobs.keep_without_clients(queue.places - queue.taken)
                await while_connected(_answer(plan, job, scope, send), receive)

    async def _received(self, request: Request) -> tuple[UploadPlan, BinaryIO]:
        async with form_of(request, self.longest_field) as form:
            name = self.file_field
            if not isinstance(upload := form.values.get(name), UploadFile):
                cure = f'Send the recording as the field "{name}" of a multipart form.'
                raise Refusal(400, cure, name)
            try:
                plan = self._plan(request, form)
            except AsrstarError as error:
                raise Refusal(400, str(error)) from None
            file, upload.file = upload.file, io.BytesIO()  # its job may outlive this request
        return plan, file


async def _answer(plan: UploadPlan, job: Job, scope: Scope, send: Send) -> None:
    response = await plan.respond(job)
    for warning in job.warnings[:_MOST_WARNINGS]:
        response.headers.append("x-asrstar-warning", json.dumps(for_client(warning))[1:-1])
    await response(scope, _never, send)


async def while_connected(work: Awaitable[Value], receive: Receive) -> Value:
    """What the work gives. If the client leaves first, cancels it and raises ConnectionError."""
    working, leaving = asyncio.ensure_future(work), asyncio.ensure_future(_disconnection(receive))
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ConnectionError
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def _never() -> Any:
    await asyncio.Event().wait()
