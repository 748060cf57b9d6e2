"""A recording's bytes where any of them can be reached: on disk, or in a caller's open file."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

_BLOCK_BYTES = 1 << 18


def can_seek(file: BinaryIO) -> bool:
    """A device may say that it can, and yet have no end to seek."""
    if not (hasattr(file, "seekable") and file.seekable()):
        return False
    # Asking a spooled file for its descriptor would move it to disk.
    has_descriptor = isinstance(getattr(file, "raw", file), io.FileIO)
    return not has_descriptor or stat.S_ISREG(os.fstat(file.fileno()).st_mode)


class StoredFile:
    """A caller's file counts whole, as one that was just written may stand anywhere.

    Standard input counts from where a script has left it.
    """

    def __init__(self, file: BinaryIO, is_ours: bool) -> None:
        self._start = file.tell() if is_ours else 0
        file.seek(0, os.SEEK_END)
        self.size = max(file.tell() - self._start, 0)
        # libsndfile moves the descriptor itself, which a buffer above it would not know.
        # On Windows it closes only the handle under a descriptor, and the descriptor would leak.
        self._is_direct = is_ours and not self._start and sys.platform != "win32"
        self._file: Any = getattr(file, "raw", file) if self._is_direct else file

    def at(self, place: int, size: int) -> bytes:
        """So many bytes, or fewer at the end. It disturbs no other reader."""
        if not 0 <= place < self.size:
            return b""
        before = self._file.tell()
        self._file.seek(self._start + place)
        data = bytes(self._file.read(min(size, self.size - place)))
        if self._is_direct:
            self._file.seek(before)
        return data

    def blocks(self, start: int, stop: int, overlap: int = 0) -> Iterator[tuple[int, bytes]]:
        """The bytes between two places, a part at a time, each with its own place."""
        for place in range(start, min(stop, self.size), _BLOCK_BYTES):
            yield place, self.at(place, min(_BLOCK_BYTES + overlap, stop - place))

    def find(self, wanted: bytes, start: int, stop: int) -> int | None:
        """The first place of these bytes between two places, or None."""
        for place, block in self.blocks(start, stop, len(wanted)):
            if (offset := block.find(wanted)) >= 0:
                return place + offset
        return None

    def for_libsndfile(self) -> Any:
        """It reads a descriptor without calling back into Python, and closes it."""
        if not self._is_direct:
            return Cursor(self)
        self._file.seek(0)
        return os.dup(self._file.fileno())

    def reached(self) -> int:
        """How far libsndfile has read."""
        return int(self._file.tell()) - self._start


class Cursor:
    """A file for one reader. It has no name, whose ending might sway a guess at its format."""

    def __init__(self, file: StoredFile, patches: dict[int, bytes] | None = None) -> None:
        """`patches` are read in place of the bytes at their places."""
        self._file, self._place, self._patches = file, 0, patches or {}

    def read(self, size: int) -> bytes:
        """The next `size` bytes, or fewer at the end."""
        data = self._file.at(self._place, size)
        for place, patch in self._patches.items():
            if -len(patch) < (offset := place - self._place) < len(data):
                patched = data[: max(offset, 0)] + patch[max(-offset, 0) :]
                data = (patched + data[len(patched) :])[: len(data)]
        self._place += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """-1 if there is no such place, as the C libraries that call this expect."""
        place = offset + {os.SEEK_CUR: self._place, os.SEEK_END: self._file.size}.get(whence, 0)
        if not 0 <= place < 1 << 62:
            return -1
        self._place = place
        return place

    def tell(self) -> int:
        """The place of the next byte."""
        return self._place
