"""How `transcribe` scales: with cores, from its start, and with a recording's length.

python benchmarks/transcription_scaling.py [lone_window[=MODEL]] [cores] [start] [memory[=COPIES]]
"""

import functools
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import harness
import long_sets
import numpy as np
from harness import CHAPTERS, RATE, Run, asrstar, heading, row
from transcription import made, ours
from whisper_peers import peer

from asrstar import Recognizer
from asrstar.kernels import team


def short_clip() -> Path:
    return made("clip", "", harness.samples_of(CHAPTERS[0])[: 5 * RATE])


def lone_window(*models: str) -> None:
    """The serial share is of one core's time, and sets the most that more cores could give."""
    samples = harness.samples_of(CHAPTERS[0])[: 20 * RATE]
    print("\nOne clip of 20 s, with the model loaded. Wall seconds, the median of five:")
    heading("Model", "One core", "Two", "Ratio", "Serial", "Most on 8", "Most on 16", "Same words")
    for model in models or ["whisper-small"]:
        transcribe = functools.partial(Recognizer(model).transcribe, samples)
        is_same = transcribe(jobs=1).words == transcribe(jobs=2).words
        runs = [functools.partial(transcribe, jobs=jobs) for jobs in (1, 2)]
        one, two = np.median([list(map(wall_seconds, runs)) for _ in range(5)], axis=0)
        serial = serial_share(runs[0])
        limits = (1 / (serial + (1 - serial) / cores) for cores in (8, 16))
        row(
            Path(model).name,
            one,
            two,
            one / two,
            f"{serial:.0%}".replace("%", " %"),
            *limits,
            is_same,
        )


def wall_seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def serial_share(work: Callable[[], object]) -> float:
    """The share of some work's CPU time that is not spent in calls that a team would divide."""
    run_all, shared = team._run_all, dict[float, float]()

    def timed(calls: list[Callable[[], None]]) -> None:
        start, outer = time.thread_time(), len(shared)
        run_all(calls)
        while len(shared) > outer:  # those within this one are not counted twice
            shared.popitem()
        shared[start] = time.thread_time() - start

    with mock.patch.object(team, "_run_all", timed):
        began = time.thread_time()
        work()
        return 1 - sum(shared.values()) / (time.thread_time() - began)


def side_by_side(run: Callable[[int], Run]) -> float:
    """The seconds that two separate processes take: the most that this machine's cores can give."""
    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, (1, 1)))
    return time.perf_counter() - began


def cores() -> None:
    ours(short_clip())
    talk = next(x for x in long_sets.named("long-talks") if x.id == "mandela-1990-1")
    run = functools.partial(asrstar, "transcribe", talk.audio, "--format", "json", "-j")
    turns = [(run(1), run(2), side_by_side(run)) for _ in range(5)]
    one, two, both = np.median([(x.wall, y.wall, pair) for x, y, pair in turns], axis=0)
    is_same = len({x.output for turn in turns for x in turn[:2]}) == 1
    heading("Median of 5, wall s", "One core", "Two", "Ratio", "Two processes' ratio", "Same JSON")
    row(
        f"{turns[0][0].results()[0]['duration']:.0f} s",
        one,
        two,
        one / two,
        2 * one / both,
        is_same,
    )


def start() -> None:
    listing = short_clip()
    turns = [(ours(listing).wall, peer("defaults", listing).wall) for _ in range(6)][1:]
    own, theirs = map(statistics.median, zip(*turns))
    heading("A 5-second clip, median of 5", "asrstar", "faster-whisper, defaults", "Ratio")
    row("Wall s", own, theirs, theirs / own)


def memory(repeats: str = "8") -> None:
    ours(short_clip())
    heading("Minutes", "Peak MB")
    samples = harness.samples_of(CHAPTERS[0])
    for count in (1, int(repeats)):
        run = asrstar("transcribe", harness.write_audio("long", samples, count), "-j", 1)
        row(round(count * len(samples) / RATE / 60), round(run.megabytes))


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        x.__name__: x for x in (lone_window, cores, start, memory)
    }
    for chosen in sys.argv[1:] or parts:
        part, *values = chosen.split("=")
        parts[part](*values)
