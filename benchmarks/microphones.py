"""Two microphones that hear each other: the figures of docs/results/speakers.md.

python benchmarks/microphones.py FOLDER [COUNT]

Two readers of `librispeech-dev` take turns, and a tenth of their speech overlaps. FOLDER keeps the
sound.
"""

import itertools
import sys
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
import soundfile
from harness import DATA, heading, percent, row
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording, find_recordings
from asrstar.corpus.scoring import count_errors
from asrstar.kernels.types import Floats
from asrstar.training import augmentation

RATE = 16_000
BLEEDS_DB = (12, 12, 18, 24, 30, 35)
OVERLAP = 0.1  # of the time


class Talk(NamedTuple):
    clean: Floats  # [sample, channel]: each microphone as if the other person were silent
    heard: Floats  # [sample, channel]
    texts: list[str]  # by channel


def spoken(item: Recording) -> Floats:
    """A sentence without the quiet at its ends."""
    samples = read_samples(item.audio, RATE)
    loud = np.flatnonzero(np.abs(samples) > 0.05 * np.abs(samples).max())
    return augmentation.at_level(samples[max(loud[0] - 1600, 0) : loud[-1] + 1600], -26)


def talk(number: int) -> Talk:
    """Gains differ by up to 15 dB, and bleed is up to 8 ms late. Every other room echoes."""
    random = np.random.default_rng(number)
    items = find_recordings([], DATA / "librispeech-dev" / "manifest.tsv")
    readers = sorted({item.speaker for item in items})[2 * number :][:2]
    sides = [[item for item in items if item.speaker == reader] for reader in readers]
    voices, end = np.zeros((2, 200 * RATE), np.float32), RATE
    for turn, item in enumerate(item for pair in zip(*sides) for item in pair):
        samples = spoken(item)
        is_early = turn % 3 != 0
        lead = min(1.5 * OVERLAP * len(samples), 1.5 * RATE) if is_early else -0.4 * RATE
        start = end - round(lead)
        voices[turn % 2, start : start + len(samples)] += samples
        end = start + len(samples)
    voices = voices[:, : end + RATE]
    decibels = BLEEDS_DB[number % len(BLEEDS_DB)]
    bleed = [leaked(voice, decibels, number % 2 == 1, random) for voice in voices[::-1]]
    clean = voices + random.normal(0, 2e-4, voices.shape)
    gains = np.array([1, 10 ** (random.uniform(-15, 0) / 20)])[random.permutation(2)]
    texts = [" ".join(item.text or "" for item in side) for side in sides]
    return Talk(clean.T * gains, (clean + bleed).T * gains, texts)


def leaked(voice: Floats, decibels: float, echoes: bool, random: Generator) -> Floats:
    far = augmentation.reverberant(voice, random, 0.4)[: len(voice)] if echoes else voice
    far = np.roll(far, round(random.uniform(0.001, 0.008) * RATE))
    return far * voice.std() / far.std() * 10 ** (-decibels / 20)


def main(folder: Path, count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    talks = [talk(number) for number in range(count)]
    files: dict[str, list[Path]] = {"clean": [], "heard": []}
    for number, one in enumerate(talks):
        sounds = {"clean-1": one.clean[:, 0], "clean-2": one.clean[:, 1], "heard": one.heard}
        for name, sound in sounds.items():
            soundfile.write(path := folder / f"{number}-{name}.flac", sound, RATE)
            files[name[:5]].append(path)
    options = ("--jobs", 1, "--language", "en", "--format", "json")
    clean = harness.asrstar("transcribe", *files["clean"], *options).texts()
    each = harness.asrstar("transcribe", *files["heard"], *options, "--channel", "each")
    mix = harness.asrstar("transcribe", *files["heard"], *options)
    heard = {
        (result["id"], side): " ".join(x["word"] for x in result["words"] if x["channel"] == side)
        for result in each.results()
        for side in (1, 2)
    }
    heading("Bleed, dB down", "WER of the clean tracks", "WER by speaker")
    groups: dict[str, list[tuple[str, str, str]]] = {}
    for number, side in itertools.product(range(count), (1, 2)):
        texts = clean[f"{number}-clean-{side}"], heard[f"{number}-heard", side]
        own = groups.setdefault(str(BLEEDS_DB[number % len(BLEEDS_DB)]), [])
        own.append((talks[number].texts[side - 1], *texts))
    for name, own in {**groups, "**All**": list(itertools.chain(*groups.values()))}.items():
        row(name, *(percent(count_errors((x[0], x[at]) for x in own).wer) for at in (1, 2)))
    print(f"\nCPU seconds: {each.cpu:.1f} for each channel, and {mix.cpu:.1f} for the mix.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else len(BLEEDS_DB))
