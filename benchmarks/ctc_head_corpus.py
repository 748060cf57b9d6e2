"""The Kaldi folder that the CTC head of `transcribe` is trained on.

    python benchmarks/ctc_head_corpus.py ENGLISH.tsv OUT

ENGLISH.tsv is from `head_corpus.py`. The other languages are the data's `many-languages`.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
from voice_corpus import rows, write_kaldi

from asrstar.text.languages import ENGLISH

MANY = harness.DATA / "many-languages"
COPIES = 2  # of each clip that is not English; each copy is augmented in its own way
LONGEST_RUN, MOST_RUNS = 6, 2560  # clips, and runs; together about 15 hours
HELD_OUT = 12  # one clip in so many is kept for `language_prior.py`


class Entry(NamedTuple):
    language: str
    text: str
    audio: Path
    start: float = 0.0  # seconds
    end: float = 3600.0


def entries(english: Path) -> tuple[list[Entry], list[Entry]]:
    """The clips to train on, and those held out."""
    found = [Entry(ENGLISH, x.transcript(), Path(x.audio)) for x in harness.recordings_of(english)]
    for row in rows(MANY / "clips.tsv"):
        language = row["audio"].replace("-", ".").partition(".")[0]
        span = float(row["start"]), float(row["end"])
        found.append(Entry(language, row["text"], MANY / row["audio"], *span))
    return [x for at, x in enumerate(found) if at % HELD_OUT], found[::HELD_OUT]


def runs_of(found: list[Entry]) -> list[list[Entry]]:
    """The clips in random order, as short runs of one language."""
    random, runs = np.random.default_rng(0), []
    for language in sorted({entry.language for entry in found}):
        own = [x for x in found if x.language == language] * (1 if language == ENGLISH else COPIES)
        own = [own[at] for at in random.permutation(len(own))]
        while own:
            count = int(random.integers(1, LONGEST_RUN + 1))
            runs.append(own[:count])
            own = own[count:]
    return [runs[at] for at in random.permutation(len(runs))]


if __name__ == "__main__":
    english, folder = map(Path, sys.argv[1:])
    clips = [clip for run in runs_of(entries(english)[0])[:MOST_RUNS] for clip in run]
    texts = [" ".join(x.text.split()) for x in clips]
    write_kaldi(folder, clips, text=texts, utt2lang=[x.language for x in clips])
    print(f"{len(clips)} clips in {len({x.language for x in clips})} languages")
