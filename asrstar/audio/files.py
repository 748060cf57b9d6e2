"""Recordings on disk, known by their content and not by their names."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import soundfile

from asrstar.audio.containers import read_container
from asrstar.audio.intake import Intake
from asrstar.audio.pipe import read_pipe
from asrstar.audio.stream import Audio, Source, between, broke_off, check_track
from asrstar.errors import AsrstarError, bad_file, log, unheard, unreadable
from asrstar.kernels.types import Floats
from asrstar.storage.paths import PathLike

_CHUNK = 8192
_UNKNOWN_LENGTH = 0x7FFF0000  # and above: what a program writing to a pipe puts in its header
_SHORTFALL = re.compile(r"(?:data|SSND)\s*: (\d+) \(should be (\d+)\)")
_LONGEST_TRAILER = 1 << 14  # bytes after a WAV file's end that are not worth a word


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after every read if it can, which slows FLAC."""
        return False


def open_file(
    path: PathLike,
    channel: int | None = None,
    raw_rate: int | None = None,
    track: int | None = None,
) -> Audio:
    """A file, or live input from a pipe or "-". `raw_rate` is for PCM with no header."""
    name = "standard input" if path == "-" else str(path)
    try:
        file = open(0 if path == "-" else path, "rb", closefd=path != "-")  # noqa: SIM115
        live = path == "-" or not file.seekable()
        source = (read_pipe if live else _read_file)(file, name, raw_rate, track)
    except OSError as error:
        raise unreadable(name, error) from None
    if live:
        source = source._replace(hang_up=lambda: _hang_up(file))
    return Audio(name, source._replace(chunks=_closing(file, source)), channel=channel, live=live)


def read_samples(
    path: PathLike, rate: int, span: tuple[float, float] | None = None, channel: int | None = None
) -> Floats:
    """A whole recording, or the part between two times, in mono."""
    audio = open_file(path, channel)
    if span:
        audio.trim(*span)
    return np.concatenate([np.zeros(0, np.float32), *Intake(audio.form, rate).run(audio.chunks())])


def has_sound(path: PathLike) -> bool:
    """Whether this file would be read if it were named."""
    try:
        with unheard():
            return os.path.isfile(path) and next(open_file(path).chunks(), None) is not None
    except AsrstarError:
        return False


def _hang_up(file: BinaryIO) -> None:
    """A read that a signal broke into is tried again, and now finds the end of the input.

    Raising from the signal's handler would not do: it may run inside a C library's callback.
    """
    if not file.closed:
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), file.fileno())


def _closing(file: BinaryIO, source: Source) -> Iterator[Floats]:
    with file:
        yield from source.chunks


def _read_file(file: BinaryIO, name: str, raw_rate: int | None, track: int | None) -> Source:
    """libsndfile is quicker to start, but stops at the first flaw in a compressed stream."""
    size = os.fstat(file.fileno()).st_size
    if size == 0:
        raise bad_file(name, "is empty (0 bytes). Record or copy it again.")
    if name.lower().endswith((".raw", ".pcm")) and raw_rate:
        return read_pipe(file, name, raw_rate, track)
    start = os.read(file.fileno(), 12)
    sound = None if start.startswith((b"ID3", b"\xff", b"OggS")) else _opened(_rewound(file))
    if sound is None:
        try:
            return read_container(_rewound(file), name, track)
        except AsrstarError:
            # FFmpeg refuses an Ogg file for a flaw in its tags, which libsndfile overlooks.
            if file.closed or (sound := _opened(_rewound(file))) is None:
                raise
    if sound.frames == 0 and sound.format in ("WAV", "WAVEX"):  # perhaps saved from a pipe
        sound.close()
        return read_pipe(_rewound(file), name, None, track)
    check_track(name, track, 1)
    beyond = size - 8 - int.from_bytes(start[4:8], "little")
    if start.startswith(b"RIFF") and min(beyond, size - sound.frames) > _LONGEST_TRAILER:
        _warn_of_the_rest(file, name, size - beyond, beyond)
    seconds = sound.frames / sound.samplerate if sound.frames < 1 << 40 else None
    return Source(sound.samplerate, _chunks(sound, file, name), seconds)


def _rewound(file: BinaryIO) -> BinaryIO:
    """Nothing has been read through its buffer yet."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return file


def _opened(file: BinaryIO) -> soundfile.SoundFile | None:
    try:
        sound = _Sequential(os.dup(file.fileno()))
    except soundfile.SoundFileError:
        return None
    if sound.subtype.startswith("MPEG"):
        sound.close()
        return None
    return sound


def _warn_of_the_rest(file: BinaryIO, name: str, end: int, count: int) -> None:
    place = os.lseek(file.fileno(), 0, os.SEEK_CUR)
    os.lseek(file.fileno(), end, os.SEEK_SET)
    is_tag = b"ID3" in os.read(file.fileno(), 12).upper()
    os.lseek(file.fileno(), place, os.SEEK_SET)
    if not is_tag:
        problem = "its header leaves out its last %s bytes, which players do not play"
        log.warning(f"%s: {problem}. If WAV files were joined, use sox.", name, f"{count:,}")


def _chunks(sound: soundfile.SoundFile, file: BinaryIO, name: str) -> Iterator[Floats]:
    count = 0
    with sound:
        try:
            while len(chunk := sound.read(_CHUNK, dtype="float32", always_2d=True)):
                count += len(chunk)
                yield chunk
            whole = not _is_cut_off(sound, count)
        except soundfile.SoundFileError:
            whole = False
        has_more = os.lseek(file.fileno(), 0, os.SEEK_CUR) < os.fstat(file.fileno()).st_size
        if sound.format == "FLAC" and count and (has_more or not whole):
            # FFmpeg gets past a damaged frame, and reads on where files were joined.
            yield from between(read_container(_rewound(file), name).chunks, count, 1 << 62)
        elif not whole:
            broke_off(name, count / sound.samplerate)


def _is_cut_off(sound: soundfile.SoundFile, count: int) -> bool:
    if shortfall := _SHORTFALL.search(sound.extra_info):
        return int(shortfall[2]) + 8 < int(shortfall[1]) < _UNKNOWN_LENGTH
    # libsndfile also says so of a codec's last block, where that is not full.
    if "truncated" in sound.extra_info and sound.subtype.startswith("PCM"):
        return True
    return bool(count < sound.frames < 1 << 40)
