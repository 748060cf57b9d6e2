"""`transcribe` beside faster-whisper, as whole processes on one core.

python benchmarks/transcription_speed.py [long] [clips] [languages] [small] [cores] [start]
    [memory] [sizes[=PLOT.svg]] [whisper_cpp]

For a quick look, `long=N`, `clips=N`, `languages=N` and `small=N` take only every Nth recording.
"""

import compileall
import functools
import os
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import everyday
import harness
import long_sets
import numpy as np
from everyday import wer
from harness import CHAPTERS, RATE, Run, asrstar, heading, percent, row
from transcription import made, ours
from whisper_peers import peer

from asrstar.corpus.recordings import Recording

STAGES = ("loading", "audio", "features", "encoder", "head", "keys and values", "decoder", "search")
# Later parts of talks whose first part is there.
LEFT_OUT = ("gillard-2011-2", "gillard-2011-3", "mandela-1990-2", "mandela-1990-3")
LANGUAGES = ("de", "es", "ru", "it", "pl", "tr")
DEFAULTS, FASTEST = "faster-whisper, defaults", "faster-whisper, fastest"
QUICK_PRESETS = {"asrstar": (), "asrstar, fast": ("--preset", "fast")}


def short_clip() -> Path:
    return made("clip", "", harness.samples_of(CHAPTERS[0])[: 5 * RATE])


def listing_of(name: str, recordings: Sequence[Recording], every: str, *options: str) -> Path:
    """Also fills the cache for a run with these options."""
    ours(short_clip(), *options)
    return harness.write_manifest(recordings[:: int(every)], name)


def compare(name: str, listing: Path, runs: dict[str, Run]) -> None:
    """The first run is ours, against which the others are set."""
    seconds, first = everyday.seconds_of(listing), next(iter(runs.values()))
    heading(
        f"{name}, {seconds:.0f} s", "WER", "CPU s", "Real-time factor", "Against ours", "Peak MB"
    )
    for label, run in runs.items():
        figures = run.cpu, f"{run.cpu / seconds:.4f}", run.cpu / first.cpu
        row(label, percent(wer(run, listing)), *figures, round(run.megabytes))
    spent = [harness.stages(first).get(stage, 0.0) for stage in STAGES]
    heading(*STAGES, "the rest")
    row(*spent, first.cpu - sum(spent))


def peers(listing: Path) -> dict[str, Run]:
    return {FASTEST: peer("fastest", listing), DEFAULTS: peer("defaults", listing)}


def in_turns(listing: Path, ways: dict[str, tuple[str, ...]]) -> dict[str, Run]:
    """The middle one of three runs of each. They take turns, as a machine's speed may drift."""
    for options in ways.values():
        ours(short_clip(), *options)
    turns = [{name: ours(listing, *options) for name, options in ways.items()} for _ in range(3)]
    return {name: sorted((x[name] for x in turns), key=lambda run: run.cpu)[1] for name in ways}


def presets(listing: Path) -> dict[str, Run]:
    runs = in_turns(listing, QUICK_PRESETS)
    return runs | {"asrstar, accurate": ours(listing, "--preset", "accurate")}


def tiny(listing: Path, base: Run) -> dict[str, Run]:
    """Also the best that a scout of its own could give: base's letters, without base's encoder."""
    ours(short_clip(), "--model", "whisper-tiny")
    run = ours(listing, "--model", "whisper-tiny")
    spared = run._replace(cpu=run.cpu - harness.stages(base)["encoder"])
    return {"asrstar, whisper-tiny": run, "the same, less base's encoder": spared}


def long(every: str = "1") -> None:
    talks = [talk for talk in long_sets.named("long-talks") if talk.id not in LEFT_OUT]
    listing = listing_of("long", talks, every)
    runs = presets(listing)
    compare("long-talks", listing, runs | tiny(listing, runs["asrstar"]) | peers(listing))


def clips(every: str = "1") -> None:
    listing = listing_of("clips", long_sets.named("common-voice"), every)
    compare("common-voice", listing, presets(listing) | peers(listing))


def languages(every: str = "1") -> None:
    """Each language's clips, joined into one recording. Both are told the language."""
    heading("Joined", "WER", "Peer's", "CPU s", "Peer's", "Ratio")
    totals = [0.0, 0.0]
    for code in LANGUAGES:
        chosen = long_sets.named(long_sets.FOLDERS[code])[:: int(every)]
        listing = listing_of(
            code, [long_sets.joined(f"{code}-every-{every}", chosen).recording], "1"
        )
        runs = ours(listing, "--language", code), peer("defaults", listing, language=code)
        errors = (percent(wer(run, listing, "basic")) for run in runs)
        row(code, *errors, runs[0].cpu, runs[1].cpu, runs[1].cpu / runs[0].cpu)
        totals = [total + run.cpu for total, run in zip(totals, runs)]
    row("All", "", "", *totals, totals[1] / totals[0])


def small(every: str = "1") -> None:
    model = "whisper-small"
    listing = listing_of("talks", long_sets.named("talks"), every, "--model", model)
    runs = {"asrstar": ours(listing, "--model", model), DEFAULTS: peer("defaults", listing, model)}
    compare(f"talks, {model}", listing, runs)


def side_by_side(run: Callable[[int], Run]) -> float:
    """The seconds that two separate processes take: the most that this machine's cores can give."""
    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, (1, 1)))
    return time.perf_counter() - began


def cores() -> None:
    ours(short_clip())
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, range(os.cpu_count() or 1))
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
    everyday.use_one_core()


def start() -> None:
    listing = short_clip()
    turns = [(ours(listing).wall, peer("defaults", listing).wall) for _ in range(6)][1:]
    own, theirs = map(statistics.median, zip(*turns))
    heading("A 5-second clip, median of 5", "asrstar", DEFAULTS, "Ratio")
    row("Wall s", own, theirs, theirs / own)


def memory(repeats: str = "8") -> None:
    ours(short_clip())
    heading("Minutes", "Peak MB")
    samples = harness.samples_of(CHAPTERS[0])
    for count in (1, int(repeats)):
        run = asrstar("transcribe", harness.write_audio("long", samples, count), "-j", 1)
        row(round(count * len(samples) / RATE / 60), round(run.megabytes))


def sizes(plot: str = "") -> None:
    listing, points = everyday.manifest("talks"), dict[str, dict[str, tuple[float, float]]]()
    seconds = everyday.seconds_of(listing)
    heading("talks", "Model", "WER", "Real-time factor", "Peak MB")
    for size in ("tiny", "base", "small"):
        model = f"whisper-{size}"
        ours(short_clip(), "--model", model)
        runs = {
            "asrstar": ours(listing, "--model", model),
            FASTEST: peer("fastest", listing, model),
        }
        for name, run in runs.items():
            errors = wer(run, listing)
            points.setdefault(name, {})[size] = seconds / run.cpu, 100 * errors
            row(name, size, percent(errors), f"{run.cpu / seconds:.4f}", round(run.megabytes))
    if plot:
        harness.plot_speeds(points, Path(plot))


def whisper_cpp(every: str = "1") -> None:
    listing = listing_of("talks", long_sets.named("talks"), every)
    compare(
        "talks", listing, {"asrstar": ours(listing), "whisper.cpp": peer("whisper.cpp", listing)}
    )


if __name__ == "__main__":
    everyday.use_one_core()
    for package in ("asrstar", "cli"):  # as installing does, and has done for the peer
        compileall.compile_dir(harness.HERE.parent / package, quiet=1)
    usual = (long, clips, languages, small, cores, start, memory)
    parts: dict[str, Callable[..., None]] = {x.__name__: x for x in (*usual, sizes, whisper_cpp)}
    for chosen in sys.argv[1:] or [part.__name__ for part in usual]:
        part, *values = chosen.split("=")
        parts[part](*values)
