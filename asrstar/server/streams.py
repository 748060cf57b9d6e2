"""A client's live audio on its way through a session, for every protocol that has any."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soundfile

from asrstar.errors import Notice, collect_warnings
from asrstar.kernels.types import Floats
from asrstar.results import Gap, Word
from asrstar.server.models import fitted
from asrstar.session.engine import Engine
from asrstar.session.gaps import warn_of_gaps
from asrstar.settings.options import RequestOptions

_WIDTHS = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "ULAW": 1, "ALAW": 1}
_NAME = "A client's audio"


class Encoding(NamedTuple):
    rate: float
    subtype: str = "PCM_16"  # as libsndfile names it; little-endian
    channels: int = 1

    @property
    def width(self) -> int:
        """Bytes, of one sample on all channels."""
        return _WIDTHS[self.subtype] * self.channels

    def samples(self, data: bytes) -> Floats:
        """[sample, channel]"""
        if not data:
            return np.zeros((0, self.channels), np.float32)
        raw = {"format": "RAW", "endian": "LITTLE", "samplerate": 1, "subtype": self.subtype}
        return soundfile.read(
            io.BytesIO(data), dtype="float32", always_2d=True, channels=self.channels, **raw
        )[0]


class Stream:
    """Its warnings are logged, and kept for the client."""

    def __init__(
        self, engine: Engine, wanted: RequestOptions, encoding: Encoding, live: bool = True
    ) -> None:
        self.encoding = encoding
        self._rest = b""  # of a sample that a message cut in two
        self._told_until = 0.0
        self.warnings: list[Notice] = []  # that the client has not had
        form = engine.inputs.form(encoding.rate, live)._replace(name=_NAME)
        with collect_warnings(self.warnings):
            self.session = engine.session(form, fitted(wanted, engine))
        self.session.warns_of_gaps = False  # a socket may stay for hours, so they are told at once

    def samples(self, data: bytes) -> Floats:
        data = self._rest + data
        whole = len(data) - len(data) % self.encoding.width
        self._rest = data[whole:]
        return self.encoding.samples(data[:whole])

    def hear(self, samples: Floats) -> list[Word]:
        """The words that have settled."""
        return self._settled(self.session.feed(samples))

    def finish(self) -> list[Word]:
        return self._settled(self.session.finish())

    def take_warnings(self) -> list[Notice]:
        warnings, self.warnings = self.warnings, []
        return warnings

    def _settled(self, settling: Iterator[Word]) -> list[Word]:
        with collect_warnings(self.warnings):
            words, told = list(settling), self._told_until
            if new := [x for x in self.session.gaps or () if x.end > told]:
                warn_of_gaps(_NAME, [Gap(max(gap.start, told), gap.end) for gap in new])
                self._told_until = new[-1].end
        if self.session.failure:
            raise self.session.failure
        return words
