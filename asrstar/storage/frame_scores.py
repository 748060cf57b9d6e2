"""Recordings' frame scores in the cache, a byte each. The least recently used give way."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asrstar.errors import AsrstarError
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle

MOST_BYTES = 2_000_000_000
_KIND, _VERSION = "frame scores", 1


def _path(key: str) -> Path:
    return cache.subfolder("frame-scores") / cache.content_key(key, cache.source_key())


def kept_scores(key: str) -> np.ndarray | None:
    """The [frame, state] scores that are cached under a key, or None."""
    try:
        scores = read_bundle(_path(key), _KIND, _VERSION, "").arrays["scores"]
    except AsrstarError:
        return None
    with contextlib.suppress(OSError):
        os.utime(_path(key))
    return scores


class ScoreSpool:
    """Gathers a recording's scores on disk. Failing to keep them only costs time later."""

    def __init__(self, key: str, states: int) -> None:
        self._path, self._states = _path(key), states
        self._file = None
        with contextlib.suppress(OSError):
            if cache.can_write(self._path.parent):
                self._file = tempfile.TemporaryFile(dir=self._path.parent)  # noqa: SIM115

    def add(self, block: np.ndarray) -> None:
        """Appends a block of [frame, state] scores."""
        try:
            if self._file:
                self._file.write(block.tobytes())
        except OSError:
            self._file = None

    def keep(self) -> None:
        """Puts the gathered scores into the cache, and evicts the least recently used."""
        if self._file is None:
            return
        with contextlib.suppress(OSError, AsrstarError), self._file as file:
            if 0 < file.tell() <= MOST_BYTES:
                file.flush()
                scores = np.memmap(file, np.uint8, "r").reshape(-1, self._states)
                write_bundle(self._path, _KIND, _VERSION, Bundle({}, {"scores": scores}))
                _evict(self._path.parent)


def _evict(folder: Path) -> None:
    total = 0
    for _, size, path in sorted(_files(folder), reverse=True):
        total += size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)


def _files(folder: Path) -> Iterator[tuple[float, int, Path]]:
    for path in folder.glob("[!.]*"):
        with contextlib.suppress(FileNotFoundError):  # another worker evicted it first
            status = path.stat()
            yield status.st_mtime, status.st_size, path
