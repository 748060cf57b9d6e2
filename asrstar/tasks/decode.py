"""From one recording to the texts of its result. Workers are sent a task and a recording."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from asrstar.audio.stream import Audio
from asrstar.audio.together import as_channels
from asrstar.batch.scheduler import Work
from asrstar.corpus.recordings import Recording
from asrstar.models.loading import shared_engine
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.output.layout import Layout
from asrstar.output.report import Summary
from asrstar.output.sound import PageSound
from asrstar.results import Word
from asrstar.session.engine import Engine
from asrstar.session.runner import RecordingRun
from asrstar.settings.options import Options, RequestOptions, Span
from asrstar.storage import cache
from asrstar.tasks.fingerprint import fingerprint
from asrstar.text.replacements import Replacements

if TYPE_CHECKING:
    from asrstar.session.speakers import Speakers


class Check(NamedTuple):
    """A decoder's score, beside what aligning its own words and the reference gives."""

    decoded: float
    aligned: float | None
    reference: float | None  # None if there is none, or the decoder could not have said it
    is_right: bool | None  # None if there is no reference


class Product(NamedTuple):
    """What a task makes of one recording."""

    texts: dict[str, str]  # by format
    summary: Summary
    check: Check | None
    failure: str | None  # why the text ends before the recording does


@dataclass(frozen=True)
class Task:
    """What to do with each recording of a command, and in which formats to give the result."""

    options: Options
    formats: tuple[str, ...] = ()
    aligning: bool = False
    nbest: int | None = None
    channel: int | None = None
    each_channel: bool = False
    microphones: tuple[Recording, ...] = ()  # of the one recording, if it is in several files
    track: int | None = None
    rate: int | None = None
    check: bool = False
    live: bool = False
    span: Span = field(default_factory=Span)
    layout: Layout = field(default_factory=Layout)
    replacements: Replacements | None = None
    speakers: "Speakers | None" = field(default=None, repr=False)
    reports: bool = field(default=False, repr=False)  # its summaries need confidences
    # A cluster's worker outlives a run, and the files may have changed since.
    run: str = field(default_factory=lambda: os.urandom(8).hex(), repr=False)

    @property
    def engine(self) -> Engine:
        """The engine for these options, which each process loads once."""
        return shared_engine(self.options, self.run)

    def __str__(self) -> str:
        return "loading the model"

    def keys(self) -> dict[str, str]:
        """For each format, a digest that changes whenever its results might. No model is loaded."""
        shared = fingerprint(self.options), self.speakers.key() if self.speakers else ""
        others = [cache.file_key(item.audio) for item in self.microphones[1:]]
        alone = {
            name: replace(self, options=Options(), formats=(name,), layout=self.layout.of(name))
            for name in self.formats
        }
        return {name: cache.content_key(repr(x), *shared, *others) for name, x in alone.items()}

    def text_key(self, recording: Recording) -> str:
        """A key of the recording's transcript, or "" if the task does not use that."""
        if not (self.aligning or self.check):
            return ""
        file = recording.transcript_file()
        return cache.file_key(file) if file and os.path.exists(file) else recording.text or ""

    def warm_up(self) -> None:
        """Load all that the first recording will need."""
        self.engine.warm_up(self.aligning)

    def open(self, recording: Recording) -> RecordingRun:
        """A run of the recording, with its audio open. The caller closes that."""
        engine, how = self.engine, (self.channel, self.rate, self.track)
        if self.microphones:
            return RecordingRun(engine, self._open_microphones, self.span)
        return RecordingRun(engine, lambda: engine.open_recording(recording, *how), self.span)

    def _open_microphones(self) -> Audio:
        engine, how = self.engine, (self.channel, self.rate, self.track)
        with ExitStack() as opened:
            parts = [opened.enter_context(engine.open_recording(x, *how)) for x in self.microphones]
            return as_channels(parts, engine.sample_rate, opened)

    def __call__(
        self, recording: Recording, watch: Callable[[Audio], object] = lambda _: None
    ) -> Product:
        """Run one recording. `watch` is given its audio before any of that is read."""
        run = self.open(recording)
        with run.audio:
            watch(run.audio)
            document = self.document(recording, run)
            if self.check or len(self.formats) > 1:
                document.words = tuple(document.words)
            return self._product(recording, run, document)

    def work(self, recording: Recording) -> Work[Product]:
        """Run one recording, as work that shares its steps with other recordings."""
        run = self.open(recording)
        with run.audio:
            document = self.document(recording, run)
            document.words = (yield from run.work(may_end_early=True)).words
            return self._product(recording, run, document)

    def document(self, recording: Recording, run: RecordingRun) -> Document:
        """Set up a run from `open`, and give what the writers need. Its words come lazily."""
        form, sound = run.audio.form, None
        outputs = [FORMATS[name] for name in self.formats]
        if any(x.sound for x in outputs):
            sound = PageSound(form, self.engine.sample_rate)
            run.chunks = sound.copying(run.chunks)
        words: Iterable[Word]
        if self.aligning:
            # These are taken at once, so that a text that does not match writes nothing.
            words = tuple(run.aligning(recording.transcript).words())
        else:
            confidence = self.reports or any(x.confidence for x in outputs)
            request = RequestOptions(
                confidence, self.nbest, any(x.graph for x in outputs), settles=self.live
            )
            names, is_rechecked = [x.id for x in self.microphones], bool(self.options.recheck)
            run.recognising(request, self.each_channel, self.speakers, is_rechecked, names)
            words = run.replacing(self.replacements).words()
        return Document(
            recording.id,
            words,
            run.result,
            self.nbest is not None,
            run.session.graphs,
            sound,
            lambda: str(run.session.failure) if run.session.failure else None,
            form.channel,
            recording.given or recording.audio,
            self.span.start,
            self.layout,
        )

    def _product(self, recording: Recording, run: RecordingRun, document: Document) -> Product:
        texts = {name: "".join(FORMATS[name].write(document)) for name in self.formats}
        check, failure = (
            self._check(recording, document) if self.check else None,
            document.failure(),
        )
        return Product(texts, run.summary(), check, failure and f"{recording}: {failure}")

    def _check(self, recording: Recording, document: Document) -> Check:
        from asrstar.corpus.scoring import comparable_words

        result = document.result()
        decoded = result.text.split()
        aligned = self._score(recording, decoded, result.score)
        if recording.text is None and recording.text_file is None:
            return Check(result.score, aligned, None, None)
        said = comparable_words(recording.transcript())
        if said == comparable_words(result.text):
            return Check(result.score, aligned, aligned, True)
        reference = self._score(recording, said, result.score)
        return Check(result.score, aligned, reference, False)

    def _score(self, recording: Recording, words: list[str], near: float) -> float | None:
        with self.open(recording).audio as audio:
            return self.engine.score_words(audio, words, near)
