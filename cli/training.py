"""What `train` and `adapt` share."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from asrstar.errors import bad_file, log

from .options import FILE
from .progress import progress

if TYPE_CHECKING:
    from asrstar.training.run import Job

manifest = click.argument("manifest", type=FILE)
output = click.option("-o", "--output", type=FILE, required=True, help="The model's folder.")


@contextlib.contextmanager
def job(source: str, folder: str, jobs: int | None, scheduler: str | None) -> Iterator["Job"]:
    from asrstar.batch.workers import all_cores, workers
    from asrstar.corpus.recordings import find_recordings
    from asrstar.training.run import Job

    if os.path.exists(folder) and not os.path.isdir(folder):
        raise bad_file(folder, "is a file. Give a folder for the model.")
    with workers(jobs or all_cores(), scheduler) as runner:
        yield Job(source, find_recordings([], source), Path(folder), runner, progress)
    log.info("Wrote %s. Use it with --model.", folder)
