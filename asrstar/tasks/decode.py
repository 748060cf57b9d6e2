"""From one recording to the texts of its result. Workers are sent a task and a recording."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from asrstar.audio.stream import Audio
from asrstar.corpus.recordings import Recording
from asrstar.models.loading import shared_engine
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.output.layout import Layout
from asrstar.output.report import Summary
from asrstar.output.sound import PageSound
from asrstar.results import Word
from asrstar.session.doubt import Tally
from asrstar.session.engine import Engine
from asrstar.session.runner import Hearer, hearing, keep_only
from asrstar.settings.options import Options, RequestOptions, Span
from asrstar.storage import cache
from asrstar.tasks.fingerprint import fingerprint

if TYPE_CHECKING:
    from asrstar.session.speakers import Speakers


class Check(NamedTuple):
    """A decoder's score, beside what aligning its own words and the reference gives."""

    decoded: float
    aligned: float | None
    reference: float | None  # None if there is none, or the decoder could not have said it
    is_right: bool | None  # None if there is no reference


class Product(NamedTuple):
    texts: dict[str, str]  # by format
    summary: Summary
    check: Check | None
    failure: str | None  # why the text ends before the recording does


@dataclass(frozen=True)
class Task:
    options: Options
    formats: tuple[str, ...] = ()
    aligning: bool = False
    nbest: int | None = None
    channel: int | None = None
    each_channel: bool = False
    track: int | None = None
    rate: int | None = None
    check: bool = False
    live: bool = False
    span: Span = field(default_factory=Span)
    layout: Layout = field(default_factory=Layout)
    speakers: "Speakers | None" = field(default=None, repr=False)
    reports: bool = field(default=False, repr=False)  # its summaries need confidences
    # A cluster's worker outlives a run, and the files may have changed since.
    run: str = field(default_factory=lambda: os.urandom(8).hex(), repr=False)

    @property
    def engine(self) -> Engine:
        return shared_engine(self.options, self.run)

    def __str__(self) -> str:
        return "loading the model"

    def keys(self) -> dict[str, str]:
        """For each format, a digest that changes whenever its results might. No model is loaded."""
        shared = fingerprint(self.options), self.speakers.key() if self.speakers else ""
        alone = {
            name: replace(self, options=Options(), formats=(name,), layout=self.layout.of(name))
            for name in self.formats
        }
        return {name: cache.content_key(repr(task), *shared) for name, task in alone.items()}

    def text_key(self, recording: Recording) -> str:
        """Of the recording's transcript, if that is used."""
        if not (self.aligning or self.check):
            return ""
        file = recording.transcript_file()
        return cache.file_key(file) if file and os.path.exists(file) else recording.text or ""

    def warm_up(self) -> None:
        self.engine.warm_up(self.aligning)

    def open(self, recording: Recording) -> Audio:
        audio = self.engine.open_recording(recording, self.channel, self.rate, self.track)
        keep_only(self.span, audio)
        return audio

    def __call__(
        self, recording: Recording, watch: Callable[[Audio], object] = lambda _: None
    ) -> Product:
        tally = Tally()
        with self.open(recording) as audio:
            watch(audio)
            document = self.document(recording, audio, tally)
            if self.check or len(self.formats) > 1:
                document.words = tuple(document.words)
            texts = {name: "".join(FORMATS[name].write(document)) for name in self.formats}
        summary, failure = tally.summary(document.finish(()), self.span.start), document.failure()
        check = self._check(recording, document) if self.check else None
        return Product(texts, summary, check, failure and f"{recording.audio}: {failure}")

    def document(self, recording: Recording, audio: Audio, tally: Tally) -> Document:
        engine, form, start = self.engine, audio.form, self.span.start
        outputs = [FORMATS[name] for name in self.formats]
        sound = PageSound(form, engine.sample_rate) if any(x.sound for x in outputs) else None
        chunks = sound.copying(audio.chunks()) if sound else audio.chunks()
        session: Hearer
        if self.aligning:
            session = engine.alignment(form, recording.transcript()).starting_at(start)
        else:
            confidence = self.reports or any(x.confidence for x in outputs)
            wanted = RequestOptions(
                confidence, self.nbest, any(x.graph for x in outputs), settles=self.live
            )
            session = hearing(engine, form, wanted, start, self.each_channel, self.speakers)

        def words() -> Iterator[Word]:
            yield from tally.counting(session.run(chunks))
            if not self.aligning:
                tally.warn_if_doubtful(form.name, session.result(()), bool(self.options.recheck))

        return Document(
            recording.id,
            tuple(words())
            if self.aligning
            else words(),  # a text that does not match writes nothing
            session.result,
            self.nbest is not None,
            session.graphs,
            sound,
            lambda: str(session.failure) if session.failure else None,
            form.channel,
            recording.given or recording.audio,
            start,
            self.layout,
        )

    def _check(self, recording: Recording, document: Document) -> Check:
        from asrstar.corpus.scoring import comparable_words

        result = document.result()
        heard = result.text.split()
        aligned = self._score(recording, heard, result.score)
        if recording.text is None and recording.text_file is None:
            return Check(result.score, aligned, None, None)
        said = comparable_words(recording.transcript())
        if said == comparable_words(result.text):
            return Check(result.score, aligned, aligned, True)
        reference = self._score(recording, said, result.score)
        return Check(result.score, aligned, reference, False)

    def _score(self, recording: Recording, words: list[str], near: float) -> float | None:
        with self.open(recording) as audio:
            return self.engine.score_words(audio, words, near)
