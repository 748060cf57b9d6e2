"""Recordings on disk, known by their content and not by their names."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import soundfile

from asrstar.audio.containers import read_container
from asrstar.audio.pipe import read_pipe
from asrstar.audio.stream import Audio, Source, broke_off
from asrstar.errors import bad_file, unreadable
from asrstar.types import Floats, PathLike

_CHUNK = 8192
_UNKNOWN_LENGTH = 0x7FFF0000  # and above: what a program writing to a pipe puts in its header
_SHORTFALL = re.compile(r"(?:data|SSND)\s*: (\d+) \(should be (\d+)\)")


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after every read if it can, which garbles MP3 and slows FLAC."""
        return False


def open_file(path: PathLike, channel: int | None = None, raw_rate: int | None = None) -> Audio:
    """A file, or live input from a pipe or "-". `raw_rate` is for PCM with no header."""
    name = "standard input" if path == "-" else str(path)
    try:
        file = open(0 if path == "-" else path, "rb", closefd=path != "-")  # noqa: SIM115
        live = path == "-" or not file.seekable()
        source = read_pipe(file, name, raw_rate) if live else _read_file(file, name, raw_rate)
    except OSError as error:
        raise unreadable(name, error) from None
    if live:
        source = source._replace(hang_up=lambda: _hang_up(file))
    return Audio(name, source._replace(chunks=_closing(file, source)), channel=channel, live=live)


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


def _read_file(file: BinaryIO, name: str, raw_rate: int | None) -> Source:
    size = os.fstat(file.fileno()).st_size
    if size == 0:
        raise bad_file(name, "is empty (0 bytes). Record or copy it again.")
    if name.lower().endswith((".raw", ".pcm")) and raw_rate:
        return read_pipe(file, name, raw_rate)
    try:
        sound = _Sequential(os.dup(file.fileno()))
    except soundfile.SoundFileError:
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        return read_container(file, name)
    if sound.frames == 0 and sound.format in ("WAV", "WAVEX"):  # perhaps saved from a pipe
        sound.close()
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        return read_pipe(file, name, None)
    seconds = sound.frames / sound.samplerate if sound.frames < 1 << 40 else None
    return Source(sound.samplerate, _chunks(sound, name), seconds)


def _chunks(sound: soundfile.SoundFile, name: str) -> Iterator[Floats]:
    count = 0
    with sound:
        try:
            while len(chunk := sound.read(_CHUNK, dtype="float32", always_2d=True)):
                count += len(chunk)
                yield chunk
            whole = not _is_cut_off(sound, count)
        except soundfile.SoundFileError:
            whole = False
        if not whole:
            broke_off(name, count / sound.samplerate)


def _is_cut_off(sound: soundfile.SoundFile, count: int) -> bool:
    notes = sound.extra_info
    if shortfall := _SHORTFALL.search(notes):
        return int(shortfall[2]) + 8 < int(shortfall[1]) < _UNKNOWN_LENGTH
    if "truncated" in notes or "lacks an end-of-stream" in notes:
        return True
    # An MP3's length is only an estimate.
    return bool(
        sound.frames < 1 << 40 and count < sound.frames * (0.95 if sound.format == "MP3" else 1)
    )
