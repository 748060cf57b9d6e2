"""asrstar beside pocketsphinx, each as a whole process on one core.

python benchmarks/compare.py [MANIFEST | LIBRISPEECH_FOLDER] [--all] [--plot FILE.svg]
"""

import argparse
import os
import statistics
import sys
from pathlib import Path

import harness
import soundfile
from harness import CHAPTERS, DEV, SCRATCH, heading, percent, row

PEER_FAST = {"fwdflat": False, "bestpath": False, "maxhmmpf": 3000, "maxwpf": 5}
STAGES = ("loading", "audio", "features", "frame scores", "backward pass", "search")


def speed_and_errors(listing: Path, every_setting: bool) -> dict[str, tuple[float, float]]:
    recordings = harness.recordings_of(listing)
    seconds = sum(soundfile.info(item.audio).duration for item in recordings)
    presets = ("fast", "default", "accurate") if every_setting else ("default",)
    ours = {f"asrstar {preset}": harness.decode(listing, "--preset", preset) for preset in presets}
    theirs = {"pocketsphinx default": harness.pocketsphinx(recordings)}
    if every_setting:
        theirs["pocketsphinx fast"] = harness.pocketsphinx(recordings, **PEER_FAST)
    heading(
        "Recognizer",
        "WER",
        "CPU s",
        "Real-time factor",
        "Speed against pocketsphinx default",
        "Peak MB",
    )
    points = {}
    for name, run in (ours | theirs).items():
        points[name] = seconds / run.cpu, run.errors(recordings).wer
        row(
            name,
            percent(points[name][1]),
            run.cpu,
            f"{run.cpu / seconds:.3f}",
            f"{theirs['pocketsphinx default'].cpu / run.cpu:.1f}×",
            round(run.megabytes),
        )
    heading("CPU s", *STAGES, "the rest")
    for name, run in ours.items():
        spent = [harness.stages(run).get(stage, 0.0) for stage in STAGES]
        row(name, *spent, run.cpu - sum(spent))
    return points


def first_run() -> None:
    """The README's example with an empty cache, on all cores and on one."""
    example = harness.HERE.parent / "examples" / "example.flac"
    heading("The very first run", "Wall s", "CPU s")
    for name, options in (("all cores", ()), ("one job", ("--jobs", 1))):
        start = ("env", f"ASRSTAR_CACHE={SCRATCH / name}", sys.executable)
        run = harness.measure(*start, harness.HERE / "staged.py", "decode", example, *options)
        row(name, run.wall, run.cpu)


def start_up(listing: Path) -> None:
    longer = (
        item for item in harness.recordings_of(listing) if soundfile.info(item.audio).duration >= 5
    )
    if (source := next(longer, None)) is None:
        return
    samples, rate = soundfile.read(source.audio)
    soundfile.write(SCRATCH / "clip.wav", samples[: 5 * rate], rate)
    clip = harness.find_recordings([SCRATCH / "clip.wav"])
    command = ("decode", clip[0].audio, "--jobs", 1)
    turns = [(harness.asrstar(*command).wall, harness.pocketsphinx(clip).wall) for _ in range(7)]
    heading("A 5-second clip, median of 7", "asrstar", "pocketsphinx")
    row("Wall s", *map(statistics.median, zip(*turns)))


def two_cores() -> None:
    command = ("decode", harness.write_audio("long", harness.samples_of(CHAPTERS[0])), "--jobs")
    turns = [[harness.asrstar(*command, jobs) for jobs in (1, 2)] for _ in range(3)]
    one, two = (statistics.median(run.wall for run in runs) for runs in zip(*turns))
    heading("One chapter, median of 3", "One core", "Two cores", "Ratio", "Same output")
    row("Wall s", one, two, one / two, len({run.output for runs in turns for run in runs}) == 1)


def plot(points: dict[str, tuple[float, float]], path: Path) -> None:
    systems: dict[str, dict[str, tuple[float, float]]] = {}
    for name, (speed, wer) in points.items():
        system, setting = name.split()
        systems.setdefault(system, {})[setting] = speed, 100 * wer
    harness.plot_speeds(systems, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("listing", nargs="?", type=Path, default=DEV)
    parser.add_argument(
        "--all",
        action="store_true",
        help="also the other presets, the peer's fast setting, two cores",
    )
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    first_run()
    if given.all and given.listing == DEV:
        two_cores()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    start_up(given.listing)
    measured = speed_and_errors(given.listing, given.all)
    if given.plot:
        plot(measured, given.plot)
