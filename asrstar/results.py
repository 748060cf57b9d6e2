"""What recognition and alignment return. Times are seconds; scores are natural logarithms."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Phone:
    phone: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class Word:
    """A word and when it was said. An aligned word that was not spoken has no times."""

    word: str
    start: float | None
    end: float | None
    confidence: float | None = None
    phones: tuple[Phone, ...] | None = None  # alignment only


@dataclass(frozen=True, slots=True)
class Gap:
    """Speech that an aligned transcript lacks."""

    start: float
    end: float


@dataclass(frozen=True, slots=True)
class Hypothesis:
    text: str
    score: float


@dataclass(frozen=True, slots=True)
class Result:
    words: tuple[Word, ...]
    duration: float
    score: float
    nbest: tuple[Hypothesis, ...] | None = None
    gaps: tuple[Gap, ...] | None = None  # alignment only

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)
