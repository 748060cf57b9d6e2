"""A recording's bytes where any of them can be reached: on disk, or in a caller's open file."""

import io
import os
import stat
from typing import Any, BinaryIO, Self


def can_seek(file: BinaryIO) -> bool:
    """A device may say that it can, and yet have no end to seek."""
    if not (hasattr(file, "seekable") and file.seekable()):
        return False
    descriptor = _descriptor(file)
    return descriptor is None or stat.S_ISREG(os.fstat(descriptor).st_mode)


class StoredFile:
    """A caller's file counts whole, as one that was just written may stand anywhere.

    Standard input counts from where a script has left it.
    """

    def __init__(self, file: BinaryIO, is_ours: bool) -> None:
        self._start = file.tell() if is_ours else 0
        file.seek(0, os.SEEK_END)
        self.size = max(file.tell() - self._start, 0)
        # libsndfile moves the descriptor itself, which a buffer above it would not know.
        self._is_direct = is_ours and not self._start and isinstance(file, io.BufferedReader)
        self._file: Any = getattr(file, "raw") if self._is_direct else file  # noqa: B009

    def read(self, size: int = -1) -> bytes:
        return bytes(self._file.read(size))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """-1 if there is no such place, as the C libraries that call this expect."""
        place = offset + {os.SEEK_CUR: self.tell(), os.SEEK_END: self.size}.get(whence, 0)
        try:
            if place >= 0:
                self._file.seek(self._start + place)
                return place
        except (OSError, ValueError, OverflowError):
            pass
        return -1

    def tell(self) -> int:
        return int(self._file.tell()) - self._start

    def at(self, place: int, size: int) -> bytes:
        """Some bytes, without disturbing whoever is reading."""
        before = self.tell()
        data = self.read(size) if 0 <= place < self.size and self.seek(place) == place else b""
        self.seek(before)
        return data

    def rewound(self) -> Self:
        self.seek(0)
        return self

    def for_libsndfile(self) -> Any:
        """It reads a descriptor without calling back into Python, and closes it."""
        self.seek(0)
        return os.dup(self._file.fileno()) if self._is_direct else self


def _descriptor(file: BinaryIO) -> int | None:
    """Asking a spooled file for its descriptor would move it to disk."""
    return file.fileno() if isinstance(getattr(file, "raw", file), io.FileIO) else None
