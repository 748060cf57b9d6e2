"""Compressed sound and the sound of films, read by FFmpeg's libraries on the player's clock."""

import itertools
import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from asrstar.audio.stream import Source, broke_off, check_track
from asrstar.errors import bad_file, log
from asrstar.kernels.types import Floats

# No playlists: they would have FFmpeg open other files and addresses. And no format without a
# signature, which any file may be taken for.
_FORMATS = (
    "aac,ac3,adx,aiff,amr,ape,asf,au,avi,avr,caf,codec2,dhav,dsf,dss,dts,dtshd,dv,eac3,flac,flv,"
    "gxf,iff,ilbc,ircam,live_flv,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,"
    "nsv,nut,ogg,oma,pvf,qcp,rm,shn,sox,swf,tak,truehd,tta,voc,w64,wav,wtv,wv,xwma"
)
_HEADERLESS = {".gsm": "gsm", ".g722": "g722", ".sln": "sln"}  # of telephone systems
_DECLARES_ITS_LENGTH = ("mov", "matroska", "flac", "caf", "wv", "tta", "ape")
_RESTARTS_ITS_CLOCK = ("mpegts", "mpeg", "ogg", "live_flv")
_LONGEST_DROPOUT = 10.0  # seconds; in those formats, a longer leap is a new clock and no hole
_LONGEST_HOLE = 6 * 3600.0
_JITTER = 0.1  # seconds that time stamps may stray with nothing missing
_LONGEST_OGG_PAGE = 65_307
_SILENCE_AT_ONCE = 1 << 16  # samples


def read_container(file: Any, name: str, opened: ExitStack, track: int | None = None) -> Source:
    import av

    cure = "Convert it to WAV or FLAC; raw 16-bit PCM goes to standard input, with --rate."
    unreadable = bad_file(name, f"is not audio that can be read, or is broken. {cure}")
    try:
        is_cut_ogg = hasattr(file, "seek") and _ends_inside_an_ogg_page(file)
        kind = _HEADERLESS.get(os.path.splitext(name)[1].lower())
        options = {"format_whitelist": kind or _FORMATS, "protocol_whitelist": "none"}
        # PyAV 19 has no such argument, and does not need it.
        lenient = {"metadata_errors": "ignore"} if av.__version__.startswith("18.") else {}
        container = opened.enter_context(av.open(_Nameless(file), "r", kind, options, **lenient))
    except (av.FFmpegError, OSError, ValueError):
        raise unreadable from None
    reader = _Reader(container, _chosen_stream(container, name, track), name, is_cut_ogg)
    frames = opened.enter_context(closing(reader.frames()))
    if (first := next(frames, None)) is None:
        raise unreadable
    seconds = container.duration / av.time_base if container.duration else None
    return Source(first.sample_rate, reader.chunks(first, frames), seconds)


def _chosen_stream(container: Any, name: str, track: int | None) -> Any:
    streams = list(container.streams.audio)
    if not streams:
        raise bad_file(name, "has no sound track. Give a file that has one.")
    check_track(name, track, len(streams))
    if track is None:
        defaults = (at for at, x in enumerate(streams, 1) if x.disposition & x.disposition.default)
        track = next(defaults, 1)
        if len(streams) > 1:
            message = "%s has %d sound tracks; reading track %d. Choose another with --track."
            log.warning(message, name, len(streams), track)
    return streams[track - 1]


class _Reader:
    def __init__(self, container: Any, stream: Any, name: str, is_cut_off: bool) -> None:
        self._container, self._stream, self._name = container, stream, name
        self._format = container.format.name.split(",")[0]
        self._origin = (container.start_time or 0) / 1e6  # the time stamp of our time 0
        self._seconds = 0.0  # given so far
        self._is_cut_off = is_cut_off
        self._follows_damage = False
        self._damage: list[float] = []  # where good sound came again

    def frames(self) -> Generator[Any, None, None]:
        """Every frame that can be decoded."""
        import av

        try:
            for packet in self._container.demux(self._stream):
                try:
                    yield from packet.decode()
                except av.FFmpegError:
                    # Where MP3s were joined, their tags lie among the sound.
                    tags = (b"ID3", b"TAG", b"APETAGEX") if self._format in ("mp3", "aac") else ()
                    self._follows_damage |= not any(tag in bytes(packet) for tag in tags)
        except (av.FFmpegError, OSError, ValueError, IndexError):
            self._is_cut_off = True

    def chunks(self, first: Any, later: Iterator[Any]) -> Iterator[Floats]:
        """At the first frame's rate and with its channels, whatever the later ones have."""
        import av

        rate, width = first.sample_rate, first.layout.nb_channels
        for _, alike in itertools.groupby(itertools.chain([first], later), _form_of):
            converter = av.AudioResampler("flt", first.layout, rate)
            for frame in itertools.chain(alike, [None]):
                if frame is not None:
                    yield from _silence(round(self._hole_before(frame) * rate), width)
                    self._seconds += frame.samples / frame.sample_rate
                try:
                    for converted in converter.resample(frame):
                        yield converted.to_ndarray().reshape(-1, width)
                except (av.FFmpegError, ValueError):
                    problem = f"its channels change at {self._seconds:.1f} s, to ones unknown."
                    raise bad_file(self._name, f"{problem} Convert it to WAV.") from None
        self._report()

    def _hole_before(self, frame: Any) -> float:
        """The seconds of silence that a player would give before this frame."""
        follows_damage, self._follows_damage = self._follows_damage, False
        if follows_damage:
            self._damage.append(self._seconds)
        if frame.pts is None:
            return 0.0
        late = float(frame.pts * self._stream.time_base) - self._origin - self._seconds
        restarts = self._format in _RESTARTS_ITS_CLOCK and self._seconds
        if late < -1 or late > (_LONGEST_DROPOUT if restarts else _LONGEST_HOLE):
            self._origin += late
            return 0.0
        if late < (0 if follows_damage else _JITTER):
            return 0.0
        self._seconds += late
        return late

    def _report(self) -> None:
        if self._damage:
            more = f", and at {len(self._damage) - 1} more places" * (len(self._damage) > 1)
            message = "%s is damaged at %.1f s%s. That sound is lost; the rest was read."
            log.warning(message, self._name, self._damage[0], more)
        declared = self._declared_seconds()
        if self._is_cut_off or self._seconds < declared - min(0.05 * declared, 1) - 0.2:
            broke_off(self._name, self._seconds)

    def _declared_seconds(self) -> float:
        """The track's length by the file's header; 0 where FFmpeg would only estimate it."""
        stream, container = self._stream, self._container
        has_mp3_header = self._format == "mp3" and bool(stream.start_time)
        if not (has_mp3_header or self._format in _DECLARES_ITS_LENGTH):
            return 0.0
        seconds = float((stream.duration or 0) * stream.time_base)
        if has_mp3_header and 8 * container.size >= 0.97 * seconds * (
            stream.codec_context.bit_rate or 1e9
        ):
            return 0.0  # no bytes are missing; of joined files, the length is only estimated
        if self._format != "matroska":
            return seconds
        try:
            hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
            end = 3600 * hours + 60 * minutes + seconds
        except (KeyError, ValueError):  # a picture may outlast its sound
            end = (container.duration or 0) / 1e6 * (len(container.streams) == 1)
        return end - max(container.start_time or 0, 0) / 1e6


def _form_of(frame: Any) -> tuple[str, str, int]:
    return frame.format.name, frame.layout.name, frame.sample_rate


def _silence(count: int, width: int) -> Iterator[Floats]:
    for start in range(0, count, _SILENCE_AT_ONCE):
        yield np.zeros((min(_SILENCE_AT_ONCE, count - start), width), np.float32)


def _ends_inside_an_ogg_page(file: Any) -> bool:
    """An Ogg file gives no length, but each of its pages does."""
    is_ogg = file.read(4) == b"OggS"
    file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_OGG_PAGE, 0))
    _, found, page = file.read().rpartition(b"OggS\0")
    file.seek(0)
    if not (is_ogg and found):
        return False
    return len(page) < 22 or len(page) < 22 + page[21] + sum(page[22 : 22 + page[21]])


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
