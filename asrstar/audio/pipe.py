"""Audio that is still arriving: WAV whose header's lengths may be false, or raw PCM."""

import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from asrstar.audio.containers import read_container
from asrstar.audio.pcm import Encoding
from asrstar.audio.stored import StoredFile
from asrstar.audio.stream import Source, check_track
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats

_SUBTYPES = {
    **{(1, 8): "PCM_U8", (1, 16): "PCM_16", (1, 24): "PCM_24", (1, 32): "PCM_32"},
    **{(3, 32): "FLOAT", (3, 64): "DOUBLE", (6, 8): "ALAW", (7, 8): "ULAW"},
}
_EXTENSIBLE = 0xFFFE
_MOST_HEADER_BYTES = 1 << 24
_TRAILERS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"JUNK", b"bext", b"iXML", b"smpl")
_READ_BYTES = 1 << 14


class _Pipe:
    """A stream whose next bytes can be put back."""

    def __init__(self, file: Any) -> None:
        self._read, self.held = getattr(file, "read1", file.read), b""

    def read(self, size: int = _READ_BYTES) -> bytes:
        """What has arrived, up to `size` bytes. It waits only if nothing has."""
        data, self.held = self.held[:size], self.held[size:]
        return data or self._read(size) or b""

    def read_fully(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size and (more := self.read(size - len(data))):
            data += more
        return bytes(data)

    def peek(self, size: int) -> bytes:
        data = self.read_fully(size)
        self.held = data + self.held
        return data


def read_pipe(
    file: Any, name: str, opened: ExitStack, raw_rate: int | None, track: int | None
) -> Source:
    """The sound of a stream that cannot seek. With `raw_rate`, it may be bare 16-bit PCM."""
    pipe = _Pipe(file)
    start = pipe.peek(12)
    if start[:4] in (b"RIFF", b"RF64") and start[8:] == b"WAVE":
        check_track(name, track, 1)
        return _read_wav(pipe, name, opened)
    if start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide") and not _is_in_fragments(pipe):
        return read_container(_spooled(pipe, name, opened), name, opened, track)
    if raw_rate:
        return Source(raw_rate, _samples(pipe, Encoding(raw_rate), -1))
    if not start:
        raise bad_file(name, "is empty (0 bytes). Check the program that should write to it.")
    return read_container(pipe, name, opened, track)


def _is_in_fragments(pipe: _Pipe) -> bool:
    """Only then can an MP4 be read as it comes: another's index may be at its end."""
    offset = 0
    while len(box := pipe.peek(offset + 8)[offset:]) == 8:
        size, kind = struct.unpack(">I4s", box)
        if kind == b"mdat" or size < 8 or offset + size > _MOST_HEADER_BYTES:
            break
        if kind == b"moov":
            return b"mvex" in pipe.peek(offset + size)
        offset += size
    return False


def _spooled(pipe: _Pipe, name: str, opened: ExitStack) -> StoredFile:
    try:
        file = opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
        file.flush()
    except OSError:
        problem = "an MP4 from a pipe needs a temporary file, which cannot be written."
        raise bad_file(name, f"{problem} Name the file, or set TMPDIR.") from None
    return StoredFile(file, is_ours=False)


def _read_wav(pipe: _Pipe, name: str, opened: ExitStack) -> Source:
    layout, header = b"", bytearray(pipe.read_fully(12))
    try:
        while True:
            header += (opening := pipe.read_fully(8))
            kind, size = struct.unpack("<4sI", opening)
            if kind == b"data":
                break
            if len(header) + size > _MOST_HEADER_BYTES:
                raise struct.error
            header += (body := pipe.read_fully(size + size % 2))
            layout = body if kind == b"fmt " else layout
        code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
        code = struct.unpack_from("<H", layout, 24)[0] if code == _EXTENSIBLE else code
    except struct.error:
        problem = "its WAV header is broken or cut off. Export the audio again."
        raise bad_file(name, problem) from None
    if (code, bits) not in _SUBTYPES or not 0 < channels <= 256:
        pipe.held = bytes(header) + pipe.held
        return read_container(pipe, name, opened)
    return Source(rate, _samples(pipe, Encoding(rate, _SUBTYPES[code, bits], channels), size))


def _samples(pipe: _Pipe, encoding: Encoding, declared: int) -> Iterator[Floats]:
    """The declared length is believed only if a known kind of chunk starts right after it."""
    data = b""
    while not (declared == 0 and pipe.peek(5).lstrip(b"\0")[:4] in _TRAILERS):
        more = pipe.read(min(_READ_BYTES, declared) if declared > 0 else _READ_BYTES)
        if not more:
            return
        declared -= len(more)
        samples, data = encoding.decode(data + more)
        if len(samples):
            yield samples
