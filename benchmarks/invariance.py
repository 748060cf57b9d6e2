"""Whether `transcribe`'s words survive changes that leave the speech as it is. It needs no text.

    python benchmarks/invariance.py FOLDER... [--changes room later ...] [--most N] [--seed N]

Each folder is searched for recordings. Short clips are put into a quiet room one by one, and are
joined into longer recordings for the other changes. The worst cases follow the table.
"""

import argparse
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import everyday
import harness
import numpy as np
import soundfile
from harness import RATE, heading, row

from asrstar import Recognizer, Result
from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import find_recordings
from asrstar.corpus.scoring import align_words
from asrstar.errors import capture_warnings
from asrstar.kernels.types import Floats
from asrstar.lexicon.said_length import letters_said

LONGEST_CLIP, ROOM_SECONDS, JOINED_SECONDS = 15, 26, 100
ROOM_LEVELS = -75, -55  # decibels of full scale
LONG_RUN = 4  # words
UNSAID = (
    "AI G20 NAVSEA Kubernetes Okonkwo EBITDA Reykjavik PostgreSQL Nguyen Siobhan UNESCO Tbilisi "
    "metformin Anand Quixote Valparaiso OAuth Schrödinger Nakamura GDPR Ljubljana Oaxaca Kowalski "
    "ibuprofen Zoloft NASDAQ Mbappé Dvořák Wi-Fi Acme Fibonacci Raytheon Priya CRISPR Gdańsk Lyft "
    "Xiaomi Tolkien Kinshasa SaaS Haverford Yvonne Q4 Bellevue Marlowe Ingrid Redis Osei Tuvalu Kai"
).split()


class Sound(NamedTuple):
    name: str
    samples: Floats


class Heard(NamedTuple):
    """A transcript, on the clock of the recording as it was before any change."""

    words: list[tuple[str, float, float]]
    gaps: list[tuple[float, float]]

    @classmethod
    def of(cls, result: Result, delay: float = 0.0) -> "Heard":
        words = [(x.word, (x.start or 0) - delay, (x.end or 0) - delay) for x in result.words]
        return cls(words, [(x.start - delay, x.end - delay) for x in result.gaps or ()])


def room(seconds: float, random: np.random.Generator) -> Floats:
    """Faint noise, anywhere from white to brown."""
    count = round(seconds * RATE)
    spectrum = np.fft.rfft(random.normal(size=count))
    slope = (np.arange(len(spectrum)) + count / 400) ** -random.uniform(0, 1)
    noise = np.fft.irfft(spectrum * slope, count)
    return np.asarray(noise * 10 ** (random.uniform(*ROOM_LEVELS) / 20) / noise.std(), np.float32)


class Changes:
    """Each method transcribes a recording after one change."""

    def __init__(self, model: str, seed: int) -> None:
        self._model, self._seed, self._recognizer = model, seed, Recognizer(model)
        self._plain: dict[int, Heard] = {}

    def plain(self, sound: Sound) -> Heard:
        if id(sound) not in self._plain:
            self._plain[id(sound)] = Heard.of(self._recognizer.transcribe(sound.samples, jobs=1))
        return self._plain[id(sound)]

    def room(self, sound: Sound) -> Heard:
        random = self._random(sound)
        samples = room(ROOM_SECONDS, random)
        first = int(random.integers(len(samples) - len(sound.samples)))
        samples[first : first + len(sound.samples)] += sound.samples
        return Heard.of(self._recognizer.transcribe(samples, jobs=1), first / RATE)

    def later(self, sound: Sound) -> Heard:
        random = self._random(sound)
        before = room(random.uniform(1, 25), random)
        result = self._recognizer.transcribe(np.concatenate([before, sound.samples]), jobs=1)
        return Heard.of(result, len(before) / RATE)

    def fainter(self, sound: Sound) -> Heard:
        path = harness.write_audio("fainter", sound.samples / 10)  # in 16 bits
        return Heard.of(self._recognizer.transcribe(path, jobs=1))

    def stereo(self, sound: Sound) -> Heard:
        path = harness.SCRATCH / "stereo.wav"
        soundfile.write(path, np.outer(sound.samples, [1.0, 0.6]), RATE, "FLOAT")
        return Heard.of(self._recognizer.transcribe(path, jobs=1))

    def hotwords(self, sound: Sound) -> Heard:
        """A term that the plain transcript has was said after all, and is left out."""
        said = {everyday.bare(word[0]) for word in self.plain(sound).words}
        terms = [term for term in UNSAID if everyday.bare(term) not in said]
        return Heard.of(self._recognizer.transcribe(sound.samples, hotwords=terms, jobs=1))

    def batch(self, sounds: Sequence[Sound]) -> list[Heard]:
        """All in one command, whose recordings share the decoder's steps."""
        paths = [harness.SCRATCH / f"batch-{at}.wav" for at in range(len(sounds))]
        for path, sound in zip(paths, sounds):
            soundfile.write(path, sound.samples, RATE, "FLOAT")
        run = harness.asrstar("transcribe", *paths, "--model", self._model, "--format", "json")
        results = {result["id"]: result for result in run.results()}
        return [
            Heard(
                [(x["word"], x["start"], x["end"]) for x in results[path.stem]["words"]],
                [(x["start"], x["end"]) for x in results[path.stem]["gaps"]],
            )
            for path in paths
        ]

    def _random(self, sound: Sound) -> np.random.Generator:
        return np.random.default_rng([self._seed, *sound.name.encode()])


def vanished_runs(plain: Heard, changed: Heard) -> Iterator[tuple[float, str]]:
    """The time and text of each run of words that the changed transcript lacks, with no gap there.

    What stands in its place is `LONG_RUN` words fewer, and takes under half as long to say. So a
    number that is written in figures has not vanished.
    """
    at = 0
    for is_same, group in itertools.groupby(pairs_of(plain, changed), lambda x: x[0] == x[1]):
        own, other = ([word for word in side if word] for side in zip(*group))
        run, at = plain.words[at : at + len(own)], at + len(own)
        if is_same or len(own) - len(other) < LONG_RUN:
            continue
        is_shorter = 2 * sum(map(letters_said, other)) < sum(map(letters_said, own))
        if is_shorter and not any(a < run[-1][2] and b > run[0][1] for a, b in changed.gaps):
            yield run[0][1], f'"{" ".join(own)}" became "{" ".join(other)}"'


def pairs_of(plain: Heard, changed: Heard) -> list[tuple[str | None, str | None]]:
    return align_words(*([everyday.bare(x[0]) for x in side.words] for side in (plain, changed)))


def tally(name: str, plain: Heard, changed: Heard, worst: list[str]) -> Counter[str]:
    """What a change did to one recording. Its faults are described in `worst`."""
    runs = list(vanished_runs(plain, changed))
    worst += [f"{name} at {time:.1f} s: {text}" for time, text in runs]
    is_lost = bool(plain.words) and not changed.words and not changed.gaps
    if is_lost:
        worst.append(f'{name} is lost: "{" ".join(word[0] for word in plain.words)}"')
    before, after = (sum(end - start for start, end in x.gaps) for x in (plain, changed))
    return Counter(
        words=len(plain.words),
        changed=sum(own != other for own, other in pairs_of(plain, changed)),
        runs=len(runs),
        lost=int(is_lost),
        gap_milliseconds=round(1000 * (after - before)),
    )


def sounds_in(folders: Sequence[Path], most: int, seed: int) -> tuple[list[Sound], list[Sound]]:
    """Some of the folders' clips; and their long recordings, with the clips joined into more."""
    paths = [Path(item.audio) for folder in folders for item in find_recordings([folder])]
    chosen = sorted(np.random.default_rng(seed).permutation(len(paths))[:most])
    sounds = [Sound(paths[at].name, read_samples(paths[at], RATE)) for at in chosen]
    clips = [sound for sound in sounds if len(sound.samples) <= LONGEST_CLIP * RATE]
    long = [sound for sound in sounds if len(sound.samples) > LONGEST_CLIP * RATE]
    turns = np.cumsum([len(clip.samples) for clip in clips]) // (JOINED_SECONDS * RATE)
    for _, group in itertools.groupby(zip(turns, clips), lambda pair: pair[0]):
        own = [clip for _, clip in group]
        long.append(Sound(f"from {own[0].name}", np.concatenate([x.samples for x in own])))
    return clips, long


def measure(changes: Changes, names: Sequence[str], clips: list[Sound], long: list[Sound]) -> None:
    heading(
        "Change",
        "Recordings",
        "Words",
        "Changed, in 1,000",
        "Vanished runs",
        "Lost whole",
        "Seconds of gaps added",
    )
    worst: list[str] = []
    for name in names:
        sounds, counts = clips if name == "room" else long, Counter[str]()
        one_by_one: Callable[[Sound], Heard] = getattr(changes, name)
        heard = changes.batch(sounds) if name == "batch" else map(one_by_one, sounds)
        for sound, changed in zip(sounds, heard):
            counts.update(tally(f"{name}: {sound.name}", changes.plain(sound), changed, worst))
        rate = 1000 * counts["changed"] / max(counts["words"], 1)
        added = counts["gap_milliseconds"] / 1000
        row(name, len(sounds), counts["words"], rate, counts["runs"], counts["lost"], added)
    print("", *worst, sep="\n")


def main() -> None:
    every = "room", "later", "fainter", "stereo", "batch", "hotwords"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--changes", nargs="+", choices=every, default=every)
    parser.add_argument("--model", default="whisper-base")
    parser.add_argument("--most", type=int, default=500, help="recordings, chosen at random")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    clips, long = sounds_in(asked.folders, asked.most, asked.seed)
    with capture_warnings():
        measure(Changes(asked.model, asked.seed), asked.changes, clips, long)


if __name__ == "__main__":
    main()
