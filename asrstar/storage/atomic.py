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
from asrstar.storage.drafts import draft_of
from asrstar.storage.paths import PathLike


@contextlib.contextmanager
def replacing(
    path: PathLike, mode: str = "wb", drafts: Path | None = None, is_cached: bool = False
) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` once the block ends without an error.

    Until then it is hidden beside `path`, or in the folder `drafts`. It outlasts a power cut,
    unless it `is_cached`: such a file can be made again, and only its owner may write to it.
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
        with draft_of(target, drafts or target.parent, 0o644 if is_cached else 0o666) as draft:
            with open(draft, mode, **text) as file:
                if not is_cached:
                    _copy_permissions(target, draft)
                yield file
                if not (is_cached or file.closed):
                    make_durable(file)
            os.replace(draft, target)
        if not is_cached:
            _sync_folder(target.parent)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error) from None


def make_durable(file: IO[Any]) -> None:
    """Waits until all that was written to an open file is on the disk."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
            raise


def _sync_folder(folder: Path) -> None:
    """Makes a new name durable. Windows cannot open a folder, and goes without."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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
