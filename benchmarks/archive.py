"""What it costs to rerun a finished archive, and to write three formats in place of one.

python benchmarks/archive.py [RECORDINGS]
"""

import shutil
import sys

import harness
import numpy as np
from harness import DATA, RATE, SCRATCH, asrstar, heading, row

REPEATS = 3  # the least of these counts


def reruns(most: int) -> None:
    clip = harness.write_audio("clip", np.zeros(RATE // 10, np.float32))
    grammar = harness.write_text("grammar", "yes\n")
    heading("Finished recordings", "CPU s of a rerun", "Wall s", "Peak MB")
    for count in (most // 10, most):
        tapes = SCRATCH / f"tapes-{count}"
        for number in range(count):
            folder = tapes / f"box-{number // 100}"
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(clip, folder / f"tape-{number % 100}.wav")
        command = ("decode", tapes, "--grammar", grammar, "-o", SCRATCH / f"texts-{count}")
        asrstar(*command)
        best = min((asrstar(*command) for _ in range(REPEATS)), key=lambda run: run.cpu)
        assert f"Skipping {count} of {count}" in best.messages
        row(count, best.cpu, best.wall, round(best.megabytes))


def formats() -> None:
    command = ("transcribe", DATA / "talks" / "nasa-podcast.flac", "--jobs", 1, "--format")
    seconds: dict[str, list[float]] = {"srt": [], "srt,md,json": []}
    for turn in range(REPEATS):
        for names, own in seconds.items():
            own.append(asrstar(*command, names, "-o", f"{SCRATCH / names}-{turn}/").cpu)
    one, three = map(min, seconds.values())
    heading("CPU s, srt", "CPU s, srt,md,json", "Ratio")
    row(one, three, three / one)


if __name__ == "__main__":
    reruns(int(sys.argv[1]) if sys.argv[1:] else 10_000)
    if not sys.argv[1:]:
        formats()
