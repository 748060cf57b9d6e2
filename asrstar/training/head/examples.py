"""What a head of phones learns from: the encoder's features of augmented clips, with labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.errors import capture_warnings
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.dictionary import Lexicon
from asrstar.training import augmentation
from asrstar.training.head import clips as clipping
from asrstar.training.head.clips import Align, Clip, Units
from asrstar.training.head.encoding import encode_joined, load_encoder
from asrstar.training.job import left_out_if_bad
from asrstar.vad.frames import FRAME_SECONDS

_ALIGNED_EVERY = 5  # recordings; a few teach the head where in a phone to answer
_DEGRADED_SHARE = 0.35  # of the clips
_NO_SPEECH_SHARE = 0.05  # of the time
_SPEEDS = (1, 1, 1, 1, 0.9, 1.1, 1.2)
_JOINED_SHARE = 0.25  # of clips are encoded as one stream, in windows that cut anywhere
_WINDOW_FRAMES = (150, 1100)
_SOUND_SECONDS = 90  # that are read of a file of noise or music

Texts = Sequence[tuple[Recording, list[str]]]  # each recording with its words


class Example(NamedTuple):
    """One clip's features, with the CTC classes of its phones and of its letters."""

    features: Floats  # [frame, dimension], float16
    phones: Ints
    letters: Ints
    spans: Ints  # [phone, first frame or stop]; empty if they are not known


@dataclass(frozen=True)
class ExampleMaker:
    """Makes the examples of one shard. It is sent to the workers."""

    encoder: str
    units: Units
    lexicon: Lexicon
    sounds: Sequence[str]  # files of noise or music
    align: Align | None

    def __call__(self, texts: Texts, random: Generator) -> Iterator[Example]:
        clips = _augmented(list(_clips(texts, self)), self.sounds, random)
        encoder, joined = load_encoder(self.encoder), int(_JOINED_SHARE * len(clips))
        samples = [clip.samples for clip in clips]
        features = encode_joined(encoder, samples[:joined], random, _WINDOW_FRAMES)
        features += [encode_joined(encoder, [one], random)[0] for one in samples[joined:]]
        for clip, rows in zip(clips, features):
            spans = np.clip(np.rint(clip.times / FRAME_SECONDS), 0, len(rows) - 1).astype(np.int32)
            yield Example(rows, clip.phones, clip.letters, spans)


def _clips(texts: Texts, maker: ExampleMaker) -> Iterator[Clip]:
    for at, (recording, words) in enumerate(texts):
        with left_out_if_bad():
            samples = read_samples(recording.audio, RATE, recording.span, recording.channel)
            is_long = len(samples) > clipping.LONGEST_SECONDS * RATE
            clips = []
            if maker.align and (is_long or at % _ALIGNED_EVERY == 0):
                with capture_warnings():
                    clips = clipping.aligned_clips(samples, words, maker.align, maker.units)
            if not clips:
                clips = [clipping.unaligned_clip(samples, words, maker.lexicon, maker.units)]
                clipping.check_fits(clips[0], recording.audio)
            yield from map(clipping.trimmed, clips)


def _augmented(clips: list[Clip], files: Sequence[str], random: Generator) -> list[Clip]:
    """The clips at other speeds and partly degraded, shuffled among clips of no speech."""
    if not clips:
        return []
    sounds = augmentation.some_sounds(files, random, _SOUND_SECONDS)
    babble = augmentation.babble_of([clip.samples for clip in clips])
    harder = []
    for clip in clips:
        speed = random.choice(_SPEEDS)
        samples = augmentation.at_speed(clip.samples, speed)
        if random.random() < _DEGRADED_SHARE:
            samples = augmentation.degraded(samples, random, sounds, babble)
        harder.append(clip._replace(samples=samples, times=clip.times / speed))
    wanted = _NO_SPEECH_SHARE * sum(len(clip.samples) for clip in clips)
    nothing = np.zeros(0, np.int32)
    while wanted > 0:
        sound = augmentation.speechless_clip(int(random.uniform(1, 7) * RATE), random, sounds)
        harder.append(Clip(sound, nothing, nothing, np.zeros((0, 2))))
        wanted -= len(sound)
    return [harder[at] for at in random.permutation(len(harder))]
