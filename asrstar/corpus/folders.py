"""The recordings in a folder, at any depth and through links."""

import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from asrstar.errors import log
from asrstar.storage.stamps import STAMPS

# Files that stand beside recordings, and are not worth opening or naming.
_DOCUMENTS = {
    *(".txt", ".lab", ".tsv", ".csv", ".json", ".jsonl", ".md", ".xml", ".html", ".htm", ".pdf"),
    *(".srt", ".vtt", ".ass", ".textgrid", ".ctm", ".stm", ".trn", ".slf", ".lat", ".dot", ".eaf"),
    *(".jpg", ".jpeg", ".png", ".gif", ".toml", ".yaml", ".dict", ".arpa", ".gram", ".log", ".py"),
    *(".npy", ".cue", ".m3u", ".nfo", ".ini", ".db", ".doc", ".docx", ".phn", ".wrd", ".sh"),
    *(".rttm", ".ssa"),
}
_MOST_NAMED = 10


class Kind(NamedTuple):
    """Which files are wanted."""

    suffixes: Collection[str]
    name: str = "recordings"
    opens: Callable[[Path], bool] | None = None  # judges a file with another ending


class Entry(NamedTuple):
    """A wanted file in a folder."""

    path: Path
    is_plain: bool  # has a usual ending, and lies under no linked folder


def entries_in(folder: Path, kind: Kind) -> list[Entry]:
    """The files of this kind under a folder, sorted by path.

    What may have been a recording, and is left out, is named in a warning.
    """
    entries, skipped = [], list[Path]()
    for path, is_direct in sorted(_files(folder, skipped)):
        suffix = path.suffix.lower()
        if path.name.startswith("."):
            continue
        if suffix in kind.suffixes:
            entries.append(Entry(path, is_direct))
        elif kind.opens and suffix not in _DOCUMENTS and not _is_hidden(path, folder):
            if kind.opens(path):
                entries.append(Entry(path, False))
            else:
                skipped.append(path)
    warn_of_skipped(skipped, "no sound can be read from")
    return entries


def warn_of_skipped(paths: list[Path], reason: str) -> None:
    """Warn of these files, if any. `reason` completes "Skipped what ..."."""
    if paths:
        more = f", and {len(paths) - _MOST_NAMED} more" * (len(paths) > _MOST_NAMED)
        log.warning("Skipped what %s: %s%s", reason, ", ".join(map(str, paths[:_MOST_NAMED])), more)


def _files(folder: Path, skipped: list[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file under a folder, and whether it is reached without a link.

    A folder is entered once: by its own path if it has one here, and else by a link.
    """
    roots, entered = [folder], set()
    for root in roots:  # grows as it goes
        for home, folders, names in os.walk(
            root, onerror=lambda e: skipped.append(Path(e.filename))
        ):
            if (real := os.path.realpath(home)) in entered:
                folders.clear()
                continue
            entered.add(real)
            folders[:] = sorted(name for name in folders if name != STAMPS)
            roots += filter(Path.is_symlink, (Path(home, name) for name in folders))
            yield from ((Path(home, name), root is folder) for name in names)


def _is_hidden(path: Path, folder: Path) -> bool:
    return any(part.startswith(".") for part in path.relative_to(folder).parts)
