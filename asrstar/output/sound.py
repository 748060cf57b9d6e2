"""A copy of a recording that a browser can play, made while the recording streams past."""

import base64
import contextlib
import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
import soundfile

from asrstar.audio.intake import Intake
from asrstar.audio.stream import Form
from asrstar.kernels.types import Floats

_MP3_RATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
# At a constant bit rate, a browser seeks to the very word.
_MP3 = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.75}


class PageSound:
    """A recording in mono at `rate`, as MP3 or FLAC in a temporary file."""

    def __init__(self, form: Form, rate: int) -> None:
        self._intake, self._rate = Intake(form, rate), rate
        # If the page is given up, the encoder must still close before the file that it writes to.
        self._opened = contextlib.ExitStack()
        weakref.finalize(self, self._opened.close)
        self._file = self._opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._encoder: soundfile.SoundFile | None = None

    def copying(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        """Pass the chunks on unchanged, and encode each on its way."""
        for chunk in chunks:
            self._add(self._intake.feed(chunk))
            yield chunk
        self._add(self._intake.finish())

    def _add(self, blocks: Iterable[Floats]) -> None:
        for samples in blocks:
            if self._encoder is None:
                kind = _MP3 if self._rate in _MP3_RATES else {"format": "FLAC"}
                self._encoder = soundfile.SoundFile(self._file, "w", self._rate, 1, **kind)
                self._opened.enter_context(self._encoder)
            self._encoder.write(np.clip(samples, -1, 1))

    @staticmethod
    def media_type_at(rate: int) -> str:
        """The media type of a copy at this sample rate."""
        return "audio/mpeg" if rate in _MP3_RATES else "audio/flac"

    def pieces(self) -> Iterator[bytes]:
        """The whole file, once. The size of each piece but the last is a multiple of three."""
        with self._opened:
            if self._encoder is not None:
                self._encoder.close()
                self._file.seek(0)
                while piece := self._file.read(3 << 16):
                    yield piece

    def data_url(self) -> Iterator[str]:
        """The whole file as a data URL, in pieces. It can be taken once."""
        yield f"data:{self.media_type_at(self._rate)};base64,"
        for piece in self.pieces():
            yield base64.b64encode(piece).decode()
