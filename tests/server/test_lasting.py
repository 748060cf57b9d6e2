"""All work has a place in one bounded queue, and stops when its client has gone."""

import asyncio
import base64
import contextlib
import json
import re
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import EXAMPLE

from asrstar.session.engine import Engine

sockets = pytest.importorskip("websockets.sync.client", reason="the server extra is not installed")
pytest.importorskip("openai", reason="the dev extra is not installed")
import uvicorn  # noqa: E402
from server.test_guards import in_hand, status, until  # noqa: E402
from starlette.routing import WebSocketRoute  # noqa: E402
from starlette.testclient import TestClient  # noqa: E402

from asrstar.results import Word  # noqa: E402
from asrstar.server import inbox  # noqa: E402
from asrstar.server.app import make_app  # noqa: E402
from asrstar.server.policy import Limits, Policy  # noqa: E402
from asrstar.server.sockets import Connections  # noqa: E402
from asrstar.server.uploads import Queue  # noqa: E402
from asrstar.server.wyoming_api import Wyoming  # noqa: E402
from asrstar.session.session import FinalizedChunk  # noqa: E402

REALTIME = "/v1/realtime?intent=transcription"
WITHOUT_WORK = {"/page/choices"}
# For each WebSocket route, the addresses of its protocols.
SOCKETS = {"/page/dictation": ["/page/dictation"], "/{anything:path}": ["/", REALTIME]}


class Gated(Engine):
    """Its decoder hears a word in all that it is fed, but only while its gate is open."""

    def __init__(self, like):
        super().__init__(like.inputs, like.sample_rate)
        self.gate, self.entered, self.seconds = threading.Event(), threading.Event(), 0.0
        self.gate.set()

    def decoder(self, form, wanted):
        return self

    def feed(self, samples):
        if not len(samples):
            return
        self.entered.set()
        self.gate.wait(60)
        start, self.seconds = self.seconds, self.seconds + len(samples) / self.sample_rate
        yield FinalizedChunk((Word("word", start, self.seconds, 1.0),), 0.0)

    def finish(self, seconds):
        yield from ()

    def partial(self):
        return []


@pytest.fixture
def engine(models, monkeypatch):
    monkeypatch.setitem(models.engines, "en-us", Gated(models["en-us"]))
    yield models["en-us"]
    models["en-us"].gate.set()


def parts_of(models, **limits):
    policy, pool = Policy(hosts=("*",), limits=Limits(**limits)), ThreadPoolExecutor(2)
    queue, connections = Queue(policy.limits, pool), Connections(policy.limits, pool)
    return make_app(models, policy, queue, connections), queue, connections


@contextlib.contextmanager
def served(models):
    """The app and Wyoming on a thread of this process, so that they use the test's engine."""
    app, _, connections = parts_of(models)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
    web, wyoming = (socket.create_server(("127.0.0.1", 0)) for _ in range(2))
    ports = web.getsockname()[1], wyoming.getsockname()[1]

    async def serve():
        second = await asyncio.start_server(Wyoming(models, connections).serve, sock=wyoming)
        await server.serve([web])
        second.close()

    thread = threading.Thread(target=asyncio.run, args=(serve(),))
    thread.start()
    try:
        yield *ports, connections
    finally:
        server.should_exit = True
        thread.join()


def frames_for(address, seconds):
    """What a client of this address sends for so much silence."""
    if address == REALTIME:
        session = {"type": "session.update", "session": {"turn_detection": None}}
        audio = base64.b64encode(bytes(48_000 * seconds)).decode()
        return map(json.dumps, [session, {"type": "input_audio_buffer.append", "audio": audio}])
    return ['{"config": {}, "rate": 8000}', bytes(16_000 * seconds)]


def closing_code(client, address, frames):
    with client.websocket_connect(address) as connection:
        for frame in frames:
            (connection.send_text if isinstance(frame, str) else connection.send_bytes)(frame)
        while (message := connection.receive())["type"] != "websocket.close":
            pass
    return message["code"]


def test_every_route_that_takes_a_body_is_bounded_by_the_queue_and_by_size(models):
    app, queue, _ = parts_of(models, max_megabytes=1)
    routes = [x for x in app._app.routes if "POST" in (getattr(x, "methods", None) or ())]
    paths = {re.sub("{.*}", "srt", route.path) for route in routes} - WITHOUT_WORK
    assert len(paths) >= 8
    client = TestClient(app)
    for path in paths:
        assert client.post(path, content=bytes(1_100_000)).status_code == 413, path
    queue.taken = queue.places
    for path in paths:
        assert client.post(path, content=b"{}").status_code == 429, path


def test_every_socket_route_is_among_those_that_are_tried(models):
    routes = parts_of(models)[0]._app.routes
    assert {route.path for route in routes if isinstance(route, WebSocketRoute)} == set(SOCKETS)


@pytest.mark.parametrize("address", [x for listed in SOCKETS.values() for x in listed])
def test_every_socket_is_bounded_in_frames_seconds_and_silence(models, engine, address):
    client = TestClient(parts_of(models, max_seconds=3, idle_seconds=1)[0])
    too_large = bytes(22 << 20 if address == REALTIME else 4_200_000)
    assert closing_code(client, address, [too_large]) == 1009
    assert closing_code(client, address, frames_for(address, 2)) == 1008
    engine.seconds = 0.0
    assert closing_code(client, address, frames_for(address, 8)) == 1009


@pytest.mark.parametrize("address", [x for listed in SOCKETS.values() for x in listed])
def test_a_busy_socket_answers_pings_and_stops_when_its_client_leaves(models, engine, address):
    engine.gate.clear()
    with served(models) as (port, _, connections):
        with sockets.connect(f"ws://127.0.0.1:{port}{address}", max_queue=None) as client:
            frames = list(frames_for(address, 200))
            for frame in frames:
                client.send(frame)
            assert engine.entered.wait(30)
            for _ in range(2):  # the second ping cannot arrive in one piece with the first frame
                client.send(frames[0])
                assert client.ping().wait(30)
        engine.gate.set()
        until(lambda: not connections.open)
    assert 0 < engine.seconds < 20


def chunk_and_stop(seconds):
    form = {"rate": 8000, "width": 2, "channels": 1}
    header = {"type": "audio-chunk", "data": form, "payload_length": 16_000 * seconds}
    return f"{json.dumps(header)}\n".encode() + bytes(16_000 * seconds) + b'{"type":"audio-stop"}\n'


def test_wyoming_stops_for_a_client_that_left_and_not_for_one_that_waits(
    models, engine, monkeypatch
):
    monkeypatch.setattr("asrstar.server.wyoming_api._PROBE_SECONDS", -1)
    engine.gate.clear()
    with served(models) as (_, port, connections):
        with socket.create_connection(("127.0.0.1", port)) as leaving:
            leaving.sendall(chunk_and_stop(200))
            assert engine.entered.wait(30)
        engine.gate.set()
        until(lambda: not connections.open)
        assert engine.seconds < 50
        with socket.create_connection(("127.0.0.1", port), 30) as waiting:
            waiting.sendall(chunk_and_stop(20))
            waiting.shutdown(socket.SHUT_WR)
            assert json.loads(waiting.makefile("rb").readline())["type"] == "transcript"


def test_reading_ahead_is_bounded_and_keeps_the_order(monkeypatch):
    monkeypatch.setattr(inbox, "MOST_BYTES", 250_000)
    unread = [bytes([number]) * 100_000 for number in range(9)]

    async def read():
        return unread.pop(0) if unread else None

    async def scene():
        with inbox.Inbox(read, len) as box:
            await asyncio.sleep(0)
            assert len(unread) == 6
            return [message[0] async for message in messages(box)]

    async def messages(box):
        while message := await box.next():
            yield message

    assert asyncio.run(scene()) == list(range(9))


def unread_reply(address):
    """A connection that has asked for more than the network holds, and takes none of it."""
    words = [{"word": "word" * 1000, "start": at, "end": at + 1} for at in range(1500)]
    body = json.dumps({"words": words})
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", int(address.split(":")[1])))
    header = f"POST /page/convert/json HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
    client.sendall(f"{header}\r\n\r\n{body}".encode())
    assert client.recv(12) == b"HTTP/1.1 200"
    return client


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit of open files to set")
def test_silent_and_deaf_clients_hold_up_neither_others_nor_sigterm(serving):
    import resource

    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    options = ("--model", "en-us", "--idle-seconds", 3600)
    with contextlib.ExitStack() as held, serving(*options, preexec_fn=few_files) as (at, child):
        for _ in range(100):
            held.enter_context(socket.create_connection(at.split(":")))
        until(lambda: status(at, EXAMPLE.read_bytes()) == 200)
        held.enter_context(unread_reply(at))
        stalled = held.enter_context(socket.create_connection(at.split(":")))
        stalled.sendall(b"POST /subtitles HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n")
        until(lambda: in_hand(at))
        child.send_signal(signal.SIGTERM)
        child.wait(60)
    assert child.said.count("Too many files") <= 1


@pytest.mark.parametrize(
    ("session", "finds_turns"),
    [
        ({"input_audio_transcription": {"model": "gpt-live-transcribe"}}, False),
        ({"input_audio_transcription": {"model": "gpt-transcribe"}}, True),
        (
            {"input_audio_transcription": {"model": "gpt-realtime-whisper"}, "turn_detection": {}},
            True,
        ),
    ],
)
def test_openais_live_models_find_no_turns_unless_asked(session, finds_turns):
    from asrstar.server.realtime_settings import SessionSettings

    settings = (
        SessionSettings().updated(session).updated({"input_audio_transcription": {"delay": "low"}})
    )
    assert (settings.silence_seconds is not None) == finds_turns


def test_the_model_that_knows_a_language_gets_it_and_the_reply_names_it(
    models, engine, monkeypatch
):
    german = Gated(engine)
    engine.languages, engine.usual_language = ("en", "de", "fr"), "en"  # as Distil-Whisper
    german.languages = ("en", "de")
    german.language_probabilities = lambda _: {"de": 1.0}
    monkeypatch.setitem(models.engines, "german", german)
    client, sound = TestClient(parts_of(models)[0]), EXAMPLE.read_bytes()
    assert (
        client.post("/detect-language", files={"audio_file": sound}).json()["language_code"] == "de"
    )
    path, files = "/v1/audio/transcriptions", {"file": sound}
    client.post(path, files=files, data={"model": "whisper-1", "language": "de"})
    assert german.seconds and not engine.seconds
    assert client.post(path, files=files).json()["languages"] == [{"code": "en"}]
    last = client.post(path, files=files, data={"stream": "true"}).text.strip().splitlines()[-1]
    assert json.loads(last.removeprefix("data: "))["languages"] == [{"code": "en"}]
