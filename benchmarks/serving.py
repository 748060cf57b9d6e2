"""The server under load, from clients on the same machine.

python benchmarks/serving.py [sockets[=MODEL=COUNT]]... [lasting[=COUNT]]
"""

import asyncio
import json
import os
import signal
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import everyday
import harness
import numpy as np
import websockets
from clients import Clients, run_parts, server
from harness import CHAPTERS, RATE, heading, row

SECONDS, FRAME_SECONDS = 30, 0.2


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


def sockets(model: str = "en-neural", count: str = "4") -> None:
    samples, number = np.concatenate([harness.samples_of(x) for x in CHAPTERS]), int(count)
    parts = samples[: number * SECONDS * RATE].reshape(number, -1)

    async def all_at_once(port: int) -> list[tuple[list[float], list[float]]]:
        return await asyncio.gather(*(speak(port, x, at / number) for at, x in enumerate(parts)))

    with server("--model", model) as started:
        replies, results = (np.concatenate(x) for x in zip(*asyncio.run(all_at_once(started.port))))
    heading("Model", "Sockets", "Reply, median s", "99th percentile", "Final result, median s")
    row(model, count, *np.percentile(replies, [50, 99]), float(np.median(results)))


def lasting(count: str = "1000") -> None:
    """Requests over all protocols from four clients. Every fifth is a bad one.

    Those are refused, damaged or broken off, or their clients stall, vanish or flood the server.
    A good one is answered if it gets the text that the same request got when it came alone.
    """
    commands = harness.recordings_of(everyday.manifest("commands"))
    clips = [item.audio for item in commands if item.id.startswith("word-")][::12]
    with server("--idle-seconds", 10) as started:
        clients = Clients(started)
        good, bad = clients.good_requests(), clients.bad_requests()
        expected = {(ask, clip): ask(clip) for ask in good for clip in clips}
        assert sum(map(bool, expected.values())) > len(expected) / 2

        def request(number: int) -> bool | None:
            clip = clips[number % len(clips)]
            if number % 5 == 4:
                bad[number // 5 % len(bad)](clip)
                return None
            ask = good[(number - number // 5) // len(clips) % len(good)]
            return ask(clip) == expected[ask, clip]

        heading("Requests", "Good ones answered", "Open files", "Server's MB")
        process, total = Path(f"/proc/{started.process}"), int(count)
        with ThreadPoolExecutor(4) as pool:
            for first in range(0, total, total // 10):
                stop = first + total // 10
                answers = [x for x in pool.map(request, range(first, stop)) if x is not None]
                clients.wait_until_idle()
                files = len(list((process / "fd").iterdir()))
                clients.release()
                pages = int((process / "statm").read_text().split()[1])
                row(
                    f"{first + 1} to {stop}",
                    f"{sum(answers)} of {len(answers)}",
                    files,
                    pages / 256,
                )
        for misbehave in bad:
            misbehave(clips[0])
        heading("Seconds from SIGTERM to the end, with every kind of bad client")
        row(_seconds_to_end(started.process))
        clients.release()


def _seconds_to_end(process: int) -> float:
    began = time.perf_counter()
    os.kill(process, signal.SIGTERM)
    os.waitid(os.P_PID, process, os.WEXITED | os.WNOWAIT)
    return time.perf_counter() - began


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {"sockets": sockets, "lasting": lasting}
    run_parts(parts)
