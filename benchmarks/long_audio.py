"""Time, memory and accuracy on long recordings. With --ten-hours, also on one of that length."""

import sys

import harness
import numpy as np
from harness import CHAPTERS, RATE, asrstar, heading, percent, row

from asrstar.corpus.scoring import count_errors


def growth() -> None:
    samples, text = harness.samples_of(CHAPTERS[0]), CHAPTERS[0].with_suffix(".txt").read_text()
    heading("Job", "Minutes", "CPU s", "Wall s", "Peak MB")
    harness.decode(harness.part_of_dev(200))
    asrstar("align", CHAPTERS[0], CHAPTERS[0].with_suffix(".txt"))  # learns to pronounce
    for repeats in (1, 10):
        audio = harness.write_audio("long", samples, repeats)
        script = harness.write_text("long.txt", f"{text}\n" * repeats)
        for name, arguments in {
            "decode": ("decode", audio, "--jobs", 1),
            "align": ("align", audio, script, "--jobs", 1),
        }.items():
            run = asrstar(*arguments)
            row(
                name,
                round(len(samples) * repeats / RATE / 60),
                run.cpu,
                run.wall,
                round(run.megabytes),
            )


def without_speech() -> None:
    random, times = np.random.default_rng(0), np.arange(120 * RATE) / RATE
    pitch = 220 * 2 ** (random.integers(0, 24, 480)[(4 * times).astype(int)] / 12)
    harmonics = sum(np.sin(2 * np.pi * k * pitch * times) / k for k in (1, 2, 3, 4))
    tune = harmonics * np.exp(-6 * (times % 0.25))
    heading("Two minutes of", "CPU s", "Words")
    for name, samples in {
        "speech": harness.samples_of(CHAPTERS[0])[: len(times)],
        "zeros": 0 * times,
        "white noise": random.normal(0, 0.05, len(times)),
        "a synthetic tune": 0.2 * tune,
    }.items():
        run = asrstar("decode", harness.write_audio("sound", samples), "--jobs", 1)
        row(name, run.cpu, len(run.output.split()))


def ten_hours() -> None:
    samples, text = harness.samples_of(CHAPTERS[0]), CHAPTERS[0].with_suffix(".txt").read_text()
    length = len(samples) / RATE
    repeats, an_hour = int(np.ceil(36_000 / length)), round(3600 / length)
    asrstar("decode", CHAPTERS[0], "--format", "ctm")  # compiles all that a long recording needs
    run = asrstar(
        "decode", harness.write_audio("long", samples, repeats), "--format", "ctm", "--jobs", 1
    )
    heard: list[list[str]] = [[] for _ in range(repeats)]
    for fields in map(str.split, run.output.splitlines()):
        heard[int(float(fields[2]) / length)].append(fields[4])
    hours = [
        count_errors((text, " ".join(words)) for words in part)
        for part in (heard[:an_hour], heard[-an_hour:])
    ]
    heading("Hours", "CPU s", "Peak MB", "WER, first hour", "WER, last hour")
    row(
        repeats * length / 3600,
        run.cpu,
        round(run.megabytes),
        *(percent(errors.wer) for errors in hours),
    )


if __name__ == "__main__":
    if "--ten-hours" in sys.argv:
        ten_hours()
    else:
        growth()
        harness.whole_against_cut()
        without_speech()
