"""Recordings on disk, known by their content and not by their names."""

import os
from collections.abc import Iterator
from typing import BinaryIO

import soundfile

from asrstar.audio.stream import Audio
from asrstar.errors import bad_file, unreadable
from asrstar.types import Floats, PathLike

_CHUNK = 16_000


def open_file(path: PathLike, channel: int | None = None) -> Audio:
    try:
        file = open(path, "rb", buffering=0)  # noqa: SIM115 - the chunks' reader closes it
    except OSError as error:
        raise unreadable(path, error) from None
    if os.path.isfile(path) and os.path.getsize(path) == 0:
        file.close()
        raise bad_file(path, "is empty (0 bytes). Record or copy it again.")
    try:
        sound = soundfile.SoundFile(os.dup(file.fileno()))
    except soundfile.SoundFileError:
        file.close()
        raise bad_file(path, "is not audio that can be read. Convert it to WAV or FLAC.") from None
    seconds = sound.frames / sound.samplerate
    chunks = _chunks(file, sound, path)
    return Audio(str(path), sound.samplerate, chunks, channel=channel, expected_seconds=seconds)


def _chunks(file: BinaryIO, sound: soundfile.SoundFile, path: PathLike) -> Iterator[Floats]:
    with file, sound:
        try:
            while len(chunk := sound.read(_CHUNK, dtype="float32", always_2d=True)):
                yield chunk
        except soundfile.SoundFileError:
            raise bad_file(path, "the audio is damaged. Copy or export it again.") from None
