"""A result's stamp, in `.asrstar/` beside it: whose it is, what we wrote, and from what."""

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from asrstar.errors import AsrstarError
from asrstar.storage import cache
from asrstar.storage.atomic import replacing
from asrstar.storage.paths import PathLike

STAMPS = ".asrstar"
_VERSION = 3  # 1 is a bare digest, which says only that the file was ours; 2 ends with `made`
_ENDING = ".done"


@dataclass(frozen=True)
class Stamp:
    """What is known of how a result was made, by which a rerun keeps it or makes it again."""

    recording: tuple[str, ...] = ()  # digests of its absolute path, its relative one, its content
    results: tuple[str, ...] = ()  # digests of what we wrote; none in version 1
    made: str | None = None  # a digest of the settings and the sources; None if it is to be redone
    place: str | None = None  # the recording's path, from the result's folder
    summary: dict[str, Any] | None = None  # for the report
    is_corrected: bool = False  # it was converted from JSON that someone had edited
    has_loss: bool = False  # the recording had a gap or damage

    def vouches_for(self, result: PathLike) -> bool:
        """Whether the file is as we wrote it. A stamp of version 1 vouches for any content."""
        return not self.results or cache.file_key(result) in self.results


def stamp_path(result: Path) -> Path:
    """Where a result's stamp is kept."""
    return result.parent / STAMPS / (result.name + _ENDING)


def stamped_files(folder: Path) -> list[Path]:
    """The files of a folder that have a stamp. They may have been deleted since."""
    with contextlib.suppress(OSError):
        names = sorted(os.listdir(folder / STAMPS))
        return [folder / name.removesuffix(_ENDING) for name in names if name.endswith(_ENDING)]
    return []


def read_stamp(result: Path) -> Stamp | None:
    """A result's stamp, of any version, or None if it is missing or damaged."""
    try:
        data = stamp_path(result).read_bytes()
        if _is_bare_digest(data):
            return Stamp()
        fields = json.loads(data)
        place, summary = fields.get("place"), fields.get("summary")
        return Stamp(
            tuple(map(str, fields["recording"])),
            tuple(map(str, fields["results"])) or ("none",),
            fields["made"],
            place if isinstance(place, str) else None,
            summary if isinstance(summary, dict) else None,
            bool(fields.get("is_corrected")),
            bool(fields.get("has_loss")),
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _is_bare_digest(data: bytes) -> bool:
    """A power cut leaves a file empty, full of zeros or cut short, and none of those is a stamp."""
    return len(data) in (16, 32) and any(data) and not data.startswith(b'{"version"')


def write_stamp(result: Path, stamp: Stamp) -> None:
    """Writes a result's stamp atomically, in the current version."""
    with replacing(stamp_path(result), "w") as file:
        json.dump({"version": _VERSION, **asdict(stamp)}, file)


def is_our_own(path: PathLike) -> bool:
    """Whether a file is a result of ours that nobody has corrected."""
    stamp = read_stamp(Path(path))
    with contextlib.suppress(AsrstarError):
        return stamp is not None and not stamp.is_corrected and stamp.vouches_for(path)
    return False


def locked(folder: Path) -> contextlib.AbstractContextManager[None]:
    """A result and its stamp change together, as another batch sees them.

    A folder that cannot be written to, or that has no locks, goes without.
    """
    return cache.locked(folder / STAMPS / "lock", 0o666)


def clear_drafts(folder: Path) -> None:
    """Deletes the drafts that a killed batch left. Hold `locked`, so that no live one has any."""
    with contextlib.suppress(OSError):
        for name in os.listdir(folder / STAMPS):
            if name.endswith(".part"):
                (folder / STAMPS / name).unlink()
