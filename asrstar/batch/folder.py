"""A folder with one result a recording, which a rerun can take up where a kill left it."""

import os
import re
from pathlib import Path

from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError
from asrstar.storage import cache
from asrstar.storage.atomic import replacing
from asrstar.types import PathLike

_LONGEST_NAME = 200  # bytes


class ResultFolder:
    """A result is done if its stamp matches both what it was made from and what it holds."""

    def __init__(self, path: PathLike, suffix: str, settings_key: str) -> None:
        self._path, self._suffix, self._key = Path(path), suffix, settings_key

    def path_of(self, recording: Recording) -> Path:
        name = re.sub(r"^\.|[/\\\0-\x1f]", "_", recording.id)
        if name != recording.id or len(os.fsencode(name)) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME // 4]}-{cache.content_key(recording.id)[:8]}"
        return self._path / f"{name}{self._suffix}"

    def is_done(self, recording: Recording) -> bool:
        try:
            text = self.path_of(recording).read_bytes()
            return self._stamp_of(recording).read_bytes() == self._stamp(recording, text)
        except (OSError, AsrstarError):
            return False

    def write(self, recording: Recording, text: str, is_whole: bool = True) -> None:
        """The stamp goes first, so that a kill never leaves a whole result without one."""
        data = text.encode(errors="surrogateescape")
        with replacing(self._stamp_of(recording)) as file:
            file.write(self._stamp(recording, data) * is_whole)
        with replacing(self.path_of(recording), drafts=self._path / ".asrstar") as file:
            file.write(data)

    def _stamp_of(self, recording: Recording) -> Path:
        return self._path / ".asrstar" / f"{self.path_of(recording).name}.done"

    def _stamp(self, recording: Recording, result: bytes) -> bytes:
        if not os.path.isfile(recording.audio):
            return os.urandom(16)  # a pipe is never the same twice
        status = os.stat(recording.audio)
        text = cache.file_key(recording.text_file) if recording.text_file else recording.text
        source = repr((status.st_size, status.st_mtime_ns, recording.span, text))
        return cache.content_key(self._key, source, result).encode()
