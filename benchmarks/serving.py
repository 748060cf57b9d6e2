"""The server under load, from clients on the same machine.

python benchmarks/serving.py [sockets=MODEL=COUNT]... [uploads[=MODEL]]
"""

import asyncio
import contextlib
import json
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import everyday
import harness
import numpy as np
import openai
import websockets
from harness import CHAPTERS, RATE, heading, row

SECONDS, FRAME_SECONDS = 30, 0.2
UNFINISHED = (
    b"POST /v1/audio/transcriptions HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999\r\n"
    b"Content-Type: multipart/form-data; boundary=b\r\n\r\n"
    b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
)


@contextlib.contextmanager
def server(model: str) -> Iterator[tuple[int, int]]:
    """Its port and its process."""
    command = [
        sys.executable,
        str(harness.HERE / "staged.py"),
        "serve",
        "--port",
        "0",
        "--model",
        model,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            ports = (re.search(r"Serving http://.*?:(\d+)", line) for line in child.stderr or ())
            yield int(next(filter(None, ports))[1]), child.pid
        finally:
            child.terminate()
            child.communicate()


async def speak(port: int, samples: np.ndarray, delay: float) -> tuple[list[float], list[float]]:
    """Seconds from each frame's end to its reply, and from each utterance's end to its result."""
    await asyncio.sleep(delay)
    replies, results = [], []
    async with websockets.connect(f"ws://127.0.0.1:{port}") as connection:
        await connection.send(json.dumps({"config": {"sample_rate": RATE}}))
        started = time.perf_counter()
        for at, frame in enumerate(samples.reshape(-1, int(FRAME_SECONDS * RATE)), 1):
            await asyncio.sleep(started + at * FRAME_SECONDS - time.perf_counter())
            await connection.send((frame * 32767).astype("<i2").tobytes())
            reply, now = json.loads(await connection.recv()), time.perf_counter() - started
            replies.append(now - at * FRAME_SECONDS)
            results += [now - word["end"] for word in reply.get("result", ())[-1:]]
    return replies, results


def sockets(model: str = "en-us", count: str = "8") -> None:
    samples, number = np.concatenate([harness.samples_of(x) for x in CHAPTERS]), int(count)
    parts = samples[: number * SECONDS * RATE].reshape(number, -1)

    async def all_at_once(port: int) -> list[tuple[list[float], list[float]]]:
        return await asyncio.gather(*(speak(port, x, at / number) for at, x in enumerate(parts)))

    with server(model) as (port, _):
        replies, results = (np.concatenate(x) for x in zip(*asyncio.run(all_at_once(port))))
    heading("Model", "Sockets", "Reply, median s", "99th percentile", "Final result, median s")
    row(model, count, *np.percentile(replies, [50, 99]), float(np.median(results)))


def uploads(model: str = "whisper-base") -> None:
    """Every tenth upload is damaged, and every tenth breaks off."""
    recordings = harness.recordings_of(everyday.manifest("common-voice"))[::2]
    listing = harness.write_manifest(recordings, "uploads")
    expected = harness.asrstar("decode", "--list", listing, "--model", model).texts()
    with server(model) as (port, process):
        client = openai.OpenAI(base_url=f"http://127.0.0.1:{port}/v1", api_key="any", max_retries=0)

        def upload(number: int) -> bool:
            item = recordings[number * 7 % len(recordings)]
            content = Path(item.audio).read_bytes()
            if number % 10 == 3:
                with socket.create_connection(("127.0.0.1", port)) as connection:
                    connection.sendall(UNFINISHED + content)
                return True
            is_damaged = number % 10 == 7
            try:
                file = ("a.flac", content[::-1] if is_damaged else content)
                return (
                    client.audio.transcriptions.create(file=file, model="whisper-1").text
                    == expected[item.id]
                )
            except openai.BadRequestError:
                return is_damaged

        heading("Uploads", "Answered as they should be", "Server's MB")
        with ThreadPoolExecutor(16) as clients:
            for first in range(0, 200, 50):
                right = sum(clients.map(upload, range(first, first + 50)))
                pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
                row(f"{first + 1} to {first + 50}", right, pages // 256)


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {"sockets": sockets, "uploads": uploads}
    for chosen in sys.argv[1:] or jobs:
        part, *values = chosen.split("=")
        jobs[part](*values)
