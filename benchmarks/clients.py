"""For the server's benchmarks: a server, and a client for each of its protocols."""

import asyncio
import base64
import contextlib
import http.client
import json
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import harness
import numpy as np
import openai
from harness import RATE
from websockets.sync.client import connect
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient

from asrstar.audio.files import read_samples

HOST = "127.0.0.1"
_CHUNK = 1024  # bytes: 32 ms


class Started(NamedTuple):
    port: int
    wyoming: int
    process: int


def run_parts(parts: dict[str, Callable[..., None]]) -> None:
    """Each argument is NAME, or NAME=VALUE=VALUE. With none, all are run."""
    for chosen in sys.argv[1:] or parts:
        name, *values = chosen.split("=")
        parts[name](*values)


def on_one_core() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


@contextlib.contextmanager
def server(*options: object, one_core: bool = False) -> Iterator[Started]:
    command = [sys.executable, harness.HERE / "staged.py", "serve", "--port", 0, "--wyoming", 0]
    log = harness.SCRATCH / "server.log"
    with log.open("w") as file:
        child = subprocess.Popen(
            list(map(str, [*command, *options])),
            stderr=file,
            preexec_fn=on_one_core if one_core else None,
        )
    try:
        while len(ports := re.findall(rf"://{HOST}:(\d+)", log.read_text())) < 2:
            assert child.poll() is None, log.read_text()
            time.sleep(0.1)
        yield Started(int(ports[1]), int(ports[0]), child.pid)
    finally:
        child.terminate()
        child.wait()
    assert "Traceback" not in log.read_text(), log.read_text()


def pcm_of(path: str, rate: int = RATE) -> bytes:
    return (np.clip(read_samples(path, rate), -1, 1) * 32767).astype("<i2").tobytes()


async def spoken_command(port: int, sound: bytes, paced: bool = False) -> tuple[str, float]:
    """Its text, and the seconds from `audio-stop` to that."""
    async with AsyncTcpClient(HOST, port) as client:
        await client.write_event(Transcribe(language="en").event())
        await client.write_event(AudioStart(RATE, 2, 1).event())
        started = time.perf_counter()
        for at in range(0, len(sound), _CHUNK):
            chunk = sound[at : at + _CHUNK]
            if paced:
                await asyncio.sleep(started + (at + len(chunk)) / 2 / RATE - time.perf_counter())
            await client.write_event(AudioChunk(RATE, 2, 1, chunk).event())
        stopped = time.perf_counter()
        await client.write_event(AudioStop().event())
        while (event := await client.read_event()) and event.type != "transcript":
            pass
        assert event, "the server gave no transcript"
        return event.data["text"], time.perf_counter() - stopped


class Clients:
    """Each request takes a recording's path. A good one gives the text."""

    def __init__(self, started: Started) -> None:
        self._started = started
        self._held: list[socket.socket] = []
        self._address = f"{HOST}:{started.port}"
        self._openai = openai.OpenAI(
            base_url=f"http://{self._address}/v1", api_key="any", max_retries=0
        )

    def good_requests(self) -> list[Callable[[str], str]]:
        return [self.upload, self.bazarr, self.vosk, self.realtime, self.wyoming]

    def bad_requests(self) -> list[Callable[[str], object]]:
        return [
            self.damaged_upload,
            self.refused_mp3,
            self.unfinished_upload,
            self.unfinished_header,
            lambda path: self.vosk(path, last=None),
            lambda path: self.vosk(path, last="no JSON"),
            lambda path: self.realtime(path, commits=False),
            self.unfinished_command,
            lambda _: self._break_off(self._started.wyoming, b"no JSON\n"),
            self.abandoned_chunk,
            self.abandoned_conversions,
            self.unread_reply,
            self.stalled_upload,
            self.silent_flood,
        ]

    def release(self) -> None:
        """Close the connections that the stalling clients keep open."""
        while self._held:
            self._held.pop().close()

    def wait_until_idle(self) -> None:
        while (health := json.loads(self._http("GET", "/health")))["uploads"] or health["sockets"]:
            time.sleep(0.1)
        time.sleep(12)  # until uvicorn has timed out the connections that are closing or kept alive

    def upload(self, path: str) -> str:
        return self._transcribed(("a", Path(path).read_bytes()))

    def bazarr(self, path: str) -> str:
        body = _form_opening("audio_file") + pcm_of(path) + b"\r\n--b--\r\n"
        return self._http("POST", "/asr?language=en&output=srt&encode=false", body)

    def vosk(self, path: str, last: str | None = '{"eof" : 1}') -> str:
        sound, replies = pcm_of(path, 8000), []
        with connect(f"ws://{self._address}") as connection:
            frames: list[bytes | str] = [sound[at : at + 3200] for at in range(0, len(sound), 3200)]
            for frame in [*frames, last] if last else frames:
                connection.send(frame)
                replies.append(json.loads(connection.recv()))
        return " ".join(reply.get("text", "") for reply in replies).strip()

    def realtime(self, path: str, commits: bool = True) -> str:
        with self._openai.realtime.connect(extra_query={"intent": "transcription"}) as connection:
            given: Any = {"turn_detection": None, "transcription": {"language": "en"}}
            connection.session.update(session={"type": "transcription", "audio": {"input": given}})
            sound = base64.b64encode(pcm_of(path, 24_000)).decode()
            connection.input_audio_buffer.append(audio=sound)
            if not commits:
                return ""
            connection.input_audio_buffer.commit()
            events: Iterator[Any] = iter(connection)
            return str(next(x for x in events if x.type.endswith("completed")).transcript)

    def wyoming(self, path: str) -> str:
        return asyncio.run(spoken_command(self._started.wyoming, pcm_of(path)))[0]

    def damaged_upload(self, path: str) -> None:
        with contextlib.suppress(openai.BadRequestError):
            self._transcribed(("a", Path(path).read_bytes()[::-1]))

    def refused_mp3(self, _: str) -> None:
        with contextlib.suppress(openai.BadRequestError):
            self._transcribed(min((harness.DATA / "german").glob("*.mp3")), language="xx")

    def unfinished_upload(self, path: str) -> None:
        header = (
            b"POST /v1/audio/transcriptions HTTP/1.1\r\nHost: localhost\r\n"
            b"Content-Length: 9999999\r\nContent-Type: multipart/form-data; boundary=b\r\n\r\n"
        )
        self._break_off(self._started.port, header + _form_opening("file") + pcm_of(path) * 40)

    def unfinished_header(self, _: str) -> None:
        self._break_off(self._started.port, b"POST /asr HTTP/1.1\r\nHo")

    def unfinished_command(self, path: str) -> None:
        sound, form = pcm_of(path), {"rate": RATE, "width": 2, "channels": 1}
        header = json.dumps({"type": "audio-chunk", "data": form, "payload_length": len(sound)})
        chunk = f"{header}\n".encode() + sound
        self._break_off(self._started.wyoming, chunk + chunk[:500])

    def abandoned_chunk(self, path: str) -> None:
        """Minutes of speech in one event, from a client that leaves at once."""
        sound = (pcm_of(path, 8000) * 1000)[:4_000_000]
        form = {"rate": 8000, "width": 2, "channels": 1}
        header = json.dumps({"type": "audio-chunk", "data": form, "payload_length": len(sound)})
        self._break_off(self._started.wyoming, f"{header}\n".encode() + sound)

    def abandoned_conversions(self, _: str) -> None:
        for _number in range(8):
            self._break_off(self._started.port, _conversion(10_000, "srt"))

    def unread_reply(self, _: str) -> None:
        """A reply of megabytes, of which the client takes none."""
        self._stall(_conversion(1500, "json", "word" * 1000))

    def stalled_upload(self, _: str) -> None:
        self._stall(_conversion(100, "srt")[:-9])

    def silent_flood(self, _: str) -> None:
        for _number in range(100):
            self._stall(b"")

    def _stall(self, content: bytes) -> None:
        """Send this, and then neither read nor close."""
        connection = socket.socket()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.connect((HOST, self._started.port))
        connection.sendall(content)
        self._held.append(connection)

    def _transcribed(self, file: Any, **more: Any) -> str:
        create = self._openai.audio.transcriptions.create
        return str(create(file=file, model="whisper-1", **more).text)

    def _http(self, method: str, path: str, body: bytes | None = None) -> str:
        with contextlib.closing(http.client.HTTPConnection(self._address)) as connection:
            connection.request(
                method, path, body, {"Content-Type": "multipart/form-data; boundary=b"}
            )
            return connection.getresponse().read().decode()

    def _break_off(self, port: int, content: bytes) -> None:
        with socket.create_connection((HOST, port)) as connection:
            connection.sendall(content)


def _conversion(count: int, form: str, word: str = "word") -> bytes:
    words = [{"word": word, "start": at / 3, "end": (at + 1) / 3} for at in range(count)]
    body = json.dumps({"words": words})
    header = f"POST /page/convert/{form} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
    return f"{header}\r\n\r\n{body}".encode()


def _form_opening(field: str) -> bytes:
    return f'--b\r\nContent-Disposition: form-data; name="{field}"; filename="a"\r\n\r\n'.encode()
