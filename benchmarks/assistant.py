"""A voice assistant's commands over Wyoming.

python benchmarks/assistant.py [waits[=STEP[=SILENCE]]] [grammar[=STEP]]

STEP takes every so many of the recordings. SILENCE is the seconds of it before `audio-stop`;
Home Assistant sends 0.7. `waits` needs `pip install wyoming-faster-whisper`.
"""

import asyncio
import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator

import everyday
import harness
import numpy as np
import whisper_peers
from clients import HOST, on_one_core, pcm_of, run_parts, server, spoken_command
from harness import RATE, heading, percent, row

WORDS = ("yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go")


@contextlib.contextmanager
def peer() -> Iterator[int]:
    """Its port."""
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    options = ["--uri", f"tcp://{HOST}:{port}", "--data-dir", str(harness.SCRATCH)]
    options += ["--model", str(whisper_peers._for_faster_whisper("whisper-base"))]
    options += ["--stt-library", "faster-whisper", "--compute-type", "int8", "--cpu-threads", "1"]
    child = subprocess.Popen(
        [sys.executable, "-m", "wyoming_faster_whisper", *options, "--language", "en"],
        stderr=subprocess.DEVNULL,
        env=os.environ | {"HF_HUB_OFFLINE": "1"},
        preexec_fn=on_one_core,
    )
    try:
        while True:
            assert child.poll() is None, "wyoming-faster-whisper did not start"
            with contextlib.suppress(ConnectionError), socket.create_connection((HOST, port)):
                break
            time.sleep(0.2)
        yield port
    finally:
        child.terminate()
        child.wait()


def waits(step: str = "1", silence: str = "0") -> None:
    """Ours is fed at the speed of speech. The peer only stores audio until it stops."""
    recordings = harness.recordings_of(everyday.manifest("commands"))[:: int(step)]
    sounds = [pcm_of(x.audio) + bytes(2 * round(float(silence) * RATE)) for x in recordings]

    def measure(name: str, port: int, paced: bool) -> None:
        asyncio.run(spoken_command(port, sounds[0]))  # to warm it up
        texts, seconds = zip(*(asyncio.run(spoken_command(port, x, paced)) for x in sounds))
        pairs = (everyday.pairs_of(x.transcript(), text) for x, text in zip(recordings, texts))
        right = sum(all(said == heard for said, heard in one) for one in pairs)
        row(
            name,
            *(f"{x:.3f}" for x in np.percentile(seconds, [50, 90])),
            f"{right} of {len(sounds)}",
        )

    heading("From audio-stop to the text", "Median, s", "Nine in ten", "Wholly right")
    with server("--model", "whisper-base", "--jobs", 1, one_core=True) as started:
        measure("asrstar", started.wyoming, paced=True)
    with peer() as port:
        measure("wyoming-faster-whisper", port, paced=False)


def grammar(step: str = "1") -> None:
    commands = harness.recordings_of(everyday.manifest("commands"))
    sets = {
        "The ten words": [item for item in commands if item.text in WORDS],
        "Other short answers": [item for item in commands if item.text not in WORDS],
        "common-voice": harness.recordings_of(everyday.manifest("common-voice")),
    }
    listed = harness.write_text("commands.txt", "\n".join(WORDS))
    heading("With a grammar of ten words", "Clips", "Right", "Taken for another command")
    with server("--grammar", listed, "--model", "en-neural", "--jobs", 1) as started:
        for name, whole in sets.items():
            some = whole[:: int(step)]
            texts = [asyncio.run(spoken_command(started.wyoming, pcm_of(x.audio)))[0] for x in some]
            right = [text == (x.text if x.text in WORDS else "") for x, text in zip(some, texts)]
            false = [bool(text) and not is_right for text, is_right in zip(texts, right)]
            row(name, len(some), percent(np.mean(right)), percent(np.mean(false)))


if __name__ == "__main__":
    run_parts({"waits": waits, "grammar": grammar})
