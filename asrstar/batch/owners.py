"""Whose a result is, and which name a recording's results have in their folder.

A name stays with its recording, in every format, whatever is added to an archive or taken from it.
"""

import contextlib
import functools
import itertools
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from asrstar.corpus.recordings import AUDIO_SUFFIXES, Recording
from asrstar.errors import AsrstarError, log
from asrstar.storage import cache
from asrstar.storage.stamps import Stamp, read_stamp, stamp_path, stamped_files, write_stamp

_LONGEST_NAME = 200  # bytes of a file name
_SAMPLE = 1 << 18  # bytes of a recording by which it is known after a move
_PIPE = "a pipe"
_FORBIDDEN = re.compile(r"^\.|[/\\\0-\x1f]")
# Windows also forbids these signs, and keeps some names for devices, whatever their ending.
_FORBIDDEN_ON_WINDOWS = re.compile(
    rf'{_FORBIDDEN.pattern}|[:*?"<>|]|^(?=(?:CON|PRN|AUX|NUL|COM\d|LPT\d) *(?:\.|$))', re.IGNORECASE
)


class Owner:
    """A recording, as the stamps of one folder know it: by its place, or else by its content."""

    def __init__(self, recording: Recording, folder: Path, aliases: Sequence[str] = ()) -> None:
        """`folder` is a real path. `aliases` are more digests by which stamps may know it."""
        self.recording, self._folder = recording, folder
        audio = recording.audio
        self._is_pipe = audio == "-" or (os.path.exists(audio) and not os.path.isfile(audio))
        self._path = os.path.realpath(audio)
        self.place = None if self._is_pipe else relative_path(self._path, folder)
        own = map(cache.content_key, (self._path, self.place or ""))
        self.places = (_PIPE,) if self._is_pipe else (*own, *aliases)

    @functools.cached_property
    def content(self) -> str:
        """A digest of the recording's size and middle, by which it is known after a move."""
        with contextlib.suppress(OSError):
            if not self._is_pipe:
                with open(self._path, "rb") as file:
                    size = file.seek(0, os.SEEK_END)
                    file.seek(max(size - _SAMPLE, 0) // 2)
                    return cache.content_key(str(size), file.read(_SAMPLE))
        return self.places[0]

    def digests(self) -> tuple[str, ...]:
        """All the digests that a new stamp names the recording by."""
        return (*self.places, self.content)

    def is_in_place(self, stamp: Stamp) -> bool:
        """Whether the stamp is of a recording at this one's path, or of no known recording."""
        return not stamp.recording or any(place in stamp.recording for place in self.places)

    def owns(self, stamp: Stamp) -> bool:
        """Whether the stamped result is this recording's, by its path or by its content."""
        return self.is_in_place(stamp) or self.content in stamp.recording

    def has_moved_from(self, stamp: Stamp) -> bool:
        """Whether this is the stamp's recording, moved. A copy is another while the first stays."""
        is_still_there = stamp.place is not None and os.path.exists(self._folder / stamp.place)
        return self.content in stamp.recording and not is_still_there


def relative_path(path: str, folder: Path) -> str:
    """The path as seen from the folder, or as it is if it is on another drive."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another drive
        return path


def safe_name(text: str) -> str:
    """A file name for any id. If the id had to be changed, a digest keeps it unique."""
    name = _without_forbidden(text)
    if name != text or len(os.fsencode(name)) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 4]}-{cache.content_key(text)[:8]}"
    return name


def _without_forbidden(text: str) -> str:
    return (_FORBIDDEN_ON_WINDOWS if sys.platform == "win32" else _FORBIDDEN).sub("_", text)


class Names:
    """The names of one folder's results. Hold the folder's lock for as long as this is used."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stamps: dict[str, dict[Path, Stamp]] = defaultdict(dict)  # by name, and by result
        self._by_digest: dict[str, dict[str, None]] = defaultdict(dict)  # names, in their order
        self._given: set[str] = set()
        for result in stamped_files(folder):
            if stamp := read_stamp(result):
                self._stamps[result.stem][result] = stamp
                for digest in stamp.recording:
                    self._by_digest[digest][result.stem] = None

    def of(self, owners: Sequence[Owner], wishes: Sequence[str], may_rename: bool) -> list[str]:
        """Each has the name that it had before; or else its wish, if that is nobody's."""
        wishes = list(map(safe_name, wishes))
        names: list[str | None] = [None] * len(owners)
        for rule in (self._listed, self._wished_again, self._had, self._moved, self._wished):
            for at, (owner, wish) in enumerate(zip(owners, wishes)):
                names[at] = names[at] or self._give(rule(owner, wish))
        return [
            name or (self._another(owner, wish) if may_rename else wish)
            for name, owner, wish in zip(names, owners, wishes)
        ]

    def _give(self, name: str | None) -> str | None:
        if name:
            self._given.add(name)
        return name

    def _listed(self, owner: Owner, wish: str) -> str | None:
        """An id from a list is the user's own choice."""
        return wish if owner.recording.stem is None else None

    def _wished_again(self, owner: Owner, wish: str) -> str | None:
        is_known = any(wish in self._by_digest.get(place, ()) for place in owner.places)
        return wish if is_known and self._is_theirs(wish, owner) else None

    def _had(self, owner: Owner, _: str) -> str | None:
        names = (name for place in owner.places for name in self._by_digest.get(place, ()))
        return next((name for name in names if self._is_theirs(name, owner)), None)

    def _moved(self, owner: Owner, wish: str) -> str | None:
        known = self._by_digest.get(owner.content, {}) if self._by_digest else {}
        for name in itertools.chain([wish] * (wish in known), known):
            stamps = self._stamps[name]
            if self._is_theirs(name, owner) and all(
                owner.has_moved_from(stamp) for stamp in stamps.values() if stamp.recording
            ):
                for result, stamp in stamps.items():
                    with contextlib.suppress(AsrstarError):
                        if stamp.recording:
                            new = replace(stamp, recording=owner.digests(), place=owner.place)
                            write_stamp(result, new)
                return name
        return None

    def _wished(self, owner: Owner, wish: str) -> str | None:
        return wish if self._take_if_free(wish) else None

    def _another(self, owner: Owner, wish: str) -> str:
        name = next(filter(self._take_if_free, map(safe_name, _variants(owner.recording, wish))))
        self._given.add(name)
        message = "%s: its results are named %s, as %s is another recording's name in %s."
        log.warning(message, owner.recording.audio, name, wish, self._folder)
        return name

    def _is_theirs(self, name: str, owner: Owner) -> bool:
        """A link or a copy under another name gets results of its own.

        Release 796e828 could give a name to two recordings, in two formats. Then it is neither's.
        """
        stem = _without_forbidden(owner.recording.stem or "")
        return (
            name not in self._given
            and (stem in name or (len(name) > _LONGEST_NAME // 4 and name[-9] == "-"))
            and all(owner.owns(x) or not path.exists() for path, x in self._stamps[name].items())
        )

    def _take_if_free(self, name: str) -> bool:
        """Whether a name is free, as it is once its owner's results have been deleted."""
        owned = [path for path, stamp in self._stamps.get(name, {}).items() if stamp.recording]
        if name in self._given or any(path.exists() for path in owned):
            return False
        for path in owned:
            with contextlib.suppress(OSError):
                stamp_path(path).unlink()
        return True


def _variants(recording: Recording, wish: str) -> Iterator[str]:
    path = Path(recording.audio).absolute()
    if path.suffix and not wish.endswith(f"-{path.suffix[1:]}"):
        yield from [f"{wish}-{path.suffix[1:]}"] * _has_namesake(path)
    stem = recording.stem or wish
    yield from (f"{stem}-{number}" for number in itertools.count(2))


def _has_namesake(path: Path) -> bool:
    """Whether another recording beside it differs only in its ending."""
    others = (path.with_suffix(suffix) for suffix in AUDIO_SUFFIXES - {path.suffix})
    return any(other.is_file() for other in others)
