"""One window's way through the stages, for one recording's request."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asrstar.batch.scheduler import Work
from asrstar.longform.cut import Window
from asrstar.longform.detect import has_speech, is_stray
from asrstar.longform.language import Phrase, Spoken, phrases_of
from asrstar.longform.retry import SecondOpinion, checked, completed
from asrstar.longform.transcript import Transcript
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.decoding import Attempt, Request
from asrstar.models.whisper.encoding import Passage, hear
from asrstar.models.whisper.model import Scout, Whisper


class HeardWindow(NamedTuple):
    passage: Passage
    cut: int
    phrases: list[Phrase]  # none if it has no speech


@dataclass(frozen=True)
class WindowReader:
    model: Whisper
    scout: Scout | None
    second_opinion: SecondOpinion | None
    languages: Sequence[str]  # that may occur
    request: Request

    def hear(self, window: Window) -> HeardWindow:
        padding = self.request.padding
        share = self.request.settings.frame_share
        passage = hear(window.samples, window.start, self.scout, padding, share)
        if not has_speech(passage, self.model, padding):
            return HeardWindow(passage, window.cut, [])
        phrases = phrases_of(passage, window.cut, self.model, self.languages, padding)
        return HeardWindow(passage, window.cut, phrases)

    def read(self, window: HeardWindow, parts: list[Spoken]) -> Work[Transcript]:
        whole = Transcript()
        for part in parts:
            passage = window.passage.between(part.first, part.stop)
            attempt, transcript = yield from self._best_reading(passage, part.languages)
            if is_stray(passage, transcript.confidence(), self.model, attempt.padding):
                continue
            own = yield from self.completed(transcript, attempt, window.cut)
            whole = Transcript(
                [*whole.words, *own.words],
                whole.score + own.score,
                [*whole.alternatives, *own.alternatives],
                [*whole.gaps, *own.gaps],
            )
        return whole

    def completed(self, transcript: Transcript, first: Attempt, until: int) -> Work[Transcript]:
        return completed(transcript, first, until, self.request, self.second_opinion)

    def _best_reading(
        self, passage: Passage, languages: dict[str, float]
    ) -> Work[tuple[Attempt, Transcript]]:
        """Whisper often takes a short clip for a neighbouring language, whose text fits worse."""
        readings = []
        for language, evidence in languages.items():
            attempt = Attempt(passage, language, self.model, self.request.padding)
            transcript = yield from checked(attempt, self.request)
            worth = bool(transcript.words), evidence + TUNING.text_weight * transcript.score
            readings.append((worth, attempt, transcript))
        return max(readings, key=lambda reading: reading[0])[1:]
