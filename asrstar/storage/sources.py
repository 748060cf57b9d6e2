"""Digests of our own source, so that nothing is reused that other code has made."""

import functools
import re
from pathlib import Path

import xxhash

PACKAGE = Path(__file__).parent.parent
# Searching for a newline is several times quicker than for the start of a line.
_IMPORT = re.compile(r"\n(?:from (asrstar[\w.]*) import (\([^)]*\)|.*)|import (asrstar[\w.]*))")
# Messages and the cache's own bookkeeping have no part in what is built.
_SHAPE_NOTHING = ("asrstar.errors", "asrstar.storage.cache")


@functools.cache
def key_of(*paths: Path) -> str:
    """A digest of these files, and of all of ours that they import at their top level."""
    files, digest = list(paths), xxhash.xxh3_128()
    seen = set(files)
    for file in files:  # grows as it goes
        content, imported = _source(file)
        digest.update(content)
        files += [other for other in imported if other not in seen]
        seen.update(imported)
    return digest.hexdigest()


@functools.cache
def every_key() -> set[str]:
    """The `key_of` each source file in the package."""
    return {key_of(path) for path in PACKAGE.rglob("*.py")}


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of ours that it imports."""
    content, modules = path.read_bytes(), []
    for package, names, plain in _IMPORT.findall("\n" + content.decode()):
        modules.append(package or plain)
        if package and _file_of(package) is None:  # a folder, whose names may be modules
            modules += [f"{package}.{name}" for name in re.findall(r"\b[a-z]\w*", names)]
    files = (_file_of(name) for name in dict.fromkeys(modules) if name not in _SHAPE_NOTHING)
    return xxhash.xxh3_128_digest(content), [file for file in files if file]


@functools.cache
def _file_of(module: str) -> Path | None:
    path = PACKAGE.parent / f"{module.replace('.', '/')}.py"
    return path if path.is_file() else None
