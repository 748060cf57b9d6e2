"""The page's two requests for a recording: a copy that it can play, and the transcript."""

import asyncio
import contextlib
import json
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from typing import Any

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from asrstar.batch.scheduler import Work
from asrstar.kernels.types import Floats
from asrstar.output.outline import Item, Outline
from asrstar.output.sound import PageSound
from asrstar.results import Result
from asrstar.server import page_endings
from asrstar.server.forms import Fields
from asrstar.server.jobs import Job
from asrstar.server.orders import OnWord, OpenAudio
from asrstar.server.page_choices import chosen
from asrstar.server.policy import Refusal, refusal_for
from asrstar.server.uploads import UploadPlan, UploadRoute
from asrstar.session.engine import Engine
from asrstar.session.runner import RecordingRun
from asrstar.session.session import DecodingSession
from asrstar.session.speakers import Speakers
from asrstar.settings.options import RequestOptions

_POLL_SECONDS, _EVENT_SECONDS = 0.02, 0.25


class _WatchedOrder:
    """Its request looks on while a worker carries it out, so it is equal to no other order."""

    raw_rate = None

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.has_begun = False

    def _noted(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        for chunk in chunks:
            self.has_begun = True
            yield chunk


class _Copying(_WatchedOrder):
    def carry_out(self, open_audio: OpenAudio, on_word: OnWord) -> Work[PageSound]:
        yield from ()
        audio = open_audio()
        sound = PageSound(audio.form, self.engine.sample_rate)
        for _ in sound.copying(self._noted(audio.chunks())):
            pass
        return sound


class _Outlining(_WatchedOrder):
    def __init__(self, engine: Engine, request: RequestOptions, speakers: str | None) -> None:
        super().__init__(engine)
        self._request, self._speakers = request, speakers
        self.items = deque[Item]()  # a worker appends, and the request takes from the left
        self.seconds_done: Callable[[], float] = lambda: 0.0

    def carry_out(self, open_audio: OpenAudio, on_word: OnWord) -> Work[Result]:
        run, outline = RecordingRun(self.engine, open_audio), Outline()
        run.chunks = self._noted(run.chunks)
        speakers = Speakers.of(self._speakers) if self._speakers else None
        session = run.recognising(self._request, speakers=speakers).session
        assert isinstance(session, DecodingSession)  # the page mixes the channels
        self.seconds_done = lambda: session.finalized_seconds
        try:
            return (yield from run.work(lambda x: self.items.extend(outline.feed(x, run.gaps))))
        finally:
            self.items.extend(outline.finish(run.gaps))


class SoundRoute(UploadRoute):
    """Replies with a copy of the upload that a browser can play."""

    def _plan(self, request: Request, form: Fields) -> UploadPlan:
        order = _Copying(chosen(self._models, form.text)[0])

        async def pieces(job: Job) -> AsyncIterator[bytes]:
            with contextlib.suppress(Refusal):  # the transcript meets the same fault, and tells it
                for piece in (await job.outcome()).pieces():
                    yield piece

        return _streamed(order, pieces, PageSound.media_type_at(order.engine.sample_rate))


class TranscriptRoute(UploadRoute):
    """Replies with server-sent events: the words and gaps as they come, and then how it ended."""

    def _plan(self, request: Request, form: Fields) -> UploadPlan:
        order = _Outlining(*chosen(self._models, form.text), form.text("speakers"))

        def event(**more: Any) -> bytes:
            items = [order.items.popleft() for _ in range(len(order.items))]
            body = {"items": items, "seconds": round(order.seconds_done(), 1)} | more
            return f"data: {json.dumps(body)}\n\n".encode()

        async def events(job: Job) -> AsyncIterator[bytes]:
            while not await _ends_within(job, _EVENT_SECONDS):
                yield event()
            try:
                end = page_endings.finished(await job.outcome())
            except Exception as error:  # the status has been sent
                end = page_endings.cut(refusal_for(error))
            yield event(end=end)

        return _streamed(order, events, "text/event-stream")


def _streamed(
    order: _Copying | _Outlining, body: Callable[[Job], AsyncIterator[bytes]], media_type: str
) -> UploadPlan:
    """The reply begins once the file has proved to be sound. The job ends when the page leaves."""

    async def until_left(job: Job) -> AsyncIterator[bytes]:
        try:
            async for piece in body(job):
                yield piece
        finally:
            job.stop()

    async def respond(job: Job) -> Response:
        try:
            while not order.has_begun:
                if await _ends_within(job, _POLL_SECONDS):
                    await job.outcome()
                    break
        except asyncio.CancelledError:
            job.stop()
            raise
        return StreamingResponse(until_left(job), media_type=media_type)

    return UploadPlan(order, respond)


async def _ends_within(job: Job, seconds: float) -> bool:
    try:
        await asyncio.wait_for(anext(job.words(), None), seconds)  # these orders give no words
    except TimeoutError:
        return False
    return True
