"""What any kind of training is given: recordings, a folder for the model, and workers."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asrstar.batch.workers import Runner
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, bad_file
from asrstar.storage import cache

Progress = Callable[[float, str], AbstractContextManager[Callable[[float], object]]]
WORK_FOLDER = ".asrstar-training"


@dataclass
class TrainingJob:
    source: str  # names the recordings in messages
    recordings: Sequence[Recording]
    folder: Path
    runner: Runner
    progress: Progress
    threads: int = 1  # for the work that stays in this process

    def key(self, settings: str) -> str:
        """What a killed run left is used only under the same key."""
        return cache.content_key(settings, *map(_identity, self.recordings))

    def each(
        self, function: Callable[[Any], Any], items: Sequence[Any], unit: str
    ) -> Iterator[Any]:
        with self.progress(len(items), unit) as advance:
            for outcome in self.runner(function, items):
                outcome.show_messages()
                if outcome.error:
                    raise AsrstarError(outcome.error)
                advance(1)
                yield outcome.value

    def nothing_left(self) -> AsrstarError:
        shutil.rmtree(self.folder / WORK_FOLDER, ignore_errors=True)
        cure = "Check the recordings, the texts and the lexicon."
        return bad_file(self.source, f"has no recording that fits its text. {cure}")


def _identity(recording: Recording) -> str:
    files = [Path(name) for name in (recording.audio, recording.text_file) if name]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    return repr((recording.with_absolute_paths(), stamps))
