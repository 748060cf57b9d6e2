"""Compressed sound and the sound of films, read by FFmpeg's libraries on the player's clock."""

import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from types import SimpleNamespace
from typing import Any

import numpy as np

from asrstar.audio.bare_frames import BARE_FORMATS, CountingClock
from asrstar.audio.clocks import Clock, StampedClock, format_of
from asrstar.audio.damage import Damage
from asrstar.audio.frames import Timed, timed_frames
from asrstar.audio.framing import bridges, is_one_ogg_stream
from asrstar.audio.stages import Blocks
from asrstar.audio.stored import Cursor, StoredFile
from asrstar.audio.stream import Source, between, check_track
from asrstar.errors import AsrstarError, bad_file, warn
from asrstar.kernels.types import Floats

# No playlists: they would have FFmpeg open other files and addresses. And no format without a
# signature, which any file may be taken for.
_FORMATS = (
    "aac,ac3,adx,aiff,amr,ape,asf,au,avi,avr,caf,codec2,dhav,dsf,dss,dts,dtshd,dv,eac3,flac,flv,"
    "gxf,iff,ilbc,ircam,live_flv,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,"
    "nsv,nut,ogg,oma,pvf,qcp,rm,shn,sox,swf,tak,truehd,tta,voc,w64,wav,wtv,wv,xwma"
)
_HEADERLESS = {".gsm": "gsm", ".g722": "g722", ".sln": "sln"}  # of telephone systems
_SEEKS_EXACTLY = ("mov", "matroska", "ogg", "flac")
_PRE_ROLL_SECONDS = 1.0  # decoded before the place sought, as a frame depends on earlier ones
_SAMPLES_AT_ONCE = 1 << 15


def read_container(
    file: Any, name: str, opened: ExitStack, track: int | None = None, damage: Damage | None = None
) -> Source:
    """A track of any container, by FFmpeg. `file` is a `StoredFile`, or can only be read."""
    import av

    problem = f"{name}: is not audio that can be read, or is broken. Convert it to WAV or FLAC"
    unreadable = AsrstarError(f"{problem}; raw 16-bit PCM goes to standard input, with --rate.")
    unreadable.without_flags = f"{problem}."
    try:
        stream = _chosen_stream(_container(file, name, opened), name, track)
    except (av.FFmpegError, OSError, ValueError):
        if isinstance(file, StoredFile) and file.at(4, 4) == b"ftyp":
            problem = "is an MP4 whose index is cut off or damaged. Copy it again."
            raise bad_file(name, problem) from None
        raise unreadable from None
    reader = _Reader(stream, file, name, opened, damage or Damage(name))
    if (first := next(reader.frames, None)) is None:
        raise unreadable
    duration = stream.container.duration
    return Source(
        first[1].sample_rate,
        reader.chunks(first[1], itertools.chain([first], reader.frames)),
        duration / av.time_base if duration else None,
        seek=lambda sample: reader.chunks_from(sample, first[1]),
        damage=reader.damage,
    )


def _container(file: Any, name: str, opened: ExitStack) -> Any:
    import av

    kind = _HEADERLESS.get(os.path.splitext(name)[1].lower())
    options = {"format_whitelist": kind or _FORMATS, "protocol_whitelist": "none"}
    # PyAV 19 has no such argument, and does not need it.
    lenient = {"metadata_errors": "ignore"} if av.__version__.startswith("18.") else {}
    is_stored = isinstance(file, StoredFile)
    nameless = Cursor(file, bridges(file)) if is_stored else SimpleNamespace(read=file.read)
    return opened.enter_context(av.open(nameless, "r", kind, options, **lenient))


def _chosen_stream(container: Any, name: str, track: int | None) -> Any:
    streams = list(container.streams.audio)
    if not streams:
        raise bad_file(name, "has no sound track. Give a file that has one.")
    check_track(name, track, len(streams))
    if track is None:
        defaults = (at for at, x in enumerate(streams, 1) if x.disposition & x.disposition.default)
        track = next(defaults, 1)
        if len(streams) > 1:
            message = f"{name} has {len(streams)} sound tracks; reading track {track}."
            warn("tracks", message, cure="Choose another with --track.")
    return streams[track - 1]


class _Reader:
    def __init__(
        self, stream: Any, file: Any, name: str, opened: ExitStack, damage: Damage
    ) -> None:
        self._stream, self._name, self._opened, self.damage = stream, name, opened, damage
        self._file = file if isinstance(file, StoredFile) else None
        self._format = format_of(stream.container)
        self._clock: Clock
        if self._format in BARE_FORMATS:
            self._clock = CountingClock(stream, self._file, damage, self._packets_again)
        else:
            self._clock = StampedClock(stream, self._file, damage)
        self.frames = opened.enter_context(closing(timed_frames(stream, self._file, self._clock)))

    def chunks(self, first: Any, frames: Iterable[Timed]) -> Iterator[Floats]:
        """A file's frames are gathered, as handing on each one costs more than decoding it."""
        converted = self._converted(first, frames)
        return Blocks(_SAMPLES_AT_ONCE).run(converted) if self._file else converted

    def _converted(self, first: Any, frames: Iterable[Timed]) -> Iterator[Floats]:
        """At the first frame's rate and with its channels, whatever the later ones have."""
        import av

        rate, width = first.sample_rate, first.layout.nb_channels
        for form, alike in itertools.groupby(frames, lambda timed: _form_of(timed[1])):
            is_ready = form == ("fltp", first.layout.name, rate) and width <= 2
            converter, unknown = av.AudioResampler("flt", first.layout, rate), 0
            for hole, frame in itertools.chain(alike, [(0.0, None)]):
                if hole:
                    yield from _silence(round(hole * rate), width)
                if is_ready and frame is not None:
                    yield _side_by_side(frame)
                    continue
                try:
                    for converted in converter.resample(frame):
                        yield converted.to_ndarray().reshape(-1, width)
                except (av.FFmpegError, ValueError):
                    if frame is not None:
                        unknown += 1
                        yield from _silence(round(self._unknown(frame, unknown) * rate), width)

    def _unknown(self, frame: Any, count: int) -> float:
        """The seconds of a frame whose channels cannot be mixed. Damage makes a few such."""
        seconds, now = frame.samples / frame.sample_rate, self._clock.seconds
        if count * seconds > 1:
            problem = f"its channels change at {now - count * seconds:.1f} s, to ones unknown."
            raise bad_file(self._name, f"{problem} Convert it to WAV.") from None
        self.damage.lose(now - seconds, now)
        return float(seconds)

    def chunks_from(self, sample: int, first: Any) -> Iterator[Floats] | None:
        """None where seeking cannot be trusted. The file is opened anew, so `frames` still hold."""
        import av

        start, known = sample / first.sample_rate, self._clock
        if not (self._file and isinstance(known, StampedClock) and self._can_seek(self._file)):
            return None
        try:
            stream = self._stream_again(self._opened)
            stream.container.seek(
                int((known.origin + max(start - _PRE_ROLL_SECONDS, 0)) * av.time_base)
            )
            packets = self._opened.enter_context(closing(stream.container.demux(stream)))
            packet, frame = next((packet, frame) for packet in packets for frame in packet.decode())
        except (av.FFmpegError, OSError, ValueError, IndexError, OverflowError, StopIteration):
            return None
        if frame.pts is None:
            return None
        clock = StampedClock(stream, self._file, self.damage)
        clock.resume(known, packet, frame)
        if not 0 < clock.seconds < start - _PRE_ROLL_SECONDS / 2:
            return None
        skipped = sample - round(clock.seconds * first.sample_rate)
        frames = self._opened.enter_context(closing(timed_frames(stream, self._file, clock)))
        self._clock = clock
        found = itertools.chain([(clock.advance(packet, frame), frame)], frames)
        return between(self.chunks(first, found), skipped, None)

    def _can_seek(self, file: StoredFile) -> bool:
        return self._format in _SEEKS_EXACTLY and (self._format != "ogg" or is_one_ogg_stream(file))

    def _stream_again(self, opened: ExitStack) -> Any:
        return _container(self._file, self._name, opened).streams[self._stream.index]

    def _packets_again(self) -> Iterator[Any]:
        with ExitStack() as opened:
            stream = self._stream_again(opened)
            yield from stream.container.demux(stream)


def _form_of(frame: Any) -> tuple[str, str, int]:
    return frame.format.name, frame.layout.name, frame.sample_rate


def _side_by_side(frame: Any) -> Floats:
    planes = [np.frombuffer(plane, np.float32, frame.samples) for plane in frame.planes]
    return planes[0][:, None] if len(planes) == 1 else np.column_stack(planes)


def _silence(count: int, width: int) -> Iterator[Floats]:
    for start in range(0, count, _SAMPLES_AT_ONCE):
        yield np.zeros((min(_SAMPLES_AT_ONCE, count - start), width), np.float32)
