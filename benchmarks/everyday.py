"""Everyday speech for the benchmarks: its sets, harder copies of them, and how it is scored."""

import functools
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from harness import DATA, RATE, Run

from asrstar.audio.files import read_samples
from asrstar.corpus.pairing import splitter
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import Errors, align_words
from asrstar.kernels.types import Floats
from asrstar.training import augmentation

SETS = ("librispeech-dev", "common-voice", "learners", "talks")
NO_SPEECH = sorted((DATA / "no-speech").glob("*"))
_splitter = functools.cache(splitter)


def manifest(name: str) -> Path:
    return DATA / name / "manifest.tsv"


def seconds_of(listing: Path) -> float:
    return sum(len(read_samples(x.audio, RATE)) for x in harness.recordings_of(listing)) / RATE


def pairs_of(
    said: str, heard: str, normaliser: str = "english"
) -> list[tuple[str | None, str | None]]:
    split = _splitter(normaliser)
    return align_words(split(said), split(heard))


def wer(run: Run, listing: Path, normaliser: str = "english") -> float:
    heard = run.texts()
    recordings = harness.recordings_of(listing)
    aligned = (pairs_of(item.transcript(), heard[item.id], normaliser) for item in recordings)
    return Errors.count(pair for pairs in aligned for pair in pairs).wer


def noisy(samples: Floats, decibels_below: float = 10) -> Floats:
    """With pink noise."""
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=len(samples)))
    pink = np.fft.irfft(
        spectrum / np.sqrt(np.arange(len(spectrum)) + len(samples) / 400), len(samples)
    )
    return augmentation.with_noise(samples, pink.astype(np.float32), decibels_below)


def changed(recordings: Sequence[Recording], change: Callable[[Floats], Floats]) -> Path:
    """A manifest of copies."""
    copies = []
    for item in recordings:
        samples = augmentation.at_level(change(read_samples(item.audio, RATE)), -26)
        copies.append(replace(item, audio=str(harness.write_audio(f"changed-{item.id}", samples))))
    return harness.write_manifest(copies, "changed")


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def boundary_agreement(run: Run, listing: Path) -> tuple[float, float]:
    """The shares of words whose starts, and whose ends, lie within 50 ms of en-us's alignment."""
    aligned = {
        x["id"]: x["words"] for x in harness.asrstar("align", "--list", listing, "-j", 1).results()
    }
    near = []
    for result in run.results():
        both = [
            [x for x in words if x["start"] is not None]
            for words in (aligned[result["id"]], result["words"])
        ]
        theirs, ours = map(iter, both)
        for said, heard in align_words(*([bare(x["word"]) for x in words] for words in both)):
            left, right = next(theirs) if said else {}, next(ours) if heard else {}
            if said == heard:
                near.append([abs(left[side] - right[side]) < 0.0501 for side in ("start", "end")])
    starts, ends = np.mean(near, axis=0)
    return starts, ends


def bare(word: str) -> str:
    return "".join(filter(str.isalnum, word.lower())) or "?"


def calibration(confidences: Sequence[float], rights: Sequence[bool]) -> str:
    """For each band of confidence: the share that is right, and how many there are."""
    bands, cells = np.digitize(confidences, [0.3, 0.5, 0.7, 0.9]), []
    for band, name in enumerate(("below 0.3", "0.3", "0.5", "0.7", "0.9")):
        own = np.array(rights)[bands == band]
        cells += [f"{name}: {own.mean():.2f} of {len(own)}"] if len(own) else []
    return "; ".join(cells)


def judged(run: Run, listing: Path) -> list[tuple[float, bool]]:
    """Each word's confidence, and whether it is right."""
    texts, words = (
        {x.id: x.transcript() for x in harness.recordings_of(listing)},
        list[tuple[float, bool]](),
    )
    for result in run.results():
        said = list(map(bare, texts[result["id"]].replace("-", " ").split()))
        pairs = align_words(said, [bare(word["word"]) for word in result["words"]])
        rights = [left == right for left, right in pairs if right]
        words += zip((word["confidence"] for word in result["words"]), rights)
    return words
