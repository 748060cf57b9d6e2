"""From one recording to the text of its result. Workers are sent a task and a recording."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

from asrstar.audio.stream import Audio
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import comparable_words
from asrstar.engine import Engine
from asrstar.options import Options, Wanted
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.output.sound import Sound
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


@functools.lru_cache(maxsize=1)
def _engine(options: Options, _run: str) -> Engine:
    return Engine(options)


@dataclass(frozen=True)
class Task:
    options: Options
    format: str
    aligning: bool = False
    nbest: int | None = None
    channel: int | None = None
    rate: int | None = None
    check: bool = False
    run: str = ""  # a cluster's worker outlives a run, and the files may have changed since

    @property
    def engine(self) -> Engine:
        return _engine(self.options, self.run)

    def key(self) -> str:
        """Changes whenever the results might."""
        plain = replace(self, options=replace(self.options, cores=1), run="")
        return cache.content_key(repr(plain), self.engine.key(self.aligning))

    def open(self, recording: Recording) -> Audio:
        audio = self.engine.open(recording.audio, self.channel, self.rate)
        if recording.span:
            audio.trim(*recording.span)
        return audio

    def __call__(self, recording: Recording) -> Report:
        document = self.document(recording, self.open(recording))
        check = None
        if self.check:
            document.words = tuple(document.words)
            check = self._check(recording, document)
        text, failure = "".join(FORMATS[self.format].write(document)), document.failure()
        return Report(text, check, failure and f"{recording.audio}: {failure}")

    def document(self, recording: Recording, audio: Audio) -> Document:
        form, sound = FORMATS[self.format], None
        if self.format == "html":
            sound = Sound()
            audio.listeners.append(sound.add)
        if self.aligning:
            result = self.engine.align(audio, recording.transcript())
            return Document(recording.id, result.words, lambda _: result, sound=sound)
        words, transcription = self.engine.transcribe(
            audio, Wanted(form.confidence, self.nbest, form.graph)
        )
        return Document(
            recording.id,
            words,
            lambda words: transcription.result(words, audio.seconds),
            self.nbest is not None,
            transcription.graphs,
            sound,
            lambda: str(transcription.failure) if transcription.failure else None,
        )

    def _check(self, recording: Recording, document: Document) -> Check:
        result = document.result()
        heard = result.text.split()
        aligned = self.engine.score_words(self.open(recording), heard)
        if recording.text is None and recording.text_file is None:
            return Check(result.score, aligned, None, None)
        said = comparable_words(recording.transcript())
        if said == comparable_words(result.text):
            return Check(result.score, aligned, aligned, True)
        return Check(
            result.score, aligned, self.engine.score_words(self.open(recording), said), False
        )
