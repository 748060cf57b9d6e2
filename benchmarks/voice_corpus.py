"""The voice model's corpus, as a Kaldi folder. docs/internals/speakers.md credits its parts.

python benchmarks/voice_corpus.py TRAIN_CLEAN_5 TRAIN_CLEAN_100 CV_VALID_DEV CV_13 SPEECHOCEAN OUT
"""

import csv
import itertools
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import harness

MOST_CLIPS, MOST_IN_A_RUN = 12, 3  # of a speaker


class Clip(NamedTuple):
    audio: Path
    speaker: str
    start: float = 0.0
    end: float = 30.0


def rows(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def librispeech(home: Path) -> Iterator[Clip]:
    files = sorted(home.rglob("*.flac"), key=lambda file: file.stem.split("-")[::-1])
    return (Clip(file, "libri-" + file.stem.split("-")[0]) for file in files)


def common_voice_13(home: Path) -> Iterator[Clip]:
    """Most clips name no speaker. Of those that do, 98 % share theirs with the next number."""
    tables = (rows(home / f"{name}.tsv") for name in ("validated", "invalidated"))
    known = {row["path"]: row["client_id"][:12] for table in tables for row in table}
    files = enumerate(sorted((home / "clips").glob("*.mp3")))
    for _, numbered in itertools.groupby(files, lambda x: int(x[1].stem.split("_")[-1]) - x[0]):
        run = [file for _, file in numbered]
        speaker = next((known[file.name] for file in run if file.name in known), run[0].stem)
        yield from (Clip(file, speaker) for file in run[:MOST_IN_A_RUN])


def many_languages() -> Iterator[Clip]:
    home = harness.DATA / "many-languages"
    for row in rows(home / "clips.tsv"):
        yield Clip(home / row["audio"], row["speaker"], float(row["start"]), float(row["end"]))


def speechocean(home: Path) -> Iterator[Clip]:
    for line in (home / "train" / "wav.scp").read_text().splitlines():
        file = home / line.split()[1]
        yield Clip(file, file.parent.name)


def write_kaldi(folder: Path, clips: Sequence[Any], **columns: list[str]) -> None:
    """Clips with `audio`, `start` and `end` as a Kaldi folder, with a file for each column."""
    numbers = {audio: at for at, audio in enumerate(dict.fromkeys(clip.audio for clip in clips))}
    columns["segments"] = [f"file{numbers[x.audio]} {x.start} {x.end}" for x in clips]
    tables = {name: [f"{at} {x}" for at, x in enumerate(own)] for name, own in columns.items()}
    tables["wav.scp"] = [f"file{at} {audio.resolve()}" for audio, at in numbers.items()]
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in tables.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    few, many, old, new, learners, folder = (Path(name).resolve() for name in sys.argv[1:])
    tests = (harness.DATA / name / "manifest.tsv" for name in ("common-voice", "german", "spanish"))
    tested = {row["speaker"] for table in tests for row in rows(table)}
    counts: Counter[str] = Counter()
    clips = []
    for clip in itertools.chain(
        librispeech(few),
        librispeech(many),
        (Clip(file, file.stem) for file in sorted(old.glob("*.mp3"))),
        common_voice_13(new),
        many_languages(),
        speechocean(learners),
    ):
        counts[clip.speaker] += 1
        if clip.speaker not in tested and counts[clip.speaker] <= MOST_CLIPS:
            clips.append(clip)
    write_kaldi(folder, clips, utt2spk=[clip.speaker for clip in clips])
    print(f"{len(clips)} clips of {len({clip.speaker for clip in clips})} speakers or runs")
