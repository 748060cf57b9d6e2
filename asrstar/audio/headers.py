"""Where the sound of a WAV file or one of its kin lies, by its own header."""

import re
import struct
from typing import NamedTuple

from asrstar.audio.stored import StoredFile

_UNKNOWN_LENGTH = 0x7EFF0000  # and above: what a program writing to a pipe puts in its header
_MOST_CHUNKS = 1000
_LONGEST_TRAILER = 4000  # bytes after the sound that are not worth a word; half a second at least
_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


class _Chunks(NamedTuple):
    first: int  # where the first one starts
    opening: struct.Struct  # a name and a size
    counts_opening: bool
    alignment: int


_RIFF = _Chunks(12, struct.Struct("<4sI"), False, 2)
_IFF = _Chunks(12, struct.Struct(">4sI"), False, 2)
_CHUNKS = {
    **{b"RIFF": _RIFF, b"RF64": _RIFF, b"RIFX": _IFF, b"FORM": _IFF},
    b"riff": _Chunks(40, struct.Struct("<4s12xQ"), True, 8),  # W64
    b"caff": _Chunks(8, struct.Struct(">4sQ"), False, 1),
}


def stated_end(file: StoredFile) -> int | None:
    """The place after the sound's last byte. None for another format, or where it is left open."""
    start = file.at(0, 1024)
    try:
        if start[:4] in _CHUNKS:
            return _end_of_chunk(file, start)
        if start[:4] == b".snd":
            offset, size = struct.unpack_from(">II", start, 4)
            return offset + size if 0 < size < _UNKNOWN_LENGTH else None
    except struct.error:
        return None
    return _end_of_sphere(start) if start.startswith(b"NIST_1A") else None


def has_unstated_sound(file: StoredFile, end: int) -> bool:
    """Whether the bytes after `end` are more than tags, other chunks and padding."""
    if file.size - end <= _LONGEST_TRAILER:
        return False
    chunks = _CHUNKS.get(file.at(0, 4), _RIFF)
    for place in {end, end + -end % chunks.alignment}:  # not every writer pads
        opening = file.at(place, chunks.opening.size)
        name, size = chunks.opening.unpack(opening)
        if opening.upper().startswith(_TAGS) or (_NAME.match(name) and size <= file.size - place):
            return False
    return any(block.strip(b"\0") for _, block in file.blocks(end, file.size))


def _end_of_chunk(file: StoredFile, start: bytes) -> int | None:
    chunks = _CHUNKS[start[:4]]
    place = chunks.first
    for _ in range(_MOST_CHUNKS):
        name, size = chunks.opening.unpack(file.at(place, chunks.opening.size))
        body = place + chunks.opening.size
        size = max(size - chunks.counts_opening * chunks.opening.size, 0)
        if name in (b"data", b"SSND"):
            unknown = _UNKNOWN_LENGTH if chunks in (_RIFF, _IFF) else 1 << 48
            if start[12:16] == b"ds64":
                (size,), unknown = struct.unpack_from("<Q", start, 28), 1 << 48
            return body + size if 8 < size < unknown else None
        place = body + size + -size % chunks.alignment
    return None


def _end_of_sphere(header: bytes) -> int | None:
    fields = dict(re.findall(rb"(\w+) -i (\d{1,15})", header))
    length = header[8:16].strip()
    if b"embedded" in header or b"sample_count" not in fields or not length.isdigit():
        return None  # compressed, or of no stated length
    width = int(fields.get(b"sample_n_bytes", 1)) * int(fields.get(b"channel_count", 1))
    return int(length) + int(fields[b"sample_count"]) * width
