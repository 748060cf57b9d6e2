"""Results in folders, one for each recording and format, which a rerun takes up after a kill.

Only a file that still is what we wrote for the same recording is ever replaced.
"""

import contextlib
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asrstar.batch.owners import Names, Owner
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, bad_file, log
from asrstar.storage import cache, stamps
from asrstar.storage.atomic import make_durable, replacing
from asrstar.storage.stamps import Stamp, read_stamp

_CURE = "Move or delete it, or choose another -o."


@dataclass(frozen=True)
class Slot:
    """Where one recording's results go. Each method takes the ending of a format, such as .srt."""

    owner: Owner
    folder: Path
    name: str
    all_endings: Collection[str]  # of every format that there is

    def path(self, ending: str) -> Path:
        """The path of the result in one format."""
        return self.folder / (self.name + ending)

    def stamp_if_done(self, ending: str, key: str) -> Stamp | None:
        """The result's stamp if it is up to date. `key` stands for the settings and any text."""
        stamp = read_stamp(self.path(ending))
        try:
            made = self._made(key, cache.file_key(self.path(ending)))
        except (OSError, AsrstarError):
            return None
        return stamp if stamp and stamp.made == made and self.owner.owns(stamp) else None

    def last_summary(self) -> dict[str, Any] | None:
        """The summary stored with a result in any format, which may have been edited since."""
        own = (stamp for _, stamp in self._present(self.all_endings) if self.owner.owns(stamp))
        return next((stamp.summary for stamp in own if stamp.summary), None)

    def check_replaceable(self, ending: str, is_corrected: bool = False) -> None:
        """Raise an error if a file that must be kept is in the way of this result."""
        path = self.path(ending)
        with stamps.locked(self.folder) if path.is_file() else contextlib.nullcontext():
            self._check_replaceable(path, is_corrected)
        self._check_name()

    def write(
        self,
        ending: str,
        text: str,
        key: str | None = None,
        summary: dict[str, Any] | None = None,
        is_corrected: bool = False,
        has_loss: bool = False,
    ) -> None:
        """Write a result and its stamp. With no `key`, a rerun makes it again."""
        path, data = self.path(ending), text.encode(errors="surrogateescape")
        digest, owner = cache.bytes_key(data), self.owner
        with stamps.locked(self.folder):
            self._check_replaceable(path, is_corrected)
            self._check_name()
            old = (cache.file_key(path),) if path.is_file() else ()
            made = None if key is None else self._made(key, digest)
            results = (digest, *old)
            stamp = Stamp(
                owner.digests(), results, made, owner.place, summary, is_corrected, has_loss
            )
            if old == (digest,):
                stamps.write_stamp(path, stamp)
                return
            # The text reaches the disk before its stamp, and takes its name after it. The stamp
            # covers the old result too, since a kill or a power cut may leave either.
            with replacing(path, drafts=self.folder / stamps.STAMPS) as file:
                file.write(data)
                make_durable(file)
                stamps.write_stamp(path, stamp)

    def warn_of_older(self, written: Iterable[str]) -> None:
        """Warn of results in other formats that were made before the recording was replaced."""
        for path, stamp in self._present(set(self.all_endings).difference(written)):
            if stamp.made and self.owner.content not in stamp.recording:
                audio = self.owner.recording.audio
                log.warning("%s was made before %s changed. Make it again.", path, audio)

    def _present(self, endings: Iterable[str]) -> list[tuple[Path, Stamp]]:
        paths = filter(os.path.isfile, map(self.path, sorted(endings)))
        return [(path, stamp) for path in paths if (stamp := read_stamp(path))]

    def _check_replaceable(self, path: Path, is_corrected: bool) -> None:
        if path.is_dir():
            raise bad_file(path, f"is a folder. {_CURE}")
        if not path.is_file():
            return
        stamp = read_stamp(path)
        if stamp is None and stamps.stamp_path(path).exists():
            problem = "may have been edited, as its stamp cannot be read, and is kept."
            raise bad_file(path, f"{problem} {_CURE}")
        if stamp is None:
            raise bad_file(path, f"was not written by asrstar, and is kept. {_CURE}")
        if not stamp.vouches_for(path):
            raise bad_file(path, f"was edited after asrstar wrote it, and is kept. {_CURE}")
        if stamp.is_corrected and not is_corrected:
            raise bad_file(path, f"may hold corrections, from `convert`, and is kept. {_CURE}")

    def _check_name(self) -> None:
        """Refuse a name that is another's in any format, perhaps since this batch began."""
        for path, stamp in self._present(self.all_endings):
            if not self.owner.owns(stamp):
                raise bad_file(path, f"is the result of another recording, and is kept. {_CURE}")

    def _made(self, key: str, result: str) -> str:
        recording = self.owner.recording
        if not os.path.isfile(recording.audio):
            return os.urandom(16).hex()  # a pipe is never the same twice
        status = os.stat(recording.audio)
        source = (status.st_size, status.st_mtime_ns, recording.span, recording.channel)
        return cache.content_key(key, repr(source), result)


def slots_of(
    recordings: Sequence[Recording],
    folders: Sequence[Path],
    wishes: Sequence[str],
    all_endings: Collection[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
    may_rename: bool = True,
) -> list[Slot]:
    """A slot for each recording, given its folder and the name that it would like there.

    `aliases` has, by a recording's id, more digests by which stamps may know it. Unless
    `may_rename`, a name that is another's is kept, and writing to it is refused.
    """
    spellings = {folder: folder.resolve() for folder in set(folders)}
    sharing: dict[Path, list[int]] = defaultdict(list)
    for at, folder in enumerate(folders):
        sharing[spellings[folder]].append(at)
    slots: dict[int, Slot] = {}
    for real, members in sharing.items():
        folder, own = folders[members[0]], [recordings[at] for at in members]
        owners = [Owner(one, real, (aliases or {}).get(one.id, ())) for one in own]
        has_stamps = os.path.isdir(folder / stamps.STAMPS)
        with stamps.locked(folder) if has_stamps else contextlib.nullcontext():
            stamps.clear_drafts(folder)
            names = Names(folder).of(owners, [wishes[at] for at in members], may_rename)
        for at, owner, name in zip(members, owners, names):
            slots[at] = Slot(owner, folder, name, all_endings)
    return [slots[at] for at in range(len(recordings))]
