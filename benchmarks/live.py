"""Live input: how late words are printed, and what the shorter look-ahead costs.

python benchmarks/live.py [MODEL [delays]]
"""

import os
import subprocess
import sys
import threading
import time

import harness
import numpy as np
from harness import DEV, RATE, heading, percent, row

from asrstar import Recognizer
from asrstar.corpus.scoring import count_errors

SECONDS = 60
MODEL = sys.argv[1] if sys.argv[1:] else "en-us"


def delays(recognizer: Recognizer) -> None:
    """Feed a pipe at the speed of speech, and note when each word comes out."""
    pcm = (harness.samples_of(harness.CHAPTERS[0])[: SECONDS * RATE] * 32767).astype("<i2")
    ends = [word.end for word in recognizer.stream([pcm])]
    command = [sys.executable, str(harness.HERE / "staged.py"), "decode", "-", "--rate", str(RATE)]
    command += ["--model", MODEL]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
    ) as child:
        started = time.perf_counter()

        def feed() -> None:
            assert child.stdin
            with child.stdin:
                for at, chunk in enumerate(pcm.reshape(-1, RATE // 50), 1):
                    time.sleep(max(started + at / 50 - time.perf_counter(), 0))
                    child.stdin.write(chunk.tobytes())

        threading.Thread(target=feed).start()
        printed: list[float] = []
        assert child.stdout
        while text := os.read(child.stdout.fileno(), 4096):
            printed += [time.perf_counter() - started] * len(text.split())
    heading("Delay after a word's end", "Median", "90th percentile", "Longest")
    row("seconds", *np.percentile(np.array(printed) - np.array(ends), [50, 90, 100]))


def cost(recognizer: Recognizer) -> None:
    heading("Speech", "WER, files", "WER, live", "CPU s, files", "CPU s, live")
    for name, listing in (("dev", DEV), ("chapters", harness.whole_chapters())):
        recordings, files = (
            harness.recordings_of(listing),
            harness.decode(listing, "--model", MODEL),
        )
        started = time.process_time()
        live = count_errors(
            (
                item.transcript(),
                " ".join(word.word for word in recognizer.stream([harness.samples_of(item.audio)])),
            )
            for item in recordings
        )
        row(
            name,
            percent(files.errors(recordings).wer),
            percent(live.wer),
            files.cpu,
            time.process_time() - started,
        )


if __name__ == "__main__":
    shared = Recognizer(MODEL)
    delays(shared)
    if "delays" not in sys.argv:
        cost(shared)
