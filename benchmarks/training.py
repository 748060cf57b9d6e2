"""Training from nothing, and the papers' comparisons.

python benchmarks/training.py [sentences] [joined] [recipes] [many=FOLDER] [speakers=FOLDER]

FOLDER is LibriSpeech's train-clean-5.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from harness import ARCTIC, RATE, SCRATCH, asrstar, heading, percent, row

from asrstar.corpus.recordings import Recording
from asrstar.models.lexical.mixture.folder import read_model, write_model

JOINED_SECONDS = 600
MODEL = SCRATCH / "model"
SMALL = ("--gaussians", 24)  # for the comparisons, so that they take minutes
RECIPES = {
    "triphones": SMALL,
    "monophones": (*SMALL, "--monophones"),
    "fully tied": ("--gaussians", 240, "--tying", "full"),
    "variance floor": (*SMALL, "--variance", "floor"),
    "grand variance": (*SMALL, "--variance", "grand", "--variance-share", 0),
    "grand variance, with addition": (*SMALL, "--variance", "grand"),
    "no smoothing": (*SMALL, "--no-smoothing"),
}


def trial(name: str, training: Path, test: Path, *options: object) -> None:
    report(name, asrstar("train", training, "-o", MODEL, *options), test)


def report(
    name: str, trained: harness.Run, test: Path, *options: object, model: Path = MODEL
) -> None:
    decoded = asrstar("decode", "--list", test, "--model", model, *options)
    errors = decoded.errors(harness.recordings_of(test))
    row(
        name,
        percent(errors.accuracy),
        percent(errors.wer),
        round(trained.cpu),
        round(trained.wall),
        round(trained.megabytes),
    )


def many_speakers(corpus: Path) -> None:
    trained, books = asrstar("train", corpus, "-o", MODEL), SCRATCH / "books.arpa"
    report("many speakers", trained, harness.DEV)
    asrstar("lm", "train", *harness.BOOKS, "-o", books)
    report("many speakers, the books' trigram", trained, harness.DEV, "--lm", books)
    adapting(trained)


def adapting(trained: harness.Run) -> None:
    """From the model of many speakers: without a text on the chapters, and with one to a voice."""
    report("chapters", trained, harness.whole_chapters())
    report("chapters, --adapt", trained, harness.whole_chapters(), "--adapt")
    shared = shutil.copytree(MODEL, SCRATCH / "shared-model")
    for voice in ARCTIC:
        report(voice.name, trained, voice / "test.tsv", model=shared)
        few = harness.write_manifest(harness.recordings_of(voice / "train.tsv")[:100], "few")
        adapted = asrstar("adapt", few, "--model", shared, "-o", MODEL)
        report(f"{voice.name}, adapted on 100 sentences", adapted, voice / "test.tsv")


def speaker_sets(corpus: Path) -> None:
    """One model, tested on other speakers: with its sets, and with only its shared Gaussians."""
    trained = asrstar("train", corpus, "-o", MODEL, *SMALL, "--speaker-sets")
    report("many speakers, fast adaptation", trained, harness.part_of_dev(2))
    model = read_model(MODEL)
    write_model(replace(model, speaker_means=model.speaker_means[:0]), MODEL)
    report("many speakers, without", trained, harness.part_of_dev(2))


def joined(manifest: Path) -> Path:
    """The same sentences, as recordings of ten minutes with one text each."""
    recordings, made = harness.recordings_of(manifest), list[Recording]()
    while recordings:
        sounds, texts = list[np.ndarray](), []
        speaker = recordings[0].speaker
        while recordings and sum(map(len, sounds)) < JOINED_SECONDS * RATE:
            sounds.append(harness.samples_of(recordings[0].audio))
            texts.append(recordings.pop(0).transcript())
        path = harness.write_audio(f"joined-{len(made)}", np.concatenate(sounds))
        made.append(Recording(path.stem, str(path), speaker=speaker, text=" ".join(texts)))
    return harness.write_manifest(made, "joined")


def main(*parts: str) -> None:
    heading("Training", "Accuracy", "WER", "CPU s", "Wall s", "Peak MB a process")
    for part in parts or ("sentences", "joined", "recipes"):
        if part.startswith("many="):
            many_speakers(Path(part[5:]))
            continue
        if part.startswith("speakers="):
            speaker_sets(Path(part[9:]))
            continue
        for voice in ARCTIC[:1] if part == "recipes" else ARCTIC:
            training, test = voice / "train.tsv", voice / "test.tsv"
            if part == "recipes":
                for name, options in RECIPES.items():
                    trial(f"{voice.name}, {name}", training, test, *options)
            else:
                trial(
                    f"{voice.name}, {part}",
                    joined(training) if part == "joined" else training,
                    test,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
