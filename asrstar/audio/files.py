"""Recordings on disk, known by their content and not by their names."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO, TypeAlias

import numpy as np

from asrstar.audio.containers import read_container
from asrstar.audio.damage import Damage
from asrstar.audio.headers import has_unstated_sound, stated_end
from asrstar.audio.intake import Intake
from asrstar.audio.pipe import read_pipe
from asrstar.audio.plain import open_sound, read_sound
from asrstar.audio.stored import Cursor, StoredFile, can_seek
from asrstar.audio.stream import Audio, Source, check_track
from asrstar.errors import AsrstarError, bad_file, capture_warnings, unreadable, warn
from asrstar.kernels.types import Floats
from asrstar.storage.paths import PathLike

FileLike: TypeAlias = PathLike | BinaryIO

_SIGNATURES = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"NIST", b"caff", b"\x1aE\xdf\xa3")
_PADDING_BYTES = 8  # bytes that a header may count and its writer leave out


@dataclass(frozen=True)
class NamedPath:
    """A path that messages call by another name, such as the one that the user typed."""

    path: str
    name: str

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.name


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
        with capture_warnings(), open_file(path) as audio:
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
    if file.size == 0:
        raise bad_file(name, "is empty (0 bytes). Record or copy it again.")
    start = file.at(0, 12)
    if raw_rate and not start.startswith(_SIGNATURES):
        return read_pipe(Cursor(file), name, opened, raw_rate, track)
    end = stated_end(file)
    is_wav = start[:4] in (b"RIFF", b"RF64") and start[8:] == b"WAVE"
    if end is not None and has_unstated_sound(file, end):
        problem = f"its header leaves out its last {file.size - end:,} bytes"
        if is_wav:  # as a recorder leaves it that was stopped short
            warn("header", f"{name}: {problem}. They were read as sound too.")
            return read_pipe(Cursor(file), name, opened, None, track)
        message = f"{name}: {problem}, which may be sound that is lost."
        warn("unread_end", message, cure="Export it again.")
    elif is_wav and end is not None and _is_joined(file, start):
        problem = "its header leaves out the WAV file that follows, which players do not play"
        warn("joined_files", f"{name}: {problem}.", cure="Join them with sox.")
    source = _decoded(file, name, opened, track)
    if end is not None and end > file.size + _PADDING_BYTES:
        return _cut_off(source, name)
    return source


def _decoded(file: StoredFile, name: str, opened: ExitStack, track: int | None) -> Source:
    """libsndfile is quicker to start, but stops at the first flaw in a compressed stream."""
    is_compressed = file.at(0, 4).startswith((b"ID3", b"\xff", b"OggS"))
    sound = None if is_compressed else open_sound(file, opened)
    if sound is None:
        try:
            return read_container(file, name, opened, track)
        except AsrstarError:
            # FFmpeg refuses an Ogg file for a flaw in its tags, which libsndfile overlooks.
            if (sound := open_sound(file, opened)) is None:
                raise
    if sound.frames == 0 and sound.format in ("WAV", "WAVEX", "RF64"):  # saved from a pipe?
        return read_pipe(Cursor(file), name, opened, None, track)
    check_track(name, track, 1)
    return read_sound(sound, file, name, opened)


def _is_joined(file: StoredFile, start: bytes) -> bool:
    return file.at(8 + int.from_bytes(start[4:8], "little"), 4) == b"RIFF"


def _cut_off(source: Source, name: str) -> Source:
    """The file is shorter than its header says. Its readers take it to end where it does."""
    damage = source.damage or Damage(name)

    def noted(chunks: Iterable[Floats], count: int) -> Iterator[Floats]:
        for chunk in chunks:
            count += len(chunk)
            yield chunk
        damage.break_off(count / source.rate, has_own_clock=False)

    def seek(sample: int) -> Iterator[Floats] | None:
        chunks = source.seek(sample)
        return None if chunks is None else noted(chunks, sample)

    return source._replace(chunks=noted(source.chunks, 0), seek=seek, damage=damage)
