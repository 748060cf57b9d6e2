"""What `decode` and `align` share: a task run over recordings, and its results written."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from asrstar.audio.stream import Audio
from asrstar.batch.folder import ResultFolder
from asrstar.batch.workers import all_cores, result_of, workers
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, log
from asrstar.output.formats import FORMATS, suffix_of
from asrstar.pipeline.job import Report, Task

from .checking import report_checks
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
        options = replace(task.options, cores=min(jobs, all_cores()))
        with contextlib.nullcontext() if task.aligning else compiling_ahead(options):
            _stream(replace(task, options=options), recordings[0], to)
        return
    if scheduler:
        task = replace(task, options=task.options.with_absolute_paths())
        recordings = [item.with_absolute_paths() for item in recordings]
    with contextlib.ExitStack() as stack:
        alone = task.options.device != "cpu" or any(item.audio == "-" for item in recordings)
        runner = stack.enter_context(workers(1 if alone else min(jobs, len(recordings)), scheduler))

        def ask(question: Callable[[Task], Any]) -> Any:
            """Forked workers share this process's model; a cluster's client needs none."""
            return result_of(runner, question, task) if scheduler else question(task)

        failed, total, checks = list[str](), len(recordings), {}
        if to.is_folder:
            folder = ResultFolder(to.path or "", suffix_of(to.format), ask(Task.key))
            recordings, failed = _still_to_do(task, recordings, folder)
            write = folder.write
        else:
            write_text = stack.enter_context(to.writer())
            write = lambda _, text, __: write_text(text)  # type: ignore[assignment,misc]  # noqa: E731
        if recordings:
            ask(Task.warm_up)  # so a bad model fails once
        advance = stack.enter_context(
            progress(len(recordings), "recordings", bool(to.path) or not sys.stdout.isatty())
        )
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
    if total > 1 and failed:
        log.info("%d of %d recordings failed: %s", len(failed), total, ", ".join(failed))
    if failed:
        sys.exit(1)


def _still_to_do(
    task: Task, recordings: list[Recording], folder: ResultFolder
) -> tuple[list[Recording], list[str]]:
    """Also the ids of those whose result would replace a file that must be kept."""
    left = [item for item in recordings if not folder.is_done(item)]
    if done := len(recordings) - len(left):
        log.info("Skipping %d of %d recordings, already done.", done, len(recordings))
    allowed, refused = [], []
    for item in left:
        sources = [item.audio, item.text_file if task.aligning else None]
        refuse_overwriting(folder.path_of(item), sources)
        try:
            folder.check_replaceable(item)
            allowed.append(item)
        except AsrstarError as error:
            log.error("%s", error)
            refused.append(item.id)
    return allowed, refused


def _stream(task: Task, recording: Recording, to: Destination) -> None:
    """One recording, written as its words settle."""
    audio = task.open(recording)
    shows_bar = not audio.form.live and (
        bool(to.path) or task.format == "json" or not sys.stdout.isatty()
    )
    with (
        ended_by_ctrl_c(audio),
        to.writer() as write,
        progress(audio.expected_seconds, "s", shows_bar) as advance,
    ):
        audio.watch(advance)
        text = ""
        try:
            document = task.document(recording, audio)
            for text in FORMATS[task.format].write(document):
                write(text)
        finally:
            if not text.endswith("\n") and text:
                write("\n")
        if audio.interrupted and not audio.form.live and to.path:
            sys.exit(INTERRUPTED)  # part of a file's result must not pass for the whole
        write("")
    if failure := document.failure():
        raise AsrstarError(failure)
    if audio.interrupted:
        sys.exit(INTERRUPTED)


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
