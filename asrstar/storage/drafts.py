"""The hidden file that is written before it replaces another, and the sweeping of dead ones."""

import contextlib
import functools
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_NAME = re.compile(r"\.(.{1,50})\.[0-9a-f]{8}\.part", re.DOTALL)
_OWN_SECONDS = 1.0  # a younger draft may be one whose writer is about to lock it
_OTHERS_SECONDS = 86_400.0  # older releases do not lock their drafts


@contextlib.contextmanager
def draft_of(target: Path, folder: Path, permissions: int) -> Iterator[Path]:
    """A new empty file in `folder`, named after `target`. It is deleted unless it is renamed."""
    _sweep(folder, target.name[:50])
    draft = folder / f".{target.name[:50]}.{os.urandom(4).hex()}.part"
    with contextlib.ExitStack() as stack:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, permissions)
        stack.callback(draft.unlink, missing_ok=True)
        if sys.platform == "win32":  # it renames no file that is open
            os.close(descriptor)
        else:
            stack.callback(os.close, descriptor)
            with contextlib.suppress(OSError):
                _lock(descriptor)
        yield draft


def _lock(descriptor: int) -> None:
    """Raises OSError if a living writer has the lock, or the file system has no locks."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sweep(folder: Path, name: str) -> None:
    """Deletes what killed writers left: drafts of this name, and day-old ones of any name."""
    for draft, its_name in _drafts_in(folder):
        with contextlib.suppress(OSError):
            age = time.time() - draft.stat().st_mtime
            if age > (_OWN_SECONDS if its_name == name else _OTHERS_SECONDS):
                with open(draft, "rb+") as file:
                    _lock(file.fileno())
                draft.unlink()  # Windows refuses this while the writer lives


@functools.lru_cache(maxsize=64)
def _drafts_in(folder: Path) -> list[tuple[Path, str]]:
    """A folder is listed once, or filling a large one would take quadratic time."""
    with contextlib.suppress(OSError):
        found = filter(None, map(_NAME.fullmatch, os.listdir(folder)))
        return [(folder / match[0], match[1]) for match in found]
    return []
