"""What the benchmarks share: whole processes measured, word errors counted, tables printed."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import soundfile

from asrstar.corpus.recordings import Recording, find_recordings
from asrstar.corpus.scoring import Errors, count_errors
from asrstar.kernels.types import Floats
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.lm.load import load_ngrams
from asrstar.settings import defaults

if TYPE_CHECKING:
    from asrstar.acoustic.model import Decodable
    from asrstar.models.lexical.decoding.engine import LexicalEngine

HERE = Path(__file__).parent
DATA = Path(os.environ.get("ASRSTAR_DATA") or HERE.parent.parent / "shared" / "data")
DEV = DATA / "librispeech-dev" / "manifest.tsv"
CHAPTERS = sorted((DATA / "chapters").glob("*.opus"))
BOOKS = sorted(path for path in (DATA / "books").glob("*") if not path.name.startswith("TITLES"))
ARCTIC = (DATA / "arctic-slt", DATA / "arctic-bdl")
RATE = 16_000

_folder = tempfile.TemporaryDirectory(prefix="asrstar-benchmark-")
SCRATCH = Path(_folder.name)


class Run(NamedTuple):
    output: str
    messages: str
    cpu: float
    wall: float
    megabytes: float

    def results(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.output.splitlines()]

    def texts(self) -> dict[str, str]:
        """Of json or tsv output."""
        if self.output.startswith("{"):
            return {result["id"]: result["text"] for result in self.results()}
        return dict(line.split("\t") for line in self.output.splitlines())

    def errors(self, recordings: Sequence[Recording]) -> Errors:
        heard = self.texts()
        return count_errors((item.transcript(), heard.get(item.id, "")) for item in recordings)


def measure(*command: object) -> Run:
    # A child's peak memory starts from its parent's, so a small process stands between them.
    report = SCRATCH / f"usage-{threading.get_ident()}.json"
    started = time.perf_counter()
    arguments = [sys.executable, "-S", str(HERE / "usage.py"), str(report), *map(str, command)]
    done = subprocess.run(arguments, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))[:300]} failed:\n{done.stderr}")
    cpu, megabytes = json.loads(report.read_text())
    return Run(done.stdout, done.stderr, cpu, time.perf_counter() - started, megabytes)


def asrstar(*arguments: object) -> Run:
    return measure(sys.executable, HERE / "staged.py", *arguments)


def decode(listing: Path, *options: object, command: str = "decode") -> Run:
    """On one core, after a run on a short recording has filled the cache."""
    short = recordings_of(listing)[0]
    if not short.audio.endswith(".npy") and soundfile.info(short.audio).duration > 60:
        short = recordings_of(DEV)[1]
    first = write_manifest([short], "first")
    asrstar(command, "--list", first, "--jobs", 1, *options)
    return asrstar(command, "--list", listing, "--jobs", 1, *options)


def pocketsphinx(recordings: Sequence[Recording], *mode: str, **settings: object) -> Run:
    listing = SCRATCH / "peer.list"
    listing.write_text("".join(f"{item.id}\t{item.audio}\t{item.text}\n" for item in recordings))
    return measure(
        sys.executable, HERE / "pocketsphinx_peer.py", listing, json.dumps(settings), *mode
    )


def stages(run: Run) -> dict[str, float]:
    return dict(json.loads(run.messages.splitlines()[-1]))


def recordings_of(listing: Path) -> list[Recording]:
    return find_recordings([], listing)


def observed(engine: "LexicalEngine", recording: Recording) -> tuple["Decodable", Floats]:
    """What a search is fed of a recording, and what scores that."""
    audio = engine.open(recording.audio)
    decodable = engine.model.make_decodable(audio.form)
    samples = engine.inputs.intake(audio.form).run(audio.chunks())
    return decodable, np.concatenate(list(decodable.run(samples)))


def part_of_dev(step: int) -> Path:
    """A manifest of every so many of the dev set's recordings."""
    return write_manifest(recordings_of(DEV)[::step], f"every-{step}")


def commonest_words() -> list[str]:
    """The whole dictionary, in order of the default model's unigrams."""
    model = load_ngrams(None)
    scores = dict(zip(model.words, model.tables[0].scores.tolist()))
    return sorted(read_dictionary(defaults.dictionary()), key=lambda word: -scores.get(word, -1e9))


def write_lexicon(words: Iterable[str]) -> Path:
    lexicon = read_dictionary(defaults.dictionary(), wanted=set(words))
    return write_text(
        "words.dict",
        "".join(f"{word} {' '.join(said)}\n" for word in lexicon for said in lexicon[word]),
    )


@contextlib.contextmanager
def figure(path: Path, across: str, up: str) -> Iterator[Any]:
    import matplotlib
    from matplotlib.figure import Figure

    sheet = Figure((6.4, 3.6), layout="constrained")
    axes = sheet.subplots()
    yield axes
    axes.set(xlabel=across, ylabel=up, xmargin=0.15)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(alpha=0.3)
    axes.legend()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sheet.savefig(path, metadata={"Date": None})


def plot_speeds(systems: dict[str, dict[str, tuple[float, float]]], path: Path) -> None:
    """Each system's settings, with the speed and the per cent of errors of each."""
    with figure(path, "Times faster than real time, on one core", "Word error rate, %") as axes:
        for system, points in systems.items():
            axes.semilogx(*zip(*points.values()), "o-", label=system)
            for setting, point in points.items():
                axes.annotate(setting, point, xytext=(5, 5), textcoords="offset points")


def samples_of(path: str | Path) -> Floats:
    return np.asarray(soundfile.read(path, dtype="float32")[0])


def write_audio(name: str, samples: Floats, repeats: int = 1) -> Path:
    with soundfile.SoundFile(SCRATCH / f"{name}.wav", "w", RATE, 1) as file:
        for _ in range(repeats):
            file.write(np.clip(samples, -1, 1))
    return SCRATCH / f"{name}.wav"


def write_text(name: str, text: str) -> Path:
    (SCRATCH / name).write_text(text)
    return SCRATCH / name


def write_manifest(recordings: Iterable[Recording], name: str) -> Path:
    rows = (
        f"{item.id}\t{os.path.abspath(item.audio)}\t{item.speaker}\t"
        f"{' '.join(item.transcript().split())}\n"
        for item in recordings
    )
    return write_text(f"{name}.tsv", "id\taudio\tspeaker\ttext\n" + "".join(rows))


def config(**settings: object) -> tuple[str, Path]:
    lines = (f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
    return "--config", write_text("settings.toml", "".join(lines))


def utterances(chapter: Path) -> list[tuple[float, float, str]]:
    """The start, end and text of each utterance in a chapter."""
    header, *rows = (
        line.split("\t") for line in chapter.with_suffix(".times.tsv").read_text().splitlines()
    )
    start, end, text = map(header.index, ("start", "end", "text"))
    return [(float(row[start]), float(row[end]), row[text]) for row in rows]


def cut_chapters() -> Path:
    """A manifest of the chapters' utterances, each in a file of its own."""
    parts = []
    for chapter in CHAPTERS:
        samples = samples_of(chapter)
        for at, (start, end, text) in enumerate(utterances(chapter)):
            path = write_audio(
                f"{chapter.stem}-{at}", samples[round(start * RATE) : round(end * RATE)]
            )
            parts.append(Recording(path.stem, str(path), text=text))
    return write_manifest(parts, "utterances")


def whole_chapters() -> Path:
    return write_manifest(find_recordings(CHAPTERS), "chapters")


def whole_against_cut(*options: object) -> None:
    heading("Three chapters", "WER")
    for name, listing in (("whole", whole_chapters()), ("by utterance", cut_chapters())):
        run = asrstar("decode", "--list", listing, "--jobs", 1, *options)
        row(name, percent(run.errors(recordings_of(listing)).wer))


def percent(share: float | np.floating[Any]) -> str:
    return f"{100 * share:.2f} %"


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    shown = (
        f"{cell:.{2 if cell < 10 else 1}f}" if isinstance(cell, float) else str(cell)
        for cell in cells
    )
    print(f"| {' | '.join(shown)} |", flush=True)
