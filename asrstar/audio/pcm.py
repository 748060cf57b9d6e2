"""Samples with no header, as pipes and sockets carry them."""

import io
from typing import NamedTuple

import numpy as np
import soundfile

from asrstar.kernels.types import Floats

_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}  # the rest have 1


class Encoding(NamedTuple):
    """How raw samples are laid out in bytes."""

    rate: float
    subtype: str = "PCM_16"  # as libsndfile names it; little-endian
    channels: int = 1

    @property
    def width(self) -> int:
        """The bytes of one sample on all channels."""
        return _SAMPLE_BYTES.get(self.subtype, 1) * self.channels

    def decode(self, data: bytes) -> tuple[Floats, bytes]:
        """The whole samples in these bytes as [sample, channel], and the bytes that are left."""
        whole = len(data) - len(data) % self.width
        if not whole:
            return np.zeros((0, self.channels), np.float32), data
        raw = {"format": "RAW", "endian": "LITTLE", "samplerate": 1, "subtype": self.subtype}
        samples, _ = soundfile.read(
            io.BytesIO(data[:whole]), dtype="float32", always_2d=True, channels=self.channels, **raw
        )
        return samples, data[whole:]
