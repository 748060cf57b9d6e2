"""The sound of the files that libsndfile cannot read, such as M4A, MP4, WebM and MKV."""

import itertools
from collections.abc import Iterator
from typing import Any

from asrstar.audio.stream import Source, broke_off
from asrstar.errors import bad_file
from asrstar.types import Floats

# No playlists: they would have FFmpeg open other files and addresses.
_FORMATS = (
    "mov,matroska,aac,ac3,eac3,aiff,amr,ape,asf,au,avi,caf,flac,flv,mp3,mpeg,mpegts,"
    "nistsphere,ogg,w64,wav,wv"
)


def read_container(file: Any, name: str) -> Source:
    import av

    try:
        options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
        container = av.open(_Nameless(file), "r", options=options, metadata_errors="ignore")
        if not container.streams.audio:
            raise bad_file(name, "has no sound track. Give a file that has one.")
        frames = container.decode(container.streams.audio[0])
        first = next(frames)
    except (av.FFmpegError, StopIteration, OSError, ValueError):
        cure = "Convert it to WAV or FLAC; raw 16-bit PCM goes to standard input, with --rate."
        raise bad_file(name, f"is not audio that can be read, or is broken. {cure}") from None
    seconds = container.duration / av.time_base if container.duration else None

    def chunks() -> Iterator[Floats]:
        converter = av.AudioResampler("fltp", first.layout, first.sample_rate)
        count = 0
        with container:
            try:
                for frame in itertools.chain([first], frames, [None]):
                    for converted in converter.resample(frame):
                        count += converted.samples
                        yield converted.to_ndarray().T
                # A film's picture may outlast its sound.
                expected = 0 if container.streams.video else seconds or 0
                whole = count / first.sample_rate > 0.95 * expected - 0.2
            except (av.FFmpegError, OSError, ValueError):
                whole = False
        if not whole:
            broke_off(name, count / first.sample_rate)

    return Source(first.sample_rate, chunks(), seconds)


class _Nameless:
    """Hides a file's name, so that a wrong ending cannot sway FFmpeg's guess at the format."""

    def __init__(self, file: Any) -> None:
        self.read = file.read
        if hasattr(file, "seek"):
            self._file, self.tell, self.seek = file, file.tell, self._seek

    def _seek(self, offset: int, whence: int) -> int:
        try:
            return int(self._file.seek(offset, whence))
        except (OSError, ValueError):
            return -1
