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


class PageSound:
    def __init__(self, form: Form, rate: int) -> None:
        self._intake, self._rate = Intake(form, rate), rate
        # If the page is given up, the encoder must still close before the file that it writes to.
        self._opened = contextlib.ExitStack()
        weakref.finalize(self, self._opened.close)
        self._file = self._opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._encoder: soundfile.SoundFile | None = None

    def copying(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        """The same chunks."""
        for chunk in chunks:
            for samples in self._intake.feed(chunk):
                self._add(samples, self._rate)
            yield chunk
        for samples in self._intake.finish():
            self._add(samples, self._rate)

    def _add(self, samples: Floats, rate: int) -> None:
        if self._encoder is None:
            # At a constant bit rate, a browser seeks to the very word.
            mp3 = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.75}
            kind = mp3 if rate in _MP3_RATES else {"format": "FLAC"}
            self._encoder = soundfile.SoundFile(self._file, "w", rate, 1, **kind)
            self._opened.enter_context(self._encoder)
        self._encoder.write(np.clip(samples, -1, 1))

    @staticmethod
    def media_type_at(rate: int) -> str:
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
        yield f"data:{self.media_type_at(self._rate)};base64,"
        for piece in self.pieces():
            yield base64.b64encode(piece).decode()
