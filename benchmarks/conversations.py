"""Conversations built from LibriSpeech's readers, each put through one room and one codec."""

import itertools
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from asrstar.corpus.rttm import Turn
from asrstar.kernels.types import Floats
from asrstar.training import augmentation

RATE = 16_000
CODECS = {
    "opus": "-c:a libopus -b:a 16k -compression_level 2",
    "mp3": "-c:a libmp3lame -b:a 32k -compression_level 7",
    "wav": "-c:a pcm_mulaw -ar 8000 -af highpass=300,lowpass=3400",
    "m4a": "-c:a aac -b:a 24k -aac_coder fast",
    "gsm": "-c:a libgsm_ms -ar 8000 -f wav",
}
_FRAME = 160  # samples
_SHORTEST_PAUSE, _LONGEST_PAUSE = 12, 50  # frames; a longer one is cut down to this


def readers(home: Path, half: str) -> list[Path]:
    """Of dev-clean's forty folders: `tuning`, `held-out` or `all`."""
    everyone = sorted(path for path in home.iterdir() if path.is_dir())
    return {"tuning": everyone[::2], "held-out": everyone[1::2], "all": everyone}[half]


def phrases(files: Sequence[Path]) -> Iterator[tuple[Floats, Floats]]:
    """Each run of speech between two pauses, and the pause that follows it."""
    for file in files:
        samples = soundfile.read(file, dtype="float32")[0]
        energies = np.diff(samples)[: (len(samples) - 1) // _FRAME * _FRAME] ** 2
        energies = energies.reshape(-1, _FRAME).mean(axis=1)
        quiet, peak = np.percentile(energies, [3, 95])
        loud = np.flatnonzero(energies > max(peak / 1000, min(quiet * 8, peak / 30)))
        runs = np.split(loud, np.flatnonzero(np.diff(loud) > _SHORTEST_PAUSE) + 1)
        runs = [run for run in runs if len(run) > 10]
        for run, following in zip(runs, [run[0] for run in runs[1:]] + [len(energies)]):
            edges = np.array([run[0], run[-1] + 1, min(following, run[-1] + _LONGEST_PAUSE)])
            start, end, resumed = edges * _FRAME
            yield samples[start:end], samples[end:resumed]


def turn_of(source: Iterator[tuple[Floats, Floats]], seconds: float) -> Floats | None:
    """Whole phrases, for about so long and from 1 to 20 s. None once the reader has run out."""
    parts: list[Floats] = []
    for phrase, pause in source:
        length = (sum(map(len, parts)) + len(phrase)) / RATE
        if length >= max(1, seconds - 1):
            return np.concatenate([*parts, phrase])[: 20 * RATE]
        parts += [phrase, pause]
    return None


def converse(
    files: dict[str, list[Path]], random: Generator, turn_count: int
) -> tuple[Floats, list[Turn]]:
    """Everyone speaks, some more than others, and no clip is used twice."""
    sources = {name: phrases(clips) for name, clips in files.items()}
    gains = {name: random.uniform(-30, -23) for name in files}
    eagerness = {name: random.uniform(1, 3) for name in files}
    waiting = list(files)
    parts: list[Floats] = [np.zeros(RATE // 2, np.float32)]
    turns: list[Turn] = []
    while len(turns) < turn_count:
        names = waiting if len(waiting) >= turn_count - len(turns) else list(sources)
        names = [name for name in names if not turns or name != turns[-1].speaker]
        if not names:
            break
        shares = np.array([eagerness[name] for name in names])
        name = str(random.choice(names, p=shares / shares.sum()))
        waiting = [other for other in waiting if other != name]
        speech = turn_of(sources[name], 20 ** random.random())
        if speech is None:
            del sources[name]
            continue
        start = sum(map(len, parts)) / RATE
        turns.append(Turn(start, start + len(speech) / RATE, name))
        pause = np.zeros(int(random.uniform(0, 0.9) ** 2 * RATE), np.float32)
        parts += [augmentation.at_level(speech, gains[name]), pause]
    return np.concatenate(parts), turns


def record(samples: Floats, turns: list[Turn], random: Generator, path: Path) -> None:
    """Writes the sound, in the codec that the path's ending names, and its RTTM file."""
    from scipy.signal import oaconvolve

    click = np.eye(1, RATE, dtype=np.float32)[0]
    heard = oaconvolve(samples, augmentation.reverberant(click, random, random.uniform(0.15, 0.6)))
    noise = np.resize(augmentation.no_speech(20 * RATE, random), len(samples))
    heard = augmentation.with_noise(heard[: len(samples)], noise, random.uniform(15, 35))
    name, ending = path.stem, path.suffix[1:]
    command = f"ffmpeg -v error -y -f f32le -ar {RATE} -i - {CODECS[ending]}".split()
    subprocess.run([*command, path], input=augmentation.at_level(heard, -26).tobytes(), check=True)
    path.with_suffix(".rttm").write_text(
        "".join(
            f"SPEAKER {name} 1 {start:.3f} {end - start:.3f} <NA> <NA> {speaker} <NA> <NA>\n"
            for start, end, speaker, _ in turns
        )
    )


def chapters(reader: Path) -> list[list[Path]]:
    """Each was read in one sitting. The one with the most speech comes first."""
    found = [sorted(chapter.glob("*.flac")) for chapter in sorted(reader.iterdir())]
    return sorted(found, key=lambda files: -sum(file.stat().st_size for file in files))


def build(home: Path, half: str, count: int, folder: Path) -> list[Path]:
    """Of 2 to 6 speakers. Those already in the folder are kept."""
    paths = []
    for number in range(count):
        size, ending = 2 + number % 5, list(CODECS)[(number + number // 5) % len(CODECS)]
        paths.append(folder / f"{half}-{number:02}.{ending}")
        if paths[-1].exists():
            continue
        random = np.random.default_rng([number, len(half)])
        files = {}
        for at in random.permutation(len(everyone := readers(home, half)))[:size]:
            clips = chapters(everyone[at])[0][1:]  # the first is left to name the reader by
            files[everyone[at].name] = list(np.roll(np.array(clips), random.integers(len(clips))))
        record(*converse(files, random, size * int(random.integers(3, 6))), random, paths[-1])
    return paths


def build_exchanges(home: Path, half: str, count: int, folder: Path, size: int = 2) -> list[Path]:
    """Of 15 to 60 s, in quick turns of 0.5 to 6 s. Every other one is by telephone."""
    paths = []
    for number in range(count):
        endings = ("wav", "gsm") if number % 2 else ("opus", "mp3", "m4a")
        paths.append(
            folder / f"{half}-quick{size}-{number:02}.{endings[number // 2 % len(endings)]}"
        )
        if paths[-1].exists():
            continue
        random = np.random.default_rng([number, len(half), size])
        files = {}
        for at in random.permutation(len(everyone := readers(home, half)))[:size]:
            clips = chapters(everyone[at])[0]
            files[everyone[at].name] = list(np.roll(np.array(clips), random.integers(len(clips))))
        record(*exchange(files, random, random.uniform(15, 57)), random, paths[-1])
    return paths


def exchange(
    files: dict[str, list[Path]], random: Generator, seconds: float
) -> tuple[Floats, list[Turn]]:
    """The readers take turns. One may say far more, and a turn may begin before the last ends."""
    sources = {name: phrases(clips) for name, clips in files.items()}
    gains = {name: random.uniform(-30, -23) for name in files}
    longest = {name: random.uniform(2.5, 6) for name in files}
    samples, turns, start = np.zeros(round((seconds + 7) * RATE), np.float32), [], 0.5
    for name in itertools.cycle(files):
        length = random.uniform(0.5, longest[name])
        if start > seconds or (speech := turn_of(sources[name], length + 1)) is None:
            break
        speech = augmentation.at_level(speech[: round(length * RATE)], gains[name])
        samples[round(start * RATE) :][: len(speech)] += speech
        turns.append(Turn(start, start + len(speech) / RATE, name))
        start = turns[-1].end + random.uniform(-0.1, 0.5)
    return samples[: round(min(turns[-1].end + 0.3, 60) * RATE)], turns


def build_an_hour(home: Path, folder: Path) -> Path:
    """Nine readers, with all their chapters."""
    path, random = folder / "hour.mp3", np.random.default_rng(0)
    if not path.exists():
        everyone = readers(home, "held-out")[:9]
        files = {reader.name: list(itertools.chain(*chapters(reader))) for reader in everyone}
        samples, turns = converse(files, random, 700)
        turns = [turn for turn in turns if turn.start < 3600]
        record(samples[: round(turns[-1].end * RATE)], turns, random, path)
    return path
