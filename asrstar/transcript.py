"""Words and transcripts as plain data. Times are seconds; scores are natural logarithms."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from asrstar.errors import WarningRecord


def _restore(self: Any, state: list[Any]) -> None:
    """What a caller pickled with an earlier release lacks the later fields."""
    for at, own in enumerate(fields(self)):
        object.__setattr__(self, own.name, state[at] if at < len(state) else own.default)


@dataclass(frozen=True, slots=True)
class Phone:
    """A phone of an aligned word, and when it was said."""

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
    speaker: str | None = None  # a number or a name, where voices or channels are told apart
    # What stands around it in running text: the space before it, if any, and lone marks.
    before: str = field(default=" ", repr=False, compare=False)
    after: str = field(default="", repr=False, compare=False)
    channel: int | None = None  # from 1, where each channel is heard by itself
    language: str | None = None  # its code, such as "de", if the model tells it
    # Whether its text has marks that show where sentences end, so that pauses need not show it.
    punctuated: bool | None = field(default=None, repr=False, compare=False)
    # Someone chose to open a paragraph with it. If the first word does, no pause opens another.
    paragraph: bool = field(default=False, repr=False, compare=False)
    checked: bool = field(default=False, repr=False, compare=False)  # someone typed or ticked it

    __setstate__ = _restore

    @property
    def is_punctuated(self) -> bool:
        """`punctuated`, or else what callers' own words and stored results mean by a language."""
        return bool(self.language) if self.punctuated is None else self.punctuated


def running_text(words: Iterable[Word]) -> str:
    """The words as one text, with the spaces and marks between them."""
    return "".join(word.before + word.word + word.after for word in words).strip()


def moved_places(words: Iterable[Word]) -> list[int]:
    """The places of the words that start before the one that precedes them in their channel."""
    places, latest = [], dict[int | None, float]()
    for at, word in enumerate(words):
        if word.start is not None:
            if word.start < latest.get(word.channel, 0.0):
                places.append(at)
            latest[word.channel] = word.start
    return places


def main_language(words: Iterable[Word]) -> str | None:
    """The code of the language that these words are in for the longest time, if they have any."""
    seconds: dict[str, float] = defaultdict(float)
    for word in words:
        if word.language:
            seconds[word.language] += (word.end or 0) - (word.start or 0)
    return max(seconds, key=seconds.__getitem__, default=None)


@dataclass(frozen=True, slots=True)
class Segment:
    """A sentence, or a part of a long one, of one speaker in one language."""

    start: float
    end: float
    text: str
    words: tuple[Word, ...] = field(repr=False)
    language: str | None = None
    speaker: str | None = None


@dataclass(frozen=True, slots=True)
class Gap:
    """Speech that the words lack."""

    start: float
    end: float
    speaker: str | None = None  # as a word's, where voices or channels are told apart
    # The paragraph that someone chose for it: "previous", "next", or "none" for one of its own.
    joins: str | None = field(default=None, repr=False, compare=False)

    __setstate__ = _restore


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """One entry of an n-best list."""

    text: str
    score: float


@dataclass(frozen=True)
class Transcript:
    """All that is known of one recording's words. The writers take it, and `Result` extends it."""

    words: tuple[Word, ...]
    duration: float
    score: float
    nbest: tuple[Hypothesis, ...] | None = None
    gaps: tuple[Gap, ...] | None = None  # None if nothing looked for any
    language: str | None = None  # the code of the language that is spoken longest
    audio: str | None = field(default=None, repr=False, compare=False)  # the recording's path
    channel: int | None = field(default=None, repr=False, compare=False)  # if not the mix
    warnings: tuple[WarningRecord, ...] = field(default=(), repr=False, compare=False)
    # The gaps in which someone listened and found nothing to write.
    dismissed_gaps: tuple[Gap, ...] = field(default=(), repr=False, compare=False)
    translated: bool = field(default=False, repr=False, compare=False)  # the words are English

    @property
    def text(self) -> str:
        """The words as one text."""
        return running_text(self.words)
