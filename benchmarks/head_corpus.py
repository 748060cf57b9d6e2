"""The English that our heads are trained on. docs/internals/weights.md credits its parts.

python benchmarks/head_corpus.py TRAIN_CLEAN_5 COMMON_VOICE_TABLE... SPEECHOCEAN OUT
"""

import csv
import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import harness

from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import comparable_words


def common_voice(table: Path, tested: set[str]) -> Iterator[Recording]:
    """Without the speakers and the sentences that results are reported on."""
    with table.open(encoding="utf-8") as file:
        tabbed = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        for row in tabbed if table.suffix == ".tsv" else csv.DictReader(file):
            path = table.parent / (row.get("filename") or f"clips/{row['path']}")
            speaker, text = row.get("client_id", "")[:12], row.get("text") or row["sentence"]
            if speaker not in tested:
                yield Recording(path.stem, str(path), speaker, text)


def speechocean(home: Path) -> Iterator[Recording]:
    for item in harness.recordings_of(home / "train" / "wav.scp"):
        yield replace(item, audio=str(home / Path(item.audio).relative_to(home / "train")))


if __name__ == "__main__":
    books, *tables, learners, manifest = map(Path, sys.argv[1:])
    tests = [
        item
        for name in ("common-voice", "learners")
        for item in harness.recordings_of(harness.DATA / name / "manifest.tsv")
    ]
    speakers = {item.speaker for item in tests}
    sentences = {tuple(comparable_words(item.transcript())) for item in tests}
    found = [
        *harness.recordings_of(books),
        *(item for table in tables for item in common_voice(table, speakers)),
        *speechocean(learners),
    ]
    kept = [
        item
        for item in found
        if os.path.isfile(item.audio)
        and item.speaker not in speakers
        and tuple(comparable_words(item.transcript())) not in sentences
    ]
    shutil.copy(harness.write_manifest(kept, "head"), manifest)
    print(f"{len(kept)} of {len(found)} recordings")
