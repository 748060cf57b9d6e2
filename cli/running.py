"""What `decode` and `align` share: a task run over recordings, and its results written."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from dataclasses import replace

from asrstar.audio.stream import Audio
from asrstar.batch.workers import all_cores
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, bad_file, collect_warnings
from asrstar.output.formats import FORMATS
from asrstar.output.report import Summary, write_report
from asrstar.storage.atomic import check_writable
from asrstar.tasks.decode import Task

from .batches import Batch
from .destination import Destination
from .first_use import compiling_ahead
from .main import INTERRUPTED
from .options import refuse_overwriting
from .progress import progress


def run(
    task: Task,
    recordings: list[Recording],
    to: Destination,
    jobs: int | None,
    scheduler: str | None,
    report: str | None = None,
) -> None:
    """Run a task over recordings, and write the results and any report. Exits if one failed."""
    jobs = jobs or all_cores()
    task = replace(task, formats=to.formats, layout=to.layout, reports=report is not None)
    _check_outputs(task, recordings, to, report)
    if len(recordings) == 1 and not (to.is_folder or scheduler or task.check):
        options = replace(task.options, cores=min(jobs, all_cores()))
        with contextlib.nullcontext() if task.aligning else compiling_ahead(options):
            _stream_and_report(replace(task, options=options), recordings[0], to, report)
        return
    batch = Batch(task, recordings, to)
    try:
        batch.run(jobs, scheduler)
    finally:  # a batch that lost its cluster, or was stopped, still tells what it has done
        if report and batch.has_begun:
            write_report(report, batch.rows())
    if batch.failed:
        sys.exit(1)


def _check_outputs(
    task: Task, recordings: list[Recording], to: Destination, report: str | None
) -> None:
    for path in filter(None, (None if to.is_folder else to.path, report)):
        texts = (item.text_file for item in recordings if task.aligning)
        sources = [*(item.audio for item in recordings), *texts, *task.options.files()]
        refuse_overwriting(path, sources)
    if report:
        if to.path and os.path.realpath(report) == os.path.realpath(to.path):
            raise bad_file(report, "is given to both -o and --report. Choose another for one.")
        check_writable(report)
    to.check_writable()


def _stream_and_report(
    task: Task, recording: Recording, to: Destination, report: str | None
) -> None:
    summary, failure = Summary(), None
    with collect_warnings([]) as warnings:
        try:
            summary, failure = _stream(task, recording, to)
        except AsrstarError as error:
            failure = str(error)
    if report:
        told = [notice.line for notice in warnings] + ([failure] if failure else [])
        write_report(report, [(recording.audio, summary.warned(told))])
    if failure:
        raise AsrstarError(failure)


def _stream(task: Task, recording: Recording, to: Destination) -> tuple[Summary, str | None]:
    """Write one recording's words as they come. Gives its summary, and why they ended early."""
    waits = task.speakers is not None or to.format in ("json", "md", "docx", "csv", "textgrid")
    run = task.open(recording)
    with run.audio as audio:
        is_hidden = audio.form.live and task.speakers is None
        shows_bar = not is_hidden and (bool(to.path) or waits or not sys.stdout.isatty())
        with (
            ended_by_ctrl_c(audio),
            to.writer() as write,
            progress(audio.expected_seconds, "s", shows_bar) as advance,
        ):
            audio.watch(advance)
            text = ""
            try:
                document = task.document(recording, run)
                for text in FORMATS[to.format].write(document):
                    write(text)
            finally:
                if text and not text.endswith("\n") and not FORMATS[to.format].is_binary:
                    write("\n")
            if audio.interrupted and not audio.form.live and to.path:
                sys.exit(INTERRUPTED)  # part of a file's result must not pass for the whole
            write("")
    if audio.interrupted and not document.failure():
        sys.exit(INTERRUPTED)
    return run.summary(), document.failure()


@contextlib.contextmanager
def ended_by_ctrl_c(audio: Audio) -> Iterator[None]:
    """The first Ctrl-C ends the recording, so that pending words are still written."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        audio.interrupt()

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
