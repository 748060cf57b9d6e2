"""A folder with one result a recording, which a rerun can take up where a kill left it.

Each result has a stamp in `.asrstar/`, which says whose result it is, what we wrote, and from
what. Only a file that still is what we wrote for the same recording is ever replaced.
"""

import json
import os
import re
from pathlib import Path
from typing import Any

from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, bad_file
from asrstar.storage import cache
from asrstar.storage.atomic import replacing
from asrstar.storage.paths import PathLike

_STAMP_VERSION = 2  # version 1 is a bare digest, which says only that the file was ours
_LONGEST_NAME = 200  # bytes
_SAMPLE = 1 << 18  # bytes of a recording by which it is known after a move
_CURE = "Move or delete it, or choose another -o."


class ResultFolder:
    def __init__(self, path: PathLike, suffix: str, settings_key: str) -> None:
        self._path, self._suffix, self._key = Path(path), suffix, settings_key

    def path_of(self, recording: Recording) -> Path:
        name = re.sub(r"^\.|[/\\\0-\x1f]", "_", recording.id)
        if name != recording.id or len(os.fsencode(name)) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME // 4]}-{cache.content_key(recording.id)[:8]}"
        return self._path / f"{name}{self._suffix}"

    def is_done(self, recording: Recording) -> bool:
        try:
            stamp = self._read_stamp(recording) or {}
            digest = cache.file_key(self.path_of(recording))
            return stamp.get("made") == self._made(recording, digest) and self._is_of(
                stamp, recording
            )
        except (OSError, AsrstarError):
            return False

    def check_replaceable(self, recording: Recording) -> None:
        path = self.path_of(recording)
        if not path.is_file():
            return
        stamp = self._read_stamp(recording)
        if stamp is None:
            raise bad_file(path, f"was not written by asrstar, and is kept. {_CURE}")
        if stamp and cache.file_key(path) not in stamp["results"]:
            raise bad_file(path, f"was edited after asrstar wrote it, and is kept. {_CURE}")
        if stamp and not self._is_of(stamp, recording):
            raise bad_file(path, f"is the result of another recording, and is kept. {_CURE}")

    def write(self, recording: Recording, text: str, is_whole: bool = True) -> None:
        """The stamp goes first, and covers the old result too: a kill may leave either."""
        self.check_replaceable(recording)
        path, data = self.path_of(recording), text.encode(errors="surrogateescape")
        digest = cache.bytes_key(data)
        stamp = {
            "version": _STAMP_VERSION,
            "recording": self._names(recording),
            "results": [digest, cache.file_key(path)] if path.is_file() else [digest],
            "made": self._made(recording, digest) if is_whole else None,
        }
        with replacing(self._stamp_of(recording), "w") as file:
            json.dump(stamp, file)
        with replacing(path, drafts=self._path / ".asrstar") as file:
            file.write(data)

    def _stamp_of(self, recording: Recording) -> Path:
        return self._path / ".asrstar" / f"{self.path_of(recording).name}.done"

    def _read_stamp(self, recording: Recording) -> dict[str, Any] | None:
        """Empty for version 1; None if there is none that can be trusted."""
        try:
            data = self._stamp_of(recording).read_bytes()
            if len(data) in (0, 16, 32):
                return {}
            stamp = json.loads(data)
            lists = {name: list(map(str, stamp[name])) for name in ("recording", "results")}
            return lists | {"made": stamp["made"]}
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None

    def _is_of(self, stamp: dict[str, Any], recording: Recording) -> bool:
        return not set(stamp["recording"]).isdisjoint(self._names(recording))

    def _names(self, recording: Recording) -> list[str]:
        """It is the same recording if it is in the same place, or has the same content."""
        if not os.path.isfile(recording.audio):
            return ["a pipe"]
        path = os.path.realpath(recording.audio)
        with open(path, "rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _SAMPLE, 0) // 2)
            content = cache.content_key(str(size), file.read(_SAMPLE))
        relative = os.path.relpath(path, self._path.resolve())
        return [cache.content_key(path), cache.content_key(relative), content]

    def _made(self, recording: Recording, result: str) -> str:
        if not os.path.isfile(recording.audio):
            return os.urandom(16).hex()  # a pipe is never the same twice
        status = os.stat(recording.audio)
        text = cache.file_key(recording.text_file) if recording.text_file else recording.text
        source = (status.st_size, status.st_mtime_ns, recording.span, recording.channel, text)
        return cache.content_key(self._key, repr(source), result)
