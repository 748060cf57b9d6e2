"""Trains the head that guides `transcribe`. docs/internals/weights.md credits its speech and music.

    python benchmarks/train_scout.py ENGLISH.tsv MUSIC_FOLDER WORK_FOLDER [EPOCHS]

ENGLISH.tsv is from `head_corpus.py`. The other languages are the data's `many-languages`. A run
that was stopped goes on from WORK_FOLDER, and several at once share the encoding.
"""

import contextlib
import csv
import functools
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
import torch
from filelock import FileLock, Timeout
from harness import RATE

from asrstar.audio.files import read_samples
from asrstar.corpus.scoring import comparable_words
from asrstar.kernels.types import Floats
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.models.lexical.neural.head import SHIPPED, read_head
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.ctc_head import SHIPPED_CTC_HEAD, write_ctc_head
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.settings import defaults
from asrstar.text.languages import ENGLISH
from asrstar.training.ctc_head.fitting import fit_scout
from asrstar.training.ctc_head.shards import ShardWriter, TrainingSentence, read_shard

MANY = harness.DATA / "many-languages"
COPIES = 2  # of the other languages, each varied in its own way
HELD_OUT = 12  # one clip in so many is kept for `language_prior.py`
RUNS_A_SHARD, MOST_SHARDS = 40, 64  # that is 15 hours


class Entry(NamedTuple):
    language: str
    audio: str
    span: tuple[float, float] | None
    text: str

    def sentence(self) -> TrainingSentence:
        if self.span is None:
            samples = read_samples(self.audio, RATE)
        else:
            samples = whole(self.audio)[round(self.span[0] * RATE) : round(self.span[1] * RATE)]
        words = comparable_words(self.text) if self.language == ENGLISH else self.text.split()
        return TrainingSentence(samples.astype(np.float32), self.language, words)


@functools.cache
def whole(path: str) -> Floats:
    return read_samples(path, RATE).astype(np.float16)


def entries(english: Path) -> tuple[list[Entry], list[Entry]]:
    """Those to train on, and those held out."""
    found = [Entry(ENGLISH, x.audio, None, x.transcript()) for x in harness.recordings_of(english)]
    with (MANY / "clips.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            language = row["audio"].replace("-", ".").partition(".")[0]
            span = float(row["start"]), float(row["end"])
            found.append(Entry(language, str(MANY / row["audio"]), span, row["text"]))
    return [x for at, x in enumerate(found) if at % HELD_OUT], found[::HELD_OUT]


def runs_of(found: list[Entry]) -> list[list[Entry]]:
    random, runs = np.random.default_rng(0), []
    for language in sorted({entry.language for entry in found}):
        own = [x for x in found if x.language == language] * (1 if language == ENGLISH else COPIES)
        own = [own[at] for at in random.permutation(len(own))]
        while own:
            count = int(random.integers(1, 7))
            runs.append(own[:count])
            own = own[count:]
    return [runs[at] for at in random.permutation(len(runs))]


@contextlib.contextmanager
def no_progress(_total: float, _unit: str) -> Iterator[Callable[[float], object]]:
    yield lambda _: None


def train(english: Path, music: Path, work: Path, epochs: int) -> None:
    teacher = read_head(SHIPPED)
    encoder = Encoder(Checkpoint(teacher.encoder))
    writer = ShardWriter(encoder, teacher, read_dictionary(defaults.dictionary()))
    runs, tunes = runs_of(entries(english)[0]), sorted(music.rglob("*.ogg"))
    count = len(runs) // RUNS_A_SHARD
    paths = [work / f"shard-{at}" for at in range(min(count, MOST_SHARDS))]
    work.mkdir(parents=True, exist_ok=True)
    for number, path in enumerate(paths):
        with contextlib.suppress(Timeout), FileLock(f"{path}.lock", timeout=0):
            if not path.exists():
                random = np.random.default_rng(number)
                chosen = random.permutation(len(tunes))[:3]
                own = [[x.sentence() for x in run] for run in runs[number::count]]
                writer.write(
                    path, own, [whole(str(tunes[at])).astype("f4") for at in chosen], random
                )
    whole.cache_clear()
    if epochs:
        examples = [example for path in paths for example in read_shard(path)]
        torch.set_num_threads(1)
        weights = fit_scout(teacher, examples, epochs, work / f"state-{epochs}", no_progress)
        write_ctc_head(weights, teacher.encoder, teacher.encoder_digest, SHIPPED_CTC_HEAD)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    english, music, work = map(Path, sys.argv[1:4])
    train(english, music, work, int(sys.argv[4]) if sys.argv[4:] else 5)
