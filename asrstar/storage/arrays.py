"""The one binary format: named arrays under a JSON header, versioned and memory-mapped.

8 bytes    "ASRSTAR\\n"
8 bytes    XXH3-64 of all that follows
8 bytes    the header's length, little-endian
header     {"kind", "version", "facts", "arrays": {name: [dtype, shape, offset]}}
arrays     each at a multiple of 64 bytes; offsets count from the first
"""

import json
import math
import mmap
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xxhash

from asrstar.errors import bad_file, unreadable
from asrstar.storage.atomic import replacing
from asrstar.storage.paths import PathLike
from asrstar.storage.trust import is_trusted

_MAGIC = b"ASRSTAR\n"
_PREFIX = 24
_ALIGNMENT = 64


class Bundle(NamedTuple):
    """The content of one file: facts for its header, and arrays by name."""

    facts: dict[str, Any]  # anything that JSON holds
    arrays: Mapping[str, np.ndarray]

    def in_memory(self) -> "Bundle":
        """A copy that maps no file. Windows neither replaces nor deletes a file that is mapped."""
        return Bundle(self.facts, {name: array.copy() for name, array in self.arrays.items()})


def write_bundle(
    path: PathLike, kind: str, version: int, bundle: Bundle, is_cached: bool = False
) -> None:
    """Writes a bundle atomically, marked with its kind and its format's version."""
    layout: dict[str, Any] = {}
    body: list[Any] = []
    offset = 0
    for name, array in bundle.arrays.items():
        layout[name] = [array.dtype.str, array.shape, offset]
        padding = bytes(-array.nbytes % _ALIGNMENT)
        body += [np.ascontiguousarray(array).reshape(-1).view(np.uint8), padding]
        offset += array.nbytes + len(padding)
    described = {"kind": kind, "version": version, "facts": bundle.facts, "arrays": layout}
    header = json.dumps(described).encode()
    header += b" " * (-(_PREFIX + len(header)) % _ALIGNMENT)
    parts = [len(header).to_bytes(8, "little"), header, *body]
    checksum = xxhash.xxh3_64()
    for part in parts:
        checksum.update(part)
    with replacing(path, is_cached=is_cached) as file:
        for part in (_MAGIC, checksum.digest(), *parts):
            file.write(part)


def read_bundle(
    path: PathLike, kind: str, version: int, cure: str, is_cached: bool = False
) -> Bundle:
    """Map a file of this kind and of at most this version. `cure` says how to get a good one.

    A file that `is_cached` is refused if another ordinary user could have written it.
    """
    try:
        with open(path, "rb") as file:
            if is_cached and not is_trusted(os.fstat(file.fileno())):
                raise bad_file(path, f"could have been written by another user. {cure}")
            prefix = file.read(_PREFIX)
            if not prefix.startswith(_MAGIC):
                raise bad_file(path, f"is not an asrstar {kind}. {cure}")
            # Read in pieces, so that pages which the search never needs never become resident.
            checksum = xxhash.xxh3_64(prefix[16:])
            while piece := file.read(1 << 18):
                checksum.update(piece)
            # Copy-on-write pages are shared, yet writable: one array type for the kernels.
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise unreadable(path, error) from None
    damaged = bad_file(path, f"this {kind} is damaged or cut off. {cure}")
    if checksum.digest() != prefix[8:16]:
        raise damaged
    try:
        start = _PREFIX + int.from_bytes(prefix[16:], "little")
        header = json.loads(data[_PREFIX:start])
        if header["kind"] != kind:
            raise bad_file(path, f"is not an asrstar {kind}. {cure}")
        if header["version"] > version:
            problem = f"has format {header['version']}; this asrstar reads up to {version}."
            raise bad_file(path, f"{problem} Upgrade asrstar.")
        arrays = {
            name: np.frombuffer(data, dtype, math.prod(shape), start + offset).reshape(shape)
            for name, (dtype, shape, offset) in header["arrays"].items()
        }
        return Bundle(dict(header["facts"]), arrays)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise damaged from None


def pack_words(words: list[str]) -> np.ndarray:
    """Words, which hold no line break, as one array of UTF-8 bytes."""
    return np.frombuffer("\n".join(words).encode(), np.uint8)


def unpack_words(packed: np.ndarray) -> list[str]:
    """The words that `pack_words` packed."""
    return packed.tobytes().decode().split("\n") if len(packed) else []


def indexes(values: np.ndarray, count: int, lowest: int = 0) -> bool:
    """Whether a kernel may use these values as indices into `count` items."""
    return values.dtype == np.int32 and bool(np.all((values >= lowest) & (values < count)))
