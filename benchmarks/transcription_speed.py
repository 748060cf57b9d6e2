"""`transcribe` against faster-whisper, OpenVINO GenAI and whisper.cpp, in one run.

python benchmarks/transcription_speed.py [long] [clips] [languages] [talks] [chapters] [scaling]
    [--write FOLDER] [--lanes N] [--also MODEL] [--everything] [--release COMMAND] [--trial]

Each is a whole process on one core. `--write ../docs/results` puts the tables into `speed.md`
there, and draws `peers.svg`. To save time, the slower peers run only on `talks` unless
`--everything` is given.
"""

import argparse
import compileall
import contextlib
import io
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import everyday
import harness
import long_sets
import numpy as np
import transcription_scaling
from harness import RATE, Run, heading, row
from transcription import made, ours
from whisper_peers import peer, weights_for

from asrstar.corpus.recordings import Recording
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.target import CPU
from asrstar.storage.text import read_text

# Later parts of talks whose first part is there.
LEFT_OUT = ("gillard-2011-2", "gillard-2011-3", "mandela-1990-2", "mandela-1990-3")
LANGUAGES = ("de", "es", "ru", "it", "pl", "tr")
PEERS = {
    "defaults": "faster-whisper, defaults",
    "fastest": "faster-whisper, fastest",
    "openvino": "OpenVINO GenAI",
    "whisper.cpp": "whisper.cpp",
}
BASE, TINY, SMALL = "whisper-base", "whisper-tiny", "whisper-small"
OURS, RELEASE = "asrstar", "another release"


class Entrant(NamedTuple):
    """A recognizer: OURS, RELEASE or a key of PEERS, with its model and any preset."""

    kind: str
    model: str = BASE
    preset: str = "default"

    @property
    def name(self) -> str:
        return PEERS.get(self.kind, self.kind) + f", `{self.preset}`" * (self.preset != "default")


class Course(NamedTuple):
    """Some speech, as a manifest for each of its languages, and who transcribes it."""

    title: str
    listings: dict[str, Path]
    entrants: list[Entrant]


class Score(NamedTuple):
    wer: float  # the mean over the languages
    cpu: float
    megabytes: float
    stages: dict[str, float]


def courses(asked: argparse.Namespace) -> dict[str, Course]:
    def listing(name: str, recordings: Sequence[Recording]) -> Path:
        clip = long_sets.named("common-voice")[:1]
        return harness.write_manifest(clip if asked.trial else recordings, name)

    talks = [talk for talk in long_sets.named("long-talks") if talk.id not in LEFT_OUT]
    clips, chapters = long_sets.named("common-voice"), harness.whole_chapters()
    halves = {x: listing(x, [long_sets.language_halves(x)[0].recording]) for x in LANGUAGES}
    usual = [Entrant(OURS), *[Entrant(RELEASE)] * bool(asked.release)]
    fast, accurate = Entrant(OURS, preset="fast"), Entrant(OURS, preset="accurate")
    peers = [Entrant(kind) for kind in PEERS]
    models = [Entrant(OURS, model) for model in (TINY, SMALL, *asked.also)]
    sizes = [Entrant("fastest", TINY), Entrant("defaults", SMALL)]
    if asked.everything:
        sizes = [Entrant(kind, model) for model in (TINY, SMALL) for kind in PEERS]
    return {
        "long": Course(
            "Seven of `long-talks`",
            {"en": listing("long", talks)},
            [*usual, fast, *(peers if asked.everything else peers[:3])],
        ),
        "talks": Course(
            "`talks`",
            {"en": listing("talks", long_sets.named("talks"))},
            [*usual, fast, accurate, *peers, *models, *sizes],
        ),
        "clips": Course(
            "The clips of `common-voice`",
            {"en": listing("clips", clips)},
            [*usual, fast, accurate, *(peers if asked.everything else peers[:3])],
        ),
        "languages": Course(
            "Every other clip of six languages, joined",
            dict(list(halves.items())[: 1 if asked.trial else None]),
            [*usual, Entrant("defaults")],
        ),
        "chapters": Course(
            "`chapters`", {"en": listing("whole", harness.recordings_of(chapters))}, usual
        ),
    }


def run_of(entrant: Entrant, listing: Path, language: str, release: str) -> Run:
    """Peers are always told the language, and we are unless it is English."""
    if entrant.kind in PEERS:
        return peer(entrant.kind, listing, entrant.model, language)
    options = ["--model", entrant.model, "--preset", entrant.preset]
    options += ["--language", language] * (language != "en")
    if entrant.kind == OURS:
        return ours(listing, *options)
    command = release, "transcribe", "--list", listing, "--format", "json", "-j", 1
    return harness.measure(*command, *options)


def score_of(entrant: Entrant, course: Course, release: str) -> Score:
    runs, errors = [], []
    for language, listing in course.listings.items():
        runs.append(run_of(entrant, listing, language, release))
        errors.append(everyday.wer(runs[-1], listing, "english" if language == "en" else "basic"))
    stages = harness.stages(runs[0]) if entrant.kind == OURS else {}
    cpu, megabytes = sum(run.cpu for run in runs), max(run.megabytes for run in runs)
    return Score(float(np.mean(errors)), cpu, megabytes, stages)


def prepare(entrants: set[Entrant], release: str) -> None:
    """Convert the weights and fill the caches, which no run should pay for."""
    for package in ("asrstar", "cli"):  # as installing does, and has done for the peers
        compileall.compile_dir(harness.HERE.parent / package, quiet=1)
    clip = made("clip", "", harness.samples_of(harness.CHAPTERS[0])[: 20 * RATE])  # it is thinned
    for entrant in sorted(entrants):
        if entrant.kind in PEERS:
            weights_for(entrant.kind, entrant.model)
        else:
            run_of(entrant, clip, "en", release)


def race(chosen: list[Course], lanes: int, release: str) -> list[dict[Entrant, Score]]:
    """Each lane is a core, which takes the next run when it is free."""
    cores = sorted(os.sched_getaffinity(0))[-lanes:]
    with ThreadPoolExecutor(
        len(cores), initializer=lambda: os.sched_setaffinity(0, {cores.pop()})
    ) as pool:
        pending = [
            {x: pool.submit(score_of, x, course, release) for x in reversed(course.entrants)}
            for course in chosen
        ]
        return [
            {entrant: own[entrant].result() for entrant in course.entrants}
            for course, own in zip(chosen, pending)
        ]


def print_table(course: Course, scores: dict[Entrant, Score]) -> None:
    print(f"\n{course.title}, {sum(map(everyday.seconds_of, course.listings.values())):,.0f} s:")
    heading("Recognizer", "Model", "WER", "CPU s", "Times ours with that model", "Peak MB")
    for entrant, score in scores.items():
        model = Path(entrant.model).name
        ratio = score.cpu / scores[Entrant(OURS, entrant.model)].cpu
        wer, megabytes = f"{100 * score.wer:.1f} %", f"{score.megabytes:,.0f}"
        row(entrant.name, model, wer, score.cpu, ratio, megabytes)


def print_stages(course: Course, score: Score) -> None:
    print(f"\nWhere our default's time goes. {course.title}:")
    spent = dict(sorted(score.stages.items(), key=lambda stage: -stage[1]))
    spent["the rest"] = score.cpu - sum(spent.values())
    heading(*map(str.capitalize, spent))
    row(*(f"{100 * seconds / score.cpu:.0f} %" for seconds in spent.values()))


def draw(scores: dict[Entrant, Score], path: Path) -> None:
    with harness.figure(path, "CPU seconds", "Word error rate, %") as axes:
        for kind, marker in zip((OURS, *PEERS), "osD^v"):
            own = {entrant: score for entrant, score in scores.items() if entrant.kind == kind}
            points = [(score.cpu, 100 * score.wer) for score in own.values()]
            axes.semilogx(*zip(*points), marker, label=PEERS.get(kind, kind))
            for (_, model, preset), point in zip(own, points):
                label = Path(model).name.removeprefix("whisper-") if preset == "default" else preset
                axes.annotate(label, point, xytext=(4, 4), textcoords="offset points", size=8)
        axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        axes.minorticks_off()


def write_tables(tables: str, page: Path) -> None:
    """Put them between the page's two marks. Another release's rows are not for the manual."""
    kept = "".join(line for line in tables.splitlines(True) if RELEASE not in line)
    before, _, after = re.split(r"<!-- race -->|<!-- end of the race -->", read_text(page))
    page.write_text(f"{before}<!-- race -->\n{kept}\n<!-- end of the race -->{after}", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--write", type=Path, help="the folder of speed.md")
    parser.add_argument("--lanes", type=int, default=1, help="cores that each run one process")
    parser.add_argument("--also", action="append", default=[], help="another model of ours")
    parser.add_argument("--everything", action="store_true", help="every peer, model and set")
    parser.add_argument("--release", help="another asrstar command, to race too")
    parser.add_argument("--trial", action="store_true", help="one clip for each set")
    asked = parser.parse_args()
    chosen = {x: own for x, own in courses(asked).items() if x in asked.parts or not asked.parts}
    prepare({x for course in chosen.values() for x in course.entrants}, asked.release)
    results = dict(zip(chosen, race(list(chosen.values()), asked.lanes, asked.release)))
    with contextlib.redirect_stdout(io.StringIO()) as tables:
        print(f"On `{CPU}` with {chosen_instruction_set().name}, {asked.lanes} at a time.")
        for name, scores in results.items():
            print_table(chosen[name], scores)
        if "talks" in results:
            print("\n![Errors against CPU time on `talks`](peers.svg)")
        if "long" in results:
            print_stages(chosen["long"], results["long"][Entrant(OURS)])
        if "scaling" in asked.parts or not asked.parts:
            transcription_scaling.lone_window(*([BASE] if asked.trial else [SMALL]), *asked.also)
    print(tables.getvalue())
    if asked.write:
        write_tables(tables.getvalue(), asked.write / "speed.md")
        if "talks" in results:
            draw(results["talks"], asked.write / "peers.svg")


if __name__ == "__main__":
    main()
