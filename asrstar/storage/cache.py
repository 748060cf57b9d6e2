"""The user's cache of compiled things, keyed on content. Anything in it can be made again."""

import contextlib
import functools
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs
import xxhash

from asrstar.errors import AsrstarError, bad_file, log, unreadable
from asrstar.storage import sources, waiting
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.storage.paths import PathLike
from asrstar.storage.trust import is_open_to_others

_VERSION = 1
_DAY = 86_400  # seconds
_UNUSED_DAYS = 30  # another release's folders are deleted after so many days without use
_KEYED = re.compile(r"(?:kernels|compiled)-([0-9a-f]+)")
# The folders whose code builds what is cached with no `maker` of its own.
_MAKERS = ("features", "models/lexical", "text", "lexicon", "lm", "pronounce", "graphs")


def folder() -> Path:
    """The cache's folder: ASRSTAR_CACHE, or else the system's place for caches.

    If other users can write there, it is a folder of this user's own inside that.
    """
    home = Path(os.environ.get("ASRSTAR_CACHE") or platformdirs.user_cache_dir("asrstar"))
    return home / f"user-{os.geteuid()}" if is_open_to_others(home) else home


def subfolder(name: str) -> Path:
    """The path of a folder in the cache. It is not made, so a read-only cache is still read."""
    return folder() / name


def can_write(path: Path) -> bool:
    """Makes a folder if need be, and says whether it is ours to write. Warns once if not."""
    with contextlib.suppress(OSError):
        for place in (path.parent, path):
            place.mkdir(0o755, parents=True, exist_ok=True)
    if is_open_to_others(path):
        with contextlib.suppress(OSError):
            if path.stat().st_uid == os.geteuid():  # an older release made it under a loose umask
                path.chmod(0o755)
    if is_open_to_others(path):
        _warn_open(folder())
        return False
    if not os.access(path, os.W_OK):
        _warn_unwritable()
    return os.access(path, os.W_OK)


def subfolders() -> list[Path]:
    """The cache's folders that asrstar made. The user may keep other things beside them."""
    kinds = ("kernels-*", "compiled-*", "frame-scores")
    return sorted(path for kind in kinds for path in folder().glob(kind))


def clear() -> None:
    """Deletes all that asrstar has put in the cache."""
    for path in subfolders():
        shutil.rmtree(path, ignore_errors=True)


@functools.cache
def note_use(path: Path) -> None:
    """Keeps another release, which may share the cache, from deleting this subfolder."""
    with contextlib.suppress(OSError):
        if time.time() - path.stat().st_mtime > _DAY:
            os.utime(path)
    _prune_once(path.parent)


@functools.cache
def _prune_once(home: Path) -> None:
    with contextlib.suppress(OSError):
        prune(home)


def prune(home: Path) -> None:
    """Deletes what other releases compiled, once it has long been unused."""
    oldest = time.time() - _UNUSED_DAYS * _DAY
    for path in home.iterdir():
        keyed = _KEYED.fullmatch(path.name)
        if not keyed or path.is_symlink() or path.stat().st_mtime > oldest:
            continue
        # Some releases note no use, but the file system knows when they last read a file.
        reads = (file.stat().st_atime for file in path.rglob("*") if file.is_file())
        if keyed[1] == source_key() or keyed[1] in sources.every_key():
            os.utime(path)
        elif max(reads, default=0) < oldest:
            shutil.rmtree(path, ignore_errors=True)


@functools.cache
def _warn_unwritable() -> None:
    log.warning(
        "%s cannot be written, so what it lacks is compiled at every run. "
        "Set ASRSTAR_CACHE to a folder that can.",
        folder(),
    )


@functools.cache
def _warn_open(path: Path) -> None:
    log.warning(
        "Other users can write in %s, so what it lacks is compiled at every run. "
        "Set ASRSTAR_CACHE to a folder of your own.",
        path,
    )


@functools.cache
def announce_compiling() -> None:
    """Tells the user, once in a process, that the wait is for compiling."""
    log.info("Compiling for first use. This takes a little while; later runs start at once.")


def content_key(*parts: Any) -> str:
    """A digest of strings, bytes and contiguous arrays."""
    digest = xxhash.xxh3_128()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        digest.update(xxhash.xxh3_128_digest(data))
    return digest.hexdigest()


def bytes_key(data: bytes) -> str:
    """The `file_key` of a file with this content."""
    return xxhash.xxh3_128_hexdigest(data)


def file_key(path: PathLike) -> str:
    """A digest of a file's content. A pipe is refused, since this would use it up."""
    digest = xxhash.xxh3_128()
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise bad_file(path, "is a pipe or a device, and must be read twice. Save it to a file.")
    try:
        with open(path, "rb") as file:
            while piece := file.read(1 << 18):
                digest.update(piece)
    except OSError as error:
        raise unreadable(path, error) from None
    return digest.hexdigest()


@functools.cache
def source_key() -> str:
    """A digest of the code that makes graphs, lexical models and frame scores."""
    makers = (path for name in _MAKERS for path in sorted((sources.PACKAGE / name).rglob("*.py")))
    return sources.key_of(*makers)


def folder_for(maker: str | None) -> Path:
    """The folder for what the source file `maker` builds; with None, that of `source_key`."""
    return subfolder(f"compiled-{sources.key_of(Path(maker)) if maker else source_key()}")


def cached(
    kind: str,
    key: str,
    build: Callable[[], Bundle],
    maker: str | None = None,
    most_bytes: int | None = None,
) -> Bundle:
    """The bundle stored under this key, built first if it is missing, damaged or another user's.

    `maker` is a source file that, with what it imports, is all the code that `build` runs. The
    bundle then outlasts changes to the rest. Once the bundles of this kind take over `most_bytes`,
    those that have been unused longest are deleted.
    """
    home = folder_for(maker)
    note_use(home)
    path = home / f"{kind}-{key}"
    if bundle := _stored(path, kind):
        if most_bytes:
            with contextlib.suppress(OSError):
                os.utime(path)
        return bundle
    if not can_write(home):
        return build()
    with waiting.shown(), locked(Path(f"{path}.lock")):
        if bundle := _stored(path, kind):  # another process built it while this one waited
            return bundle
        bundle = build()
        try:
            write_bundle(path, kind, _VERSION, bundle, is_cached=True)
        except AsrstarError:
            _warn_unwritable()
            return bundle
    if most_bytes:
        _make_room(path, kind, most_bytes)
    return _stored(path, kind) or bundle


def _stored(path: Path, kind: str) -> Bundle | None:
    try:
        return read_bundle(path, kind, _VERSION, "", is_cached=True)
    except AsrstarError:
        return None


def _make_room(newest: Path, kind: str, most_bytes: int) -> None:
    """Deletes the least recently used bundles of a kind, but never `newest`."""
    with contextlib.suppress(OSError):  # another process may be doing the same
        others = (x for x in newest.parent.glob(f"{kind}-*") if x != newest and not x.suffix)
        size = newest.stat().st_size
        for path in sorted(others, key=os.path.getmtime, reverse=True):
            size += path.stat().st_size
            if size > most_bytes:
                with contextlib.suppress(PermissionError):  # Windows keeps a file that is in use
                    path.unlink()
                    Path(f"{path}.lock").unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path, permissions: int = 0o644) -> Iterator[None]:
    """Holds the lock file at `path` during the block. If it cannot be taken, goes without."""
    from filelock import FileLock  # slow to import, and a warm start never needs it

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path, mode=permissions))
        yield
