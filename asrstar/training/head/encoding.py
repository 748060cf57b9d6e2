"""Whisper's encoder, as the training of every head uses it."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from asrstar.kernels.types import Floats
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.vad.frames import FRAME

Window = tuple[int, int] | None  # the range that the frames of a window are drawn from


@functools.lru_cache(maxsize=1)
def load_encoder(name: str) -> Encoder:
    """The encoder of a Whisper model's name or folder, loaded once in each process."""
    return Encoder(Checkpoint(name))


def in_whole_pairs(samples: Floats) -> Floats:
    """The samples, padded to an even number of frames, since a head takes frames in pairs."""
    return np.pad(samples, (0, -len(samples) % (2 * FRAME)))


def encode_joined(
    encoder: Encoder, clips: Sequence[Floats], random: Generator, window: Window = None
) -> list[Floats]:
    """Each clip's [frame, dimension] features in float16, from encoding the clips as one stream.

    The stream is cut anywhere, into windows whose frames are drawn from the range `window`. With
    no range they are as long as the encoder allows.
    """
    if not clips:
        return []
    padded = [in_whole_pairs(samples) for samples in clips]
    stream, parts = np.concatenate(padded), []
    while len(stream):
        frames = int(random.integers(*window)) if window else encoder.most_frames
        count = min(frames, encoder.most_frames) * FRAME
        parts.append(encoder.encode(stream[:count]).features.astype(np.float16))
        stream = stream[count:]
    stops = np.cumsum([len(samples) // FRAME for samples in padded])
    return np.split(np.concatenate(parts), stops[:-1])
