"""Recordings on disk, known by their content and not by their names."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import BinaryIO, TypeAlias

import numpy as np
import soundfile

from asrstar.audio.containers import read_container
from asrstar.audio.intake import Intake
from asrstar.audio.pipe import read_pipe
from asrstar.audio.stored import StoredFile, can_seek
from asrstar.audio.stream import Audio, Source, between, broke_off, check_track
from asrstar.errors import AsrstarError, bad_file, log, unheard, unreadable
from asrstar.kernels.types import Floats
from asrstar.storage.paths import PathLike

FileLike: TypeAlias = PathLike | BinaryIO

_CHUNK = 8192
_SIGNATURES = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"NIST", b"caff", b"\x1aE\xdf\xa3")
_UNKNOWN_LENGTH = 0x7FFF0000  # and above: what a program writing to a pipe puts in its header
_SHORTFALL = re.compile(r"(?:data|SSND)\s*: (\d+) \(should be (\d+)\)")
_LONGEST_TRAILER = 1 << 14  # bytes after a WAV file's end that are not worth a word


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after every read if it can, which slows FLAC."""
        return False


def open_file(
    path: FileLike,
    channel: int | None = None,
    raw_rate: int | None = None,
    track: int | None = None,
) -> Audio:
    """A file, or live input from a pipe; "-" is standard input. A caller's open file stays open.

    `raw_rate` is for PCM with no header.
    """
    name = _name_of(path)
    is_named = isinstance(path, str | os.PathLike)
    with ExitStack() as opened:
        try:
            file = _own(path, opened) if isinstance(path, str | os.PathLike) else _lent(path, name)
            if can_seek(file):
                has_ending = is_named and path != "-"
                is_raw = name.lower().endswith((".raw", ".pcm")) or not has_ending
                stored = StoredFile(file, is_ours=is_named)
                source = _read_file(stored, name, opened, raw_rate if is_raw else None, track)
            else:
                source = read_pipe(file, name, opened, raw_rate, track)
        except OSError as error:
            raise unreadable(name, error) from None
        live = is_named and not can_seek(file)
        if live:
            source = source._replace(hang_up=lambda: _hang_up(file))
        if isinstance(source.chunks, Generator):
            opened.callback(source.chunks.close)
        source = source._replace(close=opened.pop_all().close)
    return Audio(name, source, channel=channel, live=live)


def read_samples(
    path: FileLike, rate: int, span: tuple[float, float] | None = None, channel: int | None = None
) -> Floats:
    """A whole recording, or the part between two times, in mono."""
    with open_file(path, channel) as audio:
        if span:
            audio.trim(*span)
        blocks = Intake(audio.form, rate).run(audio.chunks())
        return np.concatenate([np.zeros(0, np.float32), *blocks])


def has_sound(path: PathLike) -> bool:
    """Whether this file would be read if it were named."""
    if not os.path.isfile(path):
        return False
    try:
        with unheard(), open_file(path) as audio:
            return next(audio.chunks(), None) is not None
    except AsrstarError:
        return False


def _name_of(path: FileLike) -> str:
    if isinstance(path, str | os.PathLike):
        return "standard input" if path == "-" else str(path)
    name = getattr(path, "name", None)
    return name if isinstance(name, str) and name else "the open file"


def _own(path: PathLike, opened: ExitStack) -> BinaryIO:
    return opened.enter_context(open(0 if path == "-" else path, "rb", closefd=path != "-"))


def _lent(file: BinaryIO, name: str) -> BinaryIO:
    try:
        is_binary = isinstance(file.read(0), bytes)
    except (OSError, ValueError):
        is_binary = False
    if not is_binary:
        raise bad_file(name, 'is not open for reading bytes. Open it with the mode "rb".')
    return file


def _hang_up(file: BinaryIO) -> None:
    """A read that a signal broke into is tried again, and now finds the end of the input.

    Raising from the signal's handler would not do: it may run inside a C library's callback.
    """
    if not file.closed:
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), file.fileno())


def _read_file(
    file: StoredFile, name: str, opened: ExitStack, raw_rate: int | None, track: int | None
) -> Source:
    """libsndfile is quicker to start, but stops at the first flaw in a compressed stream."""
    if file.size == 0:
        raise bad_file(name, "is empty (0 bytes). Record or copy it again.")
    start = file.at(0, 12)
    if raw_rate and not start.startswith(_SIGNATURES):
        return read_pipe(file.rewound(), name, opened, raw_rate, track)
    sound = None if start.startswith((b"ID3", b"\xff", b"OggS")) else _opened(file, opened)
    if sound is None:
        try:
            return read_container(file.rewound(), name, opened, track)
        except AsrstarError:
            # FFmpeg refuses an Ogg file for a flaw in its tags, which libsndfile overlooks.
            if (sound := _opened(file, opened)) is None:
                raise
    if sound.frames == 0 and sound.format in ("WAV", "WAVEX"):  # perhaps saved from a pipe
        return read_pipe(file.rewound(), name, opened, None, track)
    check_track(name, track, 1)
    beyond = file.size - 8 - int.from_bytes(start[4:8], "little")
    if start.startswith(b"RIFF") and min(beyond, file.size - sound.frames) > _LONGEST_TRAILER:
        _warn_of_the_rest(file, name, file.size - beyond, beyond)
    seconds = sound.frames / sound.samplerate if sound.frames < 1 << 40 else None
    return Source(sound.samplerate, _chunks(sound, file, name, opened), seconds)


def _opened(file: StoredFile, opened: ExitStack) -> soundfile.SoundFile | None:
    try:
        sound = opened.enter_context(_Sequential(file.for_libsndfile()))
    except soundfile.SoundFileError:
        return None
    return None if sound.subtype.startswith("MPEG") else sound


def _warn_of_the_rest(file: StoredFile, name: str, end: int, count: int) -> None:
    if b"ID3" not in file.at(end, 12).upper():
        problem = "its header leaves out its last %s bytes, which players do not play"
        log.warning(f"%s: {problem}. If WAV files were joined, use sox.", name, f"{count:,}")


def _chunks(
    sound: soundfile.SoundFile, file: StoredFile, name: str, opened: ExitStack
) -> Iterator[Floats]:
    count = 0
    try:
        while len(chunk := sound.read(_CHUNK, dtype="float32", always_2d=True)):
            count += len(chunk)
            yield chunk
        whole = not _is_cut_off(sound, count)
    except soundfile.SoundFileError:
        whole = False
    if sound.format == "FLAC" and count and (file.tell() < file.size or not whole):
        # FFmpeg gets past a damaged frame, and reads on where files were joined.
        yield from between(read_container(file.rewound(), name, opened).chunks, count, 1 << 62)
    elif not whole:
        broke_off(name, count / sound.samplerate)


def _is_cut_off(sound: soundfile.SoundFile, count: int) -> bool:
    if shortfall := _SHORTFALL.search(sound.extra_info):
        return int(shortfall[2]) + 8 < int(shortfall[1]) < _UNKNOWN_LENGTH
    # libsndfile also says so of a codec's last block, where that is not full.
    if "truncated" in sound.extra_info and sound.subtype.startswith("PCM"):
        return True
    return bool(count < sound.frames < 1 << 40)
