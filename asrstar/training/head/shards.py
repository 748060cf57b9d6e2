"""The encoder's features of some clips, computed once and kept on disk with their labels."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, capture_warnings, log
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.dictionary import Lexicon
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder import FRAME, FRAME_SECONDS, Encoder
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.head import augment
from asrstar.training.head import clips as clipping
from asrstar.training.head.clips import Align, Clip, Units

_KIND, _VERSION = "features", 1
_ALIGNED_EVERY = 5  # recordings; a few teach the head where in a phone to answer
_DEGRADED_SHARE = 0.35
_NO_SPEECH_SHARE = 0.05  # of the time
_SPEEDS = (1, 1, 1, 1, 0.9, 1.1, 1.2)
_JOINED_SHARE = 0.25  # of clips are encoded as one stream, in windows that cut anywhere
_WINDOW_FRAMES = (150, 1100)
_SOUNDS_A_SHARD, _SOUND_SECONDS = 3, 90


class Example(NamedTuple):
    features: Floats  # [frame, dimension], float16
    phones: Ints
    letters: Ints
    spans: Ints  # [phone, first frame or stop]; empty if they are not known


@dataclass(frozen=True)
class HeadShardOrder:
    """What a worker needs to write one shard."""

    path: Path
    number: int
    encoder: str
    units: Units
    texts: list[tuple[Recording, list[str]]]
    lexicon: Lexicon
    sounds: list[str]  # files of noise or music

    def __str__(self) -> str:
        return f"the shard that starts with {self.texts[0][0]}"


@functools.lru_cache(maxsize=1)
def load_encoder(name: str) -> Encoder:
    return Encoder(Checkpoint(name))


def write_shard(align: Align | None, order: HeadShardOrder) -> None:
    with contextlib.suppress(AsrstarError):
        read_shard(order.path)  # a run that was killed may have left it
        return
    random = np.random.default_rng(order.number)
    clips = _augmented(list(_clips(order, align)), order, random)
    encoder = load_encoder(order.encoder)
    joined = int(_JOINED_SHARE * len(clips))
    features = _encode_joined(encoder, clips[:joined], random)
    features += [_encode_joined(encoder, [clip])[0] for clip in clips[joined:]]
    arrays: dict[str, np.ndarray] = {}
    for at, (clip, rows) in enumerate(zip(clips, features)):
        spans = np.clip(np.rint(clip.times / FRAME_SECONDS), 0, len(rows) - 1).astype(np.int32)
        example = Example(rows, clip.phones, clip.letters, spans)
        arrays |= {f"{at}.{name}": values for name, values in example._asdict().items()}
    write_bundle(order.path, _KIND, _VERSION, Bundle({"count": len(clips)}, arrays))


def read_shard(path: Path) -> list[Example]:
    facts, arrays = read_bundle(path, _KIND, _VERSION, "Run the same command again.")
    return [
        Example(*(arrays[f"{at}.{name}"] for name in Example._fields))
        for at in range(facts["count"])
    ]


def _clips(order: HeadShardOrder, align: Align | None) -> Iterator[Clip]:
    for at, (recording, words) in enumerate(order.texts):
        try:
            samples = read_samples(recording.audio, RATE, recording.span, recording.channel)
            is_long = len(samples) > clipping.LONGEST_SECONDS * RATE
            clips = []
            if align and (is_long or at % _ALIGNED_EVERY == 0):
                with capture_warnings():
                    clips = clipping.aligned_clips(samples, words, align, order.units)
            if not clips:
                clips = [clipping.unaligned_clip(samples, words, order.lexicon, order.units)]
                clipping.check_fits(clips[0], recording.audio)
        except AsrstarError as error:
            log.warning("Left out %s", error)
            continue
        yield from map(clipping.trimmed, clips)


def _augmented(clips: list[Clip], order: HeadShardOrder, random: Generator) -> list[Clip]:
    """In random order, with stretches of no speech among them."""
    if not clips:
        return []
    chosen = random.permutation(order.sounds)[:_SOUNDS_A_SHARD]
    sounds = [read_samples(str(path), RATE, (0, _SOUND_SECONDS)) for path in chosen]
    sounds = [sound for sound in sounds if len(sound)]
    babble = np.concatenate([augment.at_level(clip.samples, -25) for clip in clips[:20]])
    harder = []
    for clip in clips:
        speed = random.choice(_SPEEDS)
        samples = augment.at_speed(clip.samples, speed)
        if random.random() < _DEGRADED_SHARE:
            samples = augment.degraded(samples, random, sounds, babble)
        harder.append(clip._replace(samples=samples, times=clip.times / speed))
    wanted = _NO_SPEECH_SHARE * sum(len(clip.samples) for clip in clips)
    nothing = np.zeros(0, np.int32)
    while wanted > 0:
        sound = augment.no_speech(int(random.uniform(1, 7) * RATE), random, sounds)
        if random.random() < 0.5:
            sound = augment.reverberant(sound, random, random.uniform(0.2, 2))
        sound = augment.at_level(sound, random.uniform(-60, -12)) * (random.random() > 0.05)
        harder.append(Clip(sound, nothing, nothing, np.zeros((0, 2))))
        wanted -= len(sound)
    return [harder[at] for at in random.permutation(len(harder))]


def _encode_joined(
    encoder: Encoder, clips: list[Clip], random: Generator | None = None
) -> list[Floats]:
    """Each clip's features, from windows of random length; without `random`, from the longest."""
    if not clips:
        return []
    padded = [np.pad(clip.samples, (0, -len(clip.samples) % (2 * FRAME))) for clip in clips]
    stream, parts = np.concatenate(padded), []
    while len(stream):
        frames = encoder.most_frames if random is None else random.integers(*_WINDOW_FRAMES)
        count = min(frames, encoder.most_frames) * FRAME
        parts.append(encoder.encode(stream[:count]).features.astype(np.float16))
        stream = stream[count:]
    stops = list(itertools.accumulate(len(samples) // FRAME for samples in padded))
    return np.split(np.concatenate(parts), stops[:-1])
