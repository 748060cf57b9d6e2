"""Who shares an upload's work, when it is freed, and whose fault a failure is."""

import asyncio
import io
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import pytest
from helpers import EXAMPLE

from asrstar.results import Gap, Word

pytest.importorskip("starlette", reason="the server extra is not installed")
from asrstar.errors import capture_warnings
from asrstar.server import jobs
from asrstar.server.policy import refusal_for
from asrstar.session.engine import Engine
from asrstar.session.session import FinalizedChunk


@dataclass(eq=False)
class Slow:
    """Gives a word, and ends when it is let."""

    engine: Any
    raw_rate = None
    runs: list = field(default_factory=list)
    may_end: threading.Event = field(default_factory=threading.Event)

    def carry_out(self, open_audio, on_word):
        yield from ()
        self.runs.append(audio := open_audio())
        on_word(Word("first", 0, 1))
        self.may_end.wait(30)
        return sum(map(len, audio.chunks()))


def runs_after_leaving(models, wait, content=None):
    """A client leaves after the first word, and comes again so much later."""
    order, files = Slow(models["en-us"]), [io.BytesIO(EXAMPLE.read_bytes())]
    files.append(io.BytesIO(content or EXAMPLE.read_bytes()))

    async def scene(pool):
        queue = jobs.Jobs(60, pool)
        async with queue.joined(files[0], order) as job:
            await anext(job.words())
            raise ConnectionError
        await asyncio.sleep(wait)
        async with queue.joined(files[1], order) as job:
            order.may_end.set()
            assert [word.word async for word in job.words()] == ["first"]
            assert await job.outcome() > 16_000
        queue.stop()

    with ThreadPoolExecutor(2) as pool:
        asyncio.run(scene(pool))
    assert all(file.closed for file in files)
    return len(order.runs)


def test_only_a_long_job_waits_for_the_same_upload_and_not_for_ever(models, monkeypatch):
    assert runs_after_leaving(models, 0) == 2
    monkeypatch.setattr(jobs, "LONG_SECONDS", 0)
    assert runs_after_leaving(models, 0) == 1
    assert runs_after_leaving(models, 0, EXAMPLE.read_bytes() + b"\0") == 2
    monkeypatch.setattr(jobs, "GRACE_SECONDS", 0.01)
    assert runs_after_leaving(models, 0.05) == 2


class Scripted(Engine):
    """Its decoder leaves a gap, or has a bug."""

    def __init__(self, like, has_bug):
        super().__init__(like.inputs, like.sample_rate)
        self._has_bug = has_bug

    def decoder(self, form, wanted):
        return self

    def feed(self, samples):
        if self._has_bug:
            raise ValueError("a bug of ours")
        yield FinalizedChunk((), 0.0, gaps=(Gap(0.0, 0.05),))

    def finish(self, seconds):
        yield from ()

    def partial(self):
        return []


def client_with(models, monkeypatch, has_bug):
    from starlette.testclient import TestClient

    from asrstar.server.app import make_app
    from asrstar.server.policy import Limits, Policy
    from asrstar.server.sockets import Connections
    from asrstar.server.uploads import Queue

    monkeypatch.setitem(models.engines, "en-us", Scripted(models["en-us"], has_bug))
    pool = ThreadPoolExecutor(1)
    app = make_app(models, Policy(hosts=("*",)), Queue(Limits(), pool), Connections(Limits(), pool))
    return TestClient(app, raise_server_exceptions=False)


def test_gaps_reach_clients_as_warnings(models, monkeypatch):
    pytest.importorskip("openai", reason="the dev extra is not installed")
    client = client_with(models, monkeypatch, has_bug=False)
    form = {"files": {"file": EXAMPLE.read_bytes()}, "data": {"response_format": "verbose_json"}}
    reply = client.post("/v1/audio/transcriptions", **form)
    assert "could not be read" in reply.headers["x-asrstar-warning"]
    assert reply.json()["gaps"] == [{"start": 0, "end": 0.05}]
    with client.websocket_connect("/") as socket:
        for is_new in (True, False):
            socket.send_bytes(bytes(8000))
            assert ("warnings" in socket.receive_json()) == is_new


def test_a_bug_of_ours_is_no_bad_request(models, monkeypatch):
    pytest.importorskip("openai", reason="the dev extra is not installed")
    client = client_with(models, monkeypatch, has_bug=True)
    reply = client.post("/v1/audio/transcriptions", files={"file": EXAMPLE.read_bytes()})
    assert (reply.status_code, reply.json()["error"]["type"]) == (500, "server_error")
    with client.websocket_connect("/") as socket:
        socket.send_bytes(bytes(8000))
        assert "log says why" in socket.receive_json()["error"]
        assert socket.receive()["code"] == 1011
    with capture_warnings() as messages:
        assert refusal_for(RuntimeError("a bug of ours")).status == 500
    assert "a bug of ours" in messages[0][1]
