"""Writing a file so that a reader sees all of it or none."""

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from asrstar.errors import AsrstarError, bad_file
from asrstar.storage.paths import PathLike


@contextlib.contextmanager
def replacing(path: PathLike, mode: str = "wb", drafts: Path | None = None) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` once the block ends without an error.

    Until then it is hidden beside `path`, or in the folder `drafts`.
    """
    target = Path(path)
    text: dict[str, Any] = {}
    if "b" not in mode:
        text = {"encoding": "utf-8", "errors": "surrogateescape", "newline": "\n"}
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must stay what it is
            with open(target, mode, **text) as file:
                yield file
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = (drafts or target.parent) / f".{target.name[:50]}.{os.urandom(4).hex()}.part"
        try:
            with open(draft, mode, **text) as file:
                _copy_permissions(target, draft)
                yield file
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error) from None


def check_writable(path: PathLike, is_folder: bool = False) -> None:
    """Raises AsrstarError if `path` cannot be written, so that no work is wasted on it."""
    target = Path(path)
    try:
        if target.is_dir() and not is_folder:
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if target.exists() and not (target.is_file() or is_folder):  # a device or a pipe
            return
        target = target.resolve()
        homes = [target, *target.parents] if is_folder else target.parents
        tempfile.TemporaryFile(dir=next(filter(os.path.lexists, homes))).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: PathLike, error: OSError) -> AsrstarError:
    cause = (error.strerror or str(error)).lower()
    return bad_file(path, f"cannot be written: {cause}. Choose another place.")


def _copy_permissions(old: Path, new: Path) -> None:
    """Gives a draft the old file's mode and owner, before it holds anything private."""
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)
        if hasattr(os, "chown"):
            os.chown(new, old.stat().st_uid, old.stat().st_gid)
