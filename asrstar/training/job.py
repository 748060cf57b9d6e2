"""What any kind of training is given: recordings, a folder for the model, and workers."""

import importlib.util
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asrstar.batch.workers import Runner
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, bad_file, log
from asrstar.storage import cache

Progress = Callable[[float, str], AbstractContextManager[Callable[[float], object]]]
WORK_FOLDER = ".asrstar-training"


@dataclass
class TrainingJob:
    """The recordings to train on, the folder for the model, and the workers to do it."""

    source: str  # names the recordings in messages
    recordings: Sequence[Recording]
    folder: Path
    runner: Runner
    progress: Progress = lambda _total, _unit: nullcontext(lambda _amount: None)
    threads: int = 1  # for the work that stays in this process
    epochs: int | None = None  # of a network in PyTorch; each has its own default
    sounds: Sequence[str] = ()  # files of noise or music, for augmentation

    def key(self, settings: str) -> str:
        """A hash of the settings and recordings. A killed run resumes only under the same one."""
        return cache.content_key(settings, *map(_identity, self.recordings))

    def work_folder(self, settings: str) -> Path:
        """Where this job keeps shards and checkpoints. Those of any other job are deleted."""
        work = self.folder.absolute() / WORK_FOLDER / self.key(settings)
        for other in set(work.parent.glob("*")) - {work}:
            shutil.rmtree(other, ignore_errors=True)
        return work

    def clean_up(self) -> None:
        """Delete the shards and checkpoints."""
        shutil.rmtree(self.folder / WORK_FOLDER, ignore_errors=True)

    def each(
        self, function: Callable[[Any], Any], items: Sequence[Any], unit: str
    ) -> Iterator[Any]:
        """The function's value for each item in order, from the workers, with a bar that counts
        `unit`.
        """
        with self.progress(len(items), unit) as advance:
            for outcome in self.runner(function, items):
                outcome.show_messages()
                if outcome.error:
                    raise AsrstarError(outcome.error)
                advance(1)
                yield outcome.value

    def nothing_left(self) -> AsrstarError:
        """Clean up, and return the error for a corpus whose every recording was left out."""
        self.clean_up()
        cure = "Check the recordings, the texts and the lexicon."
        return bad_file(self.source, f"has no recording that fits its text. {cure}")


@contextmanager
def left_out_if_bad() -> Iterator[None]:
    """Skip the rest of the block, with a warning, if the recording that it works on is bad."""
    try:
        yield
    except AsrstarError as error:
        log.warning("Left out %s", error)


def check_torch() -> None:
    """Raise an error with the cure if PyTorch is not installed."""
    if importlib.util.find_spec("torch") is None:
        raise AsrstarError("Training a head needs PyTorch. Run `pip install 'asrstar[neural]'`.")


def _identity(recording: Recording) -> str:
    files = [Path(name) for name in (recording.audio, recording.text_file) if name]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    return repr((recording.with_absolute_paths(), stamps))
