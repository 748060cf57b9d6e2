"""From one recording to the text of its result. Workers are sent a task and a recording."""

import os
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from asrstar.audio.stream import Audio
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import comparable_words
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.output.sound import Sound
from asrstar.pipeline.assembly import shared_engine
from asrstar.pipeline.channels import EachChannel
from asrstar.pipeline.engine import Engine
from asrstar.pipeline.session import Session
from asrstar.settings.options import Options, Wanted
from asrstar.storage import cache


class Check(NamedTuple):
    """A decoder's score, beside what aligning its own words and the reference gives."""

    decoded: float
    aligned: float | None
    reference: float | None  # None if there is none, or the decoder could not have said it
    is_right: bool | None  # None if there is no reference


class Report(NamedTuple):
    text: str
    check: Check | None
    failure: str | None  # why the text ends before the recording does


@dataclass(frozen=True)
class Task:
    options: Options
    format: str
    aligning: bool = False
    nbest: int | None = None
    channel: int | None = None
    each_channel: bool = False
    track: int | None = None
    rate: int | None = None
    check: bool = False
    live: bool = False
    # A cluster's worker outlives a run, and the files may have changed since.
    run: str = field(default_factory=lambda: os.urandom(8).hex(), repr=False)

    @property
    def engine(self) -> Engine:
        return shared_engine(self.options, self.run)

    def __str__(self) -> str:
        return "loading the model"

    def key(self) -> str:
        """Changes whenever the results might."""
        plain = replace(self, options=replace(self.options, cores=1))
        return cache.content_key(repr(plain), self.engine.key(self.aligning))

    def warm_up(self) -> None:
        self.engine.warm_up(self.aligning)

    def open(self, recording: Recording) -> Audio:
        return self.engine.open_recording(recording, self.channel, self.rate, self.track)

    def __call__(self, recording: Recording) -> Report:
        document = self.document(recording, self.open(recording))
        check = None
        if self.check:
            document.words = tuple(document.words)
            check = self._check(recording, document)
        text, failure = "".join(FORMATS[self.format].write(document)), document.failure()
        return Report(text, check, failure and f"{recording.audio}: {failure}")

    def document(self, recording: Recording, audio: Audio) -> Document:
        engine, output, form = self.engine, FORMATS[self.format], audio.form
        sound = Sound(form, engine.sample_rate) if output.sound else None
        chunks = sound.copying(audio.chunks()) if sound else audio.chunks()
        wanted = Wanted(output.confidence, self.nbest, output.graph, settles=self.live)
        session: Session | EachChannel
        if self.aligning:
            session = engine.alignment(form, recording.transcript())
        elif self.each_channel:
            session = EachChannel(
                lambda side: engine.session(form._replace(channel=side), wanted), form.name
            )
        else:
            session = engine.session(form, wanted)
        words = session.run(chunks)
        return Document(
            recording.id,
            tuple(words) if self.aligning else words,  # a text that does not match writes nothing
            session.result,
            self.nbest is not None,
            session.graphs,
            sound,
            lambda: str(session.failure) if session.failure else None,
            form.channel,
        )

    def _check(self, recording: Recording, document: Document) -> Check:
        result = document.result()
        heard = result.text.split()
        aligned = self.engine.score_words(self.open(recording), heard, result.score)
        if recording.text is None and recording.text_file is None:
            return Check(result.score, aligned, None, None)
        said = comparable_words(recording.transcript())
        if said == comparable_words(result.text):
            return Check(result.score, aligned, aligned, True)
        reference = self.engine.score_words(self.open(recording), said, result.score)
        return Check(result.score, aligned, reference, False)
