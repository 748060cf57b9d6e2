"""What `decode` and `align` share: a task run over recordings, and its results written."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

from asrstar.audio.stream import Audio
from asrstar.batch.folder import ResultFolder
from asrstar.batch.workers import all_cores, workers
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, log
from asrstar.output.formats import FORMATS, suffix_of
from asrstar.task import Report, Task

from .checking import report_checks
from .destination import Destination
from .options import refuse_overwriting
from .progress import progress

_INTERRUPTED = 130


def run(
    task: Task,
    recordings: list[Recording],
    to: Destination,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    jobs = jobs or all_cores()
    if to.path and not to.is_folder:
        sources = (
            name
            for item in recordings
            for name in (item.audio, item.text_file if task.aligning else None)
        )
        refuse_overwriting(to.path, [*sources, *task.options.files()])
    if len(recordings) == 1 and not (to.is_folder or scheduler or task.check):
        _stream(replace(task, options=replace(task.options, cores=jobs)), recordings[0], to)
        return
    if scheduler:
        task = replace(task, options=task.options.with_absolute_paths(), run=os.urandom(8).hex())
        recordings = [item.with_absolute_paths() for item in recordings]
    with contextlib.ExitStack() as stack:
        if to.is_folder:
            recordings, write = _into_folder(task, recordings, to)
        else:
            write_text = stack.enter_context(to.writer())
            write = lambda _, text, __: write_text(text)  # noqa: E731
        if recordings:
            # A bad model fails once, and forked workers share a good one.
            task.engine.warm_up(task.aligning)
        alone = task.options.device != "cpu" or any(item.audio == "-" for item in recordings)
        runner = stack.enter_context(workers(1 if alone else min(jobs, len(recordings)), scheduler))
        advance = stack.enter_context(
            progress(len(recordings), "recordings", bool(to.path) or not sys.stdout.isatty())
        )
        failed, checks = [], {}
        for recording, outcome in zip(recordings, runner(task, recordings)):
            outcome.show_messages()
            report: Report = outcome.value
            if error := outcome.error or report.failure:
                log.error("%s", error)
                failed.append(recording.id)
            if report:
                write(recording, report.text, not error)
                if report.check:
                    checks[recording.id] = report.check
            advance(1)
    if task.check:
        report_checks(checks)
    if len(recordings) > 1 and failed:
        log.info("%d of %d recordings failed: %s", len(failed), len(recordings), ", ".join(failed))
    if failed:
        sys.exit(1)


def _into_folder(
    task: Task, recordings: list[Recording], to: Destination
) -> tuple[list[Recording], Callable[[Recording, str, bool], None]]:
    """The recordings that are still to do, and how to write one's result."""
    folder = ResultFolder(to.path or "", suffix_of(to.format), task.key())
    left = [item for item in recordings if not folder.is_done(item)]
    for item in left:
        refuse_overwriting(
            folder.path_of(item), [item.audio, item.text_file if task.aligning else None]
        )
    if len(left) < len(recordings):
        log.info(
            "Skipping %d of %d recordings, already done.",
            len(recordings) - len(left),
            len(recordings),
        )
    return left, folder.write


def _stream(task: Task, recording: Recording, to: Destination) -> None:
    """One recording, written as its words settle."""
    audio = task.open(recording)
    shows_bar = not audio.live and (
        bool(to.path) or task.format == "json" or not sys.stdout.isatty()
    )
    with (
        _ended_by_ctrl_c(audio),
        to.writer() as write,
        progress(audio.expected_seconds, "s", shows_bar) as advance,
    ):
        audio.listeners.append(lambda samples, rate: advance(len(samples) / rate))
        text = ""
        try:
            document = task.document(recording, audio)
            for text in FORMATS[task.format].write(document):
                write(text)
        finally:
            if not text.endswith("\n") and text:
                write("\n")
        if audio.interrupted and not audio.live and to.path:
            sys.exit(_INTERRUPTED)  # part of a file's result must not pass for the whole
        write("")
    if failure := document.failure():
        raise AsrstarError(failure)
    if audio.interrupted:
        sys.exit(_INTERRUPTED)


@contextlib.contextmanager
def _ended_by_ctrl_c(audio: Audio) -> Iterator[None]:
    """The first Ctrl-C ends the recording, so that pending words are still written."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        audio.interrupt()

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
