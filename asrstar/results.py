"""What recognition and alignment return. Times are seconds; scores are natural logarithms."""

from collections.abc import Iterable
from dataclasses import dataclass, field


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
    speaker: str | None = None  # its channel's number, where each channel is heard by itself
    # What stands around it in running text: the space before it, if any, and lone marks.
    before: str = field(default=" ", repr=False, compare=False)
    after: str = field(default="", repr=False, compare=False)


def running_text(words: Iterable[Word]) -> str:
    return "".join(word.before + word.word + word.after for word in words).strip()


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
    language: str | None = None  # its code, such as "de"; only Whisper's models tell it

    @property
    def text(self) -> str:
        return running_text(self.words)
