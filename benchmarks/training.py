"""Training from nothing, and the papers' comparisons.

python benchmarks/training.py [sentences] [joined] [recipes] [speakers=TRAIN_CLEAN_5_FOLDER]
"""

import sys
from pathlib import Path

import harness
import numpy as np
from harness import ARCTIC, DEV, RATE, SCRATCH, asrstar, heading, percent, row

from asrstar.corpus.recordings import Recording

JOINED_SECONDS = 600
RECIPES = {
    "monophones": ("--monophones",),
    "fully tied": ("--tying", "full"),
    "variance floor": ("--variance", "floor"),
    "grand variance": ("--variance", "grand"),
    "no smoothing": ("--no-smoothing",),
}


def trial(name: str, training: Path, test: Path, *options: object) -> None:
    trained = asrstar("train", training, "-o", SCRATCH / "model", *options)
    errors = asrstar("decode", "--list", test, "--model", SCRATCH / "model").errors(
        harness.recordings_of(test)
    )
    row(
        name,
        percent(errors.accuracy),
        percent(errors.wer),
        round(trained.wall),
        round(trained.megabytes),
        trained.messages.count("Left out"),
    )


def joined(manifest: Path) -> Path:
    """The same sentences, as recordings of ten minutes with one text each."""
    recordings, made = harness.recordings_of(manifest), list[Recording]()
    while recordings:
        sounds, texts = list[np.ndarray](), []
        while recordings and sum(map(len, sounds)) < JOINED_SECONDS * RATE:
            sounds.append(harness.samples_of(recordings[0].audio))
            texts.append(recordings.pop(0).transcript())
        path = harness.write_audio(f"joined-{len(made)}", np.concatenate(sounds))
        made.append(Recording(path.stem, str(path), text=" ".join(texts)))
    return harness.write_manifest(made, "joined")


def main(*parts: str) -> None:
    heading("Training", "Accuracy", "WER", "Wall s", "Peak MB a process", "Left out")
    for part in parts or ("sentences", "joined", "recipes"):
        if part.startswith("speakers="):
            trial("28 speakers, tested on dev", Path(part[9:]), DEV, "--gaussians", 48)
            trial(
                "28 speakers, a set each", Path(part[9:]), DEV, "--gaussians", 48, "--speaker-sets"
            )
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
