"""Recordings as filterbank frames on disk: each at three speeds, as it is and in a room."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from asrstar.corpus.recordings import Recording
from asrstar.errors import log
from asrstar.kernels.types import Floats
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.head import augment
from asrstar.voices.filterbank import RATE
from asrstar.voices.network import FILTERBANK

SPEEDS = (0.89, 1.0, 1.12)  # each makes another voice, on the same microphone
ENERGIES = np.exp(np.arange(256) / 8 - 4).astype(np.float32)  # that a stored byte stands for
_SHORTEST_SECONDS = 1.2
_LONGEST_PAUSE = 15  # frames
_LEVEL = -26.0  # dB
_SOUND_SECONDS, _SOUNDS = 5, 500
_KIND, _VERSION = "shard of voices", 1


class Take(NamedTuple):
    """One recording at one speed."""

    dry: np.ndarray  # [frame, bin], as bytes
    in_room: np.ndarray
    is_speech: np.ndarray  # [frame]


def write_shard(path: Path, seed: int, recordings: Sequence[Recording]) -> None:
    if path.exists():
        return
    random = np.random.default_rng(seed)
    takes, owners = [], []
    for recording in recordings:
        samples = _without_long_pauses(_samples(recording))
        if len(samples) < _SHORTEST_SECONDS * RATE:
            continue
        in_room = augment.reverberant(samples, random, random.uniform(0.15, 0.8))
        for speed in SPEEDS:
            energies, heard = (
                FILTERBANK(augment.at_level(augment.at_speed(sound, speed), _LEVEL))
                for sound in (samples, in_room)
            )
            takes.append(Take(_bytes(energies), _bytes(heard), _is_loud(energies[:, 3:].sum(1))))
            owners.append((recording.speaker or recording.id, speed, len(energies)))
    arrays = dict(zip(Take._fields, map(np.concatenate, zip(*takes))))
    write_bundle(path, _KIND, _VERSION, Bundle({"owners": owners}, arrays))


def read_voices(paths: Sequence[Path]) -> list[list[Take]]:
    """The takes of each speaker at each speed."""
    voices: dict[tuple[str, float], list[Take]] = {}
    for path in paths:
        facts, arrays = read_bundle(path, _KIND, _VERSION, "Delete it.")
        start = 0
        for speaker, speed, count in facts["owners"]:
            take = Take(*(arrays[name][start : start + count] for name in Take._fields))
            voices.setdefault((speaker, speed), []).append(take)
            start += count
    return list(voices.values())


def sounds(path: Path, music: Sequence[Recording]) -> np.ndarray:
    """[frame, bin] of music and made-up noise, as bytes. They are kept at `path`."""
    if not path.exists():
        random = np.random.default_rng(0)
        tunes = [_read(item.audio, seconds=60) for item in music]
        made = (augment.no_speech(_SOUND_SECONDS * RATE, random, tunes) for _ in range(_SOUNDS))
        frames = [_bytes(FILTERBANK(augment.at_level(sound, _LEVEL))) for sound in made]
        write_bundle(path, _KIND, _VERSION, Bundle({}, {"frames": np.concatenate(frames)}))
    return read_bundle(path, _KIND, _VERSION, "Delete it.").arrays["frames"]


def _samples(recording: Recording) -> Floats:
    samples = _read(recording.audio)
    if recording.span is None:
        return samples
    return samples[round(recording.span[0] * RATE) : round(recording.span[1] * RATE)]


@functools.lru_cache(1)
def _read(path: str, seconds: float | None = None) -> Floats:
    """With libsndfile, which opens a short MP3 file five times as fast as FFmpeg does."""
    try:
        with soundfile.SoundFile(path) as file:
            count = -1 if seconds is None else round(seconds * file.samplerate)
            samples = file.read(count, "float32", always_2d=True)[:, 0]
            return np.asarray(soxr.resample(samples, file.samplerate, RATE))
    except soundfile.SoundFileError as error:
        log.warning("Left out %s: %s", path, error)
        return np.zeros(0, np.float32)


def _without_long_pauses(samples: Floats) -> Floats:
    step = FILTERBANK.step
    frames = samples[: len(samples) // step * step].reshape(-1, step)
    if len(frames) <= _LONGEST_PAUSE:
        return samples
    # A click is loud too, but not for long.
    is_sound = np.convolve(_is_loud(frames.var(axis=1)), np.ones(7), "same") >= 5
    return frames[np.convolve(is_sound, np.ones(_LONGEST_PAUSE), "same") > 0].reshape(-1)


def _is_loud(energies: Floats) -> np.ndarray:
    quiet, loud = np.percentile(energies, [5, 95])
    return np.asarray(energies > max(loud / 300, min(quiet * 4, loud / 10)))


def _bytes(energies: Floats) -> np.ndarray:
    return np.clip(np.rint((np.log(energies) + 4) * 8), 0, 255).astype(np.uint8)
