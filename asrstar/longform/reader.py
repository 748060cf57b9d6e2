"""One window's way through the stages, for one recording's request."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asrstar.batch.scheduler import Work
from asrstar.longform.cut import Window
from asrstar.longform.language import LanguagePart, Phrase, phrases_of
from asrstar.longform.reject import stray, without
from asrstar.longform.reread import punctuated, translated
from asrstar.longform.retry import SecondOpinion, checked, completed
from asrstar.models.api import UNKNOWN_LANGUAGE, Attempt, Encoded, Hypothesis, Request, SpeechModel


class EncodedWindow(NamedTuple):
    """A window that is ready to be decoded, once its languages have been chosen."""

    encoded: Encoded
    cut: float
    phrases: list[Phrase]  # none if it has no speech


@dataclass(frozen=True)
class WindowReader:
    """A model, what is asked of it, and the model that rechecks it."""

    model: SpeechModel
    request: Request
    second_opinion: SecondOpinion | None = None

    @property
    def languages(self) -> tuple[str, ...]:
        """Those that the stages have to choose among."""
        languages = self.request.languages
        can_choose = self.model.capabilities.identifies_language or len(languages) == 1
        return languages if can_choose else (UNKNOWN_LANGUAGE,)

    def encode(self, window: Window) -> EncodedWindow:
        """Encode a window, and gather the evidence of its phrases' languages."""
        encoded = self.model.encode(window, self.request)
        if not encoded.said_seconds().any():
            return EncodedWindow(encoded, window.cut, [])
        phrases = phrases_of(encoded, window.cut, self.model, self.languages)
        return EncodedWindow(encoded, window.cut, phrases)

    def opened_by(self, window: EncodedWindow) -> "WindowReader":
        """The reader for all that follows the first window with speech."""
        evidence = sum(phrase.evidence * phrase.span.speech for phrase in window.phrases)
        language = self.languages[int(np.argmax(evidence))]
        return replace(self, request=replace(self.request, opening_language=language))

    def decode(self, window: EncodedWindow, parts: list[LanguagePart]) -> Work[Hypothesis]:
        """The window's words, with each of its parts decoded in its own language."""
        whole = Hypothesis()
        for part in parts:
            encoded = window.encoded.between(part.start, part.end)
            attempt, hypothesis = yield from self._in_best_language(encoded, part.languages)
            kept = without(hypothesis.words, stray(hypothesis.words, encoded))
            words = yield from punctuated(kept, attempt, self.request)
            own = yield from self.completed(hypothesis._replace(words=words), attempt, window.cut)
            words = yield from translated(own.words, attempt, self.request)
            whole = Hypothesis(
                [*whole.words, *words],
                whole.score + own.score,
                [*whole.alternatives, *own.alternatives],
            )
        return whole

    def completed(self, hypothesis: Hypothesis, first: Attempt, until: float) -> Work[Hypothesis]:
        """The `first` attempt's transcript, with retries for its speech up to `until`."""
        return completed(hypothesis, first, until, self.request, self.second_opinion)

    def _in_best_language(
        self, encoded: Encoded, languages: dict[str, float]
    ) -> Work[tuple[Attempt, Hypothesis]]:
        """A short clip is often taken for a neighbouring language, whose text then scores worse."""
        rivals = []
        for language, evidence in languages.items():
            attempt = Attempt(self.model, encoded, language)
            hypothesis = yield from checked(attempt, self.request)
            worth = bool(hypothesis.words), evidence + hypothesis.score
            rivals.append((worth, attempt, hypothesis))
        return max(rivals, key=lambda rival: rival[0])[1:]
