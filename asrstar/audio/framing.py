"""Whether a container's own framing holds between two places: sizes, page numbers and checksums.

FFmpeg steps over a flaw without a word. These are asked only where the sound gives cause, and at
its two ends. `start` is 0, or the place that FFmpeg gives for a packet.
"""

import itertools
import re
import struct
import zlib
from collections.abc import Callable
from weakref import WeakKeyDictionary

from asrstar.audio.stored import StoredFile

_OGG_PAGE = struct.Struct("<5sB8xIIIB")  # mark, flags, stream, number, checksum, segments
_LONGEST_OGG_PAGE = 65_307
_OGG_SAMPLES = 32  # places at which a file is looked at for a second stream
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ID3V1 = 128  # bytes of a tag that some programs put after anything

_EBML_PARENTS = {0x18538067, 0x1F43B675, 0xA0}  # Segment, Cluster, BlockGroup
_EBML_BLOCKS = (0xA3, 0xA1)
_EBML_OTHERS = {
    *(0x1A45DFA3, 0x114D9B74, 0x1549A966, 0x1654AE6B, 0x1C53BB6B, 0x1941A469, 0x1043A770),
    *(0x1254C367, 0xEC, 0xBF, 0xE7, 0xA7, 0xAB, 0xAF, 0x5854, 0x9B, 0xFA, 0xFB, 0xFD, 0xA4),
    *(0x75A1, 0x75A2, 0x8E, *_EBML_BLOCKS),
}
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_KNOWN_LOSSES = WeakKeyDictionary[StoredFile, list[tuple[int, int]]]()
_TS_SIZES = (188, 192, 204)
_ZEROS = bytes(4096)  # more than two of an MPEG program stream's packs


def _ogg(file: StoredFile, start: int, stop: int) -> bool:
    numbers: dict[int, int] = {}
    while start <= stop and start < file.size:
        opening = file.at(start, _OGG_PAGE.size + 255)
        if len(opening) < _OGG_PAGE.size or not opening.startswith(b"OggS\0"):
            return opening.startswith((b"TAG", b"ID3", b"APETAGEX"))
        _, flags, stream, number, checksum, count = _OGG_PAGE.unpack_from(opening)
        page = file.at(start, _OGG_PAGE.size + count + sum(opening[_OGG_PAGE.size :][:count]))
        # A capture of a broadcast has its headers, and then pages from wherever it began.
        follows = flags & 2 or numbers.get(stream, 0) < 3 or number == numbers[stream] + 1
        if not follows or _ogg_checksum(page[:22] + bytes(4) + page[26:]) != checksum:
            return False
        numbers[stream], start = number, start + len(page)
    return True


def ogg_page_follows(file: StoredFile, earlier: int, later: int) -> bool:
    """As `_ogg`, but quick where one page comes right after the other: FFmpeg has checked both."""
    opening, following = file.at(earlier, _OGG_PAGE.size + 255), file.at(later, _OGG_PAGE.size)
    if earlier and len(following) == _OGG_PAGE.size:
        *_, number, _, count = _OGG_PAGE.unpack_from(opening)
        length = _OGG_PAGE.size + count + sum(opening[_OGG_PAGE.size :][:count])
        if (earlier + length, number + 1) == (later, _OGG_PAGE.unpack(following)[3]):
            return True
    return _ogg(file, earlier, later)


def _ogg_checksum(page: bytes) -> int:
    """zlib's polynomial, with the bits in the other order and nothing inverted."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")


def is_one_ogg_stream(file: StoredFile) -> bool:
    """Streams that were joined each have a clock of their own, so a time names no one place."""
    last = max(file.size - _LONGEST_OGG_PAGE, 0)
    found = []
    for step in range(_OGG_SAMPLES + 1):
        data = file.at(last * step // _OGG_SAMPLES, _LONGEST_OGG_PAGE)
        offset = data.rfind(b"OggS\0") if step else data.find(b"OggS\0")
        if 0 <= offset <= len(data) - _OGG_PAGE.size:
            found.append(_OGG_PAGE.unpack_from(data, offset)[2:4])
    pairs = itertools.pairwise(found)
    return all(before[0] == after[0] and before[1] <= after[1] for before, after in pairs)


def _matroska(file: StoredFile, start: int, stop: int) -> bool:
    if start:  # FFmpeg gives the place of a block's content, after its name and size
        before = file.at(start - 9, 9).rjust(9, b"\0")
        widths = (n for n in range(1, 9) if before[8 - n] in _EBML_BLOCKS)
        width = next((n for n in widths if _width(before[9 - n]) == n), None)
        if width is None:
            return False
        start -= width + 1
    while start < stop:
        opening = file.at(start, 12).ljust(18, b"\0")
        name_width = _width(opening[0])
        size_width = _width(opening[name_width])
        name = int.from_bytes(opening[:name_width])
        start += name_width + size_width
        if name in _EBML_OTHERS and size_width <= 8:
            start += int.from_bytes(opening[name_width:][:size_width]) - (1 << 7 * size_width)
        elif name not in _EBML_PARENTS:
            return False
    return start <= file.size


def _width(first_byte: int) -> int:
    """Of an EBML number, in bytes."""
    return 9 - first_byte.bit_length()


def _mov(file: StoredFile, start: int, stop: int) -> bool:
    """A plain MP4 lists every packet, so only one in fragments can lose any unseen."""
    if start and file.at(start, 16) == bytes(16):
        return False
    return not any(first < stop and last > start for first, last in _lost_fragments(file))


def bridges(file: StoredFile) -> dict[int, bytes]:
    """Empty boxes, by their places, that lead FFmpeg past the damage in a fragmented MP4."""
    return {
        first: struct.pack(">I4sQ", 1, b"free", last - first)
        for first, last in _lost_fragments(file)
        if last < file.size
    }


def _lost_fragments(file: StoredFile) -> list[tuple[int, int]]:
    """From each broken box to the next fragment, or to the end. Each pause asks, so it is kept."""
    if file not in _KNOWN_LOSSES:
        _KNOWN_LOSSES[file] = _broken_boxes(file)
    return _KNOWN_LOSSES[file]


def _broken_boxes(file: StoredFile) -> list[tuple[int, int]]:
    if file.at(4, 4) not in (b"ftyp", b"styp"):
        return []
    lost, place, has_fragments = [], 0, False
    while place < file.size:
        size, name, long_size = struct.unpack(">I4sQ", file.at(place, 16).ljust(16, b"\0"))
        size = {0: file.size - place, 1: long_size}.get(size, size)
        has_fragments |= name == b"moof"
        if size < 8 or not _CHUNK_NAME.match(name) or place + size > file.size:
            if not has_fragments:
                break
            header = file.find(b"\0\0\0\x10mfhd", place + 24, file.size)
            size = (file.size if header is None else header - 8) - place
            lost.append((place, place + size))
        place += size
    return lost


def _avi(file: StoredFile, start: int, stop: int) -> bool:
    place = 0
    while place < stop:
        name, size = struct.unpack("<4sI", file.at(place, 8).ljust(8, b"\0"))
        is_open = size == 0xFFFFFFFF  # written to a pipe
        if not _CHUNK_NAME.match(name) or (place + 8 + size > file.size and not is_open):
            return False
        place += 12 if name in (b"RIFF", b"LIST") else 8 + size + size % 2
    return True


def _flv(file: StoredFile, start: int, stop: int) -> bool:
    place = start or int.from_bytes(file.at(5, 4)) + 4
    while place < stop:
        opening = file.at(place, 4)
        if len(opening) < 4 or opening[0] & 0x1F not in (8, 9, 18):  # sound, picture, script
            return False
        place += 15 + int.from_bytes(opening[1:])
    return place <= file.size + 4


def _transport_stream(file: StoredFile, start: int, stop: int) -> bool:
    """Each packet opens with a G. A capture may begin inside one."""
    for place, block in file.blocks(start, stop, 2 * max(_TS_SIZES)):
        is_last = place + len(block) == file.size
        steps = ((first, size) for size in _TS_SIZES for first in range(size))
        if len(block) > max(_TS_SIZES) and not any(
            not block[first::size].strip(b"G")
            and not (is_last and (len(block) - first) % size not in (0, 188))
            for first, size in steps
        ):
            return False
    return True


def _program_stream(file: StoredFile, start: int, stop: int) -> bool:
    return file.find(_ZEROS, start, stop) is None


def _asf(file: StoredFile, start: int, stop: int) -> bool:
    place = file.find(_ASF_FILE_PROPERTIES, 0, 1 << 20)
    if place is None or len(properties := file.at(place, 92)) < 92:
        return True
    size, flags = struct.unpack_from("<Q40xI", properties, 40)
    return bool(stop < file.size or flags & 1 or size <= file.size + _ID3V1)  # 1: a broadcast


# By FFmpeg's name for the format.
IS_INTACT: dict[str, Callable[[StoredFile, int, int], bool]] = {
    "ogg": _ogg,
    "matroska": _matroska,
    "mov": _mov,
    "avi": _avi,
    "flv": _flv,
    "mpegts": _transport_stream,
    "mpeg": _program_stream,
    "asf": _asf,
}
