"""A task over many recordings: which are still to do, and where each one's texts go."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from asrstar.audio.stream import Audio
from asrstar.batch.clips import run_in_batches
from asrstar.batch.folder import Slot
from asrstar.batch.outcome import Outcome, attempt
from asrstar.batch.workers import all_cores, result_of, workers
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, log, warn
from asrstar.output.formats import suffix_of
from asrstar.output.report import Summary
from asrstar.storage.atomic import check_writable
from asrstar.tasks.decode import Check, Product, Task

from .checking import report_checks
from .destination import Destination
from .options import refuse_overwriting
from .progress import progress
from .strict import EARLIER_LOSS, has_loss

_UNDONE = "The batch ended before it was done."


@dataclass
class _Item:
    recording: Recording
    slot: Slot | None = None
    keys: dict[str, str] = field(default_factory=dict)  # of the formats that are still to write
    summary: Summary = field(default_factory=Summary)
    errors: list[str] = field(default_factory=list)
    has_loss: bool = False  # a gap or damage, by the stamps of the results that it has
    is_taken: bool = False  # its outcome has come

    def fail(self, error: object) -> None:
        if str(error) not in self.errors:
            log.error("%s", error)
            self.errors.append(str(error))


class Batch:
    """A task over several recordings. In a folder, those that are already done are skipped."""

    def __init__(self, task: Task, recordings: list[Recording], to: Destination) -> None:
        self._task, self._to = task, to
        self._checks: dict[str, Check] = {}
        if to.is_folder:
            self._items = [_Item(*placed) for placed in to.slots(recordings)]
            self._plan()
        else:
            self._items = [_Item(item, keys={to.format: ""}) for item in recordings]

    @property
    def failed(self) -> list[str]:
        """The ids of the recordings that had an error."""
        return [item.recording.id for item in self._items if item.errors]

    @property
    def has_begun(self) -> bool:
        """Whether any recording has been dealt with, in this run or an earlier one."""
        return any(item.is_taken or not item.keys for item in self._items)

    def rows(self) -> Iterator[tuple[str, Summary]]:
        """Each recording's path and summary, for the report."""
        for item in self._items:
            if item.keys and not item.is_taken:
                yield item.recording.audio, Summary().warned([*item.errors, _UNDONE])
            else:
                yield item.recording.audio, item.summary.warned(item.errors)

    def run(self, jobs: int, scheduler: str | None) -> None:
        """Do what is left, and write each result as it comes."""
        items = [item for item in self._items if item.keys]
        with self._to.writer() as write:
            for outcome in self._outcomes([item.recording for item in items], jobs, scheduler):
                self._take(items[outcome.index], outcome, write)
        if self._task.check:
            report_checks(dict(sorted(self._checks.items())))
        if len(self._items) > 1 and (failed := self.failed):
            total = len(self._items)
            log.info("%d of %d recordings failed: %s", len(failed), total, ", ".join(failed))

    def _plan(self) -> None:
        """Find what is left to do, and show at once any result or folder that is in the way."""
        keys, writable, done = self._task.keys(), set(), 0
        for item in self._items:
            slot, recording = item.slot, item.recording
            assert slot is not None
            for name, key in self._undone(item, slot, keys).items():
                sources = [recording.audio, recording.text_file if self._task.aligning else None]
                refuse_overwriting(slot.path(suffix_of(name)), sources)
                try:
                    if slot.folder not in writable:
                        check_writable(slot.folder, is_folder=True)
                        writable.add(slot.folder)
                    slot.check_replaceable(suffix_of(name))
                    item.keys[name] = key
                except AsrstarError as error:
                    if not (self._to.beside or writable):
                        raise  # the one folder of all results
                    item.fail(error)
            done += not (item.keys or item.errors)
        if done:
            log.info("Skipping %d of %d recordings, already done.", done, len(self._items))
        if lossy := [item.recording for item in self._items if item.has_loss and not item.keys]:
            more = f" and {len(lossy) - 1} more" if lossy[1:] else ""
            warn(EARLIER_LOSS, f"{lossy[0]}{more}: done before, with a gap or damage.")

    def _undone(self, item: _Item, slot: Slot, keys: dict[str, str]) -> dict[str, str]:
        """The keys of the formats that are not done. The others' stamps give the summary."""
        try:
            text_key = self._task.text_key(item.recording)
        except AsrstarError as error:
            item.fail(error)
            return {}
        own, summary = {name: key + text_key for name, key in keys.items()}, None
        stamps = {name: slot.stamp_if_done(suffix_of(name), key) for name, key in own.items()}
        item.has_loss = any(stamp.has_loss for stamp in stamps.values() if stamp)
        if self._task.reports:
            summaries = (Summary.stored(stamp.summary) for stamp in stamps.values() if stamp)
            summary = next(filter(None, summaries), None) or Summary.stored(slot.last_summary())
            item.summary = summary or item.summary
            if summary is None:  # its words were recognised without confidences
                return own
        return {name: key for name, key in own.items() if not stamps[name]}

    def _outcomes(
        self, recordings: list[Recording], jobs: int, scheduler: str | None
    ) -> Iterator[Outcome]:
        task, shows_bar = self._task, self._to.is_folder or bool(self._to.path)
        if not recordings:
            return
        if len(recordings) == 1 and not scheduler:
            options = replace(task.options, cores=min(jobs, all_cores()))
            yield _alone(replace(task, options=options), recordings[0], shows_bar)
            return
        if scheduler:
            task = replace(task, options=task.options.with_absolute_paths())
            recordings = [item.with_absolute_paths() for item in recordings]
        is_alone = task.options.device != "cpu" or any(item.audio == "-" for item in recordings)
        cores, jobs = min(jobs, all_cores()), 1 if is_alone else min(jobs, len(recordings))
        if cores >= 2 * jobs and not scheduler:  # the cores that get no recording help the others
            task = replace(task, options=replace(task.options, cores=cores // jobs))
        with workers(jobs, scheduler, in_order=not self._to.is_folder) as runner:
            # So a bad model fails once. Forked workers share it; a cluster's client needs none.
            result_of(runner, Task.warm_up, task) if scheduler else task.warm_up()
            shows_bar |= not sys.stdout.isatty()
            if scheduler or task.aligning or not task.engine.shares_steps:
                outcomes = runner(task, recordings)
            else:
                outcomes = run_in_batches(runner, task, recordings, jobs, not self._to.is_folder)
            with (
                progress(len(recordings), "recordings", shows_bar) as advance,
                contextlib.closing(outcomes),
            ):
                for outcome in outcomes:
                    yield outcome
                    advance(1)

    def _take(self, item: _Item, outcome: Outcome, write: Callable[[str], None]) -> None:
        outcome.show_messages()
        item.is_taken, item.has_loss = True, has_loss(outcome.messages)
        product: Product | None = outcome.value
        summary = product.summary if product else Summary()
        item.summary = summary.warned(notice.line for notice in outcome.messages)
        error = product.failure if product else outcome.error
        if error:
            item.fail(error)
        if product is None:
            return
        if product.check:
            self._checks[item.recording.id] = product.check
        if item.slot is None:
            write(product.texts[self._to.format])
            return
        for name, key in item.keys.items():
            try:
                text, kept = product.texts[name], item.summary._asdict()
                made = None if error else key
                item.slot.write(suffix_of(name), text, made, kept, has_loss=item.has_loss)
            except AsrstarError as refusal:
                item.fail(refusal)
        item.slot.warn_of_older(map(suffix_of, item.keys))


def _alone(task: Task, recording: Recording, shows_bar: bool) -> Outcome:
    """Run a batch's only recording with every core, and a bar that counts its seconds."""
    with contextlib.ExitStack() as stack:

        def watch(audio: Audio) -> None:
            audio.watch(stack.enter_context(progress(audio.expected_seconds, "s", shows_bar)))

        return attempt(lambda item: task(item, watch), recording)
