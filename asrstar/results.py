"""What recognition and alignment return. Times are seconds; scores are natural logarithms."""

import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from asrstar.errors import WarningRecord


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
    speaker: str | None = None  # a number or a name, where voices or channels are told apart
    # What stands around it in running text: the space before it, if any, and lone marks.
    before: str = field(default=" ", repr=False, compare=False)
    after: str = field(default="", repr=False, compare=False)
    channel: int | None = None  # from 1, where each channel is heard by itself
    language: str | None = None  # the code of the one that is spoken; only Whisper's models tell it


def running_text(words: Iterable[Word]) -> str:
    return "".join(word.before + word.word + word.after for word in words).strip()


def main_language(words: Iterable[Word]) -> str | None:
    """The one that is spoken longest."""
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


@dataclass(frozen=True, slots=True)
class Hypothesis:
    text: str
    score: float


@dataclass(frozen=True)
class Result:
    words: tuple[Word, ...]
    duration: float
    score: float
    nbest: tuple[Hypothesis, ...] | None = None
    gaps: tuple[Gap, ...] | None = None  # only alignment and Whisper's models look for them
    language: str | None = None  # the code of the one that is spoken longest, such as "de"
    audio: str | None = field(default=None, repr=False, compare=False)  # the recording's path
    channel: int | None = field(default=None, repr=False, compare=False)  # if not the mix
    warnings: tuple[WarningRecord, ...] = field(default=(), repr=False, compare=False)

    @property
    def text(self) -> str:
        return running_text(self.words)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        from asrstar.output.segments import segments_of

        return tuple(segments_of(self.words))

    def write(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        max_line_width: int = 42,
        max_line_count: int = 2,
        highlight_words: bool = False,
        paragraphs: bool = False,
    ) -> None:
        """Save it in any format that needs no sound: by default, the one of the path's ending."""
        from asrstar.output.layout import Layout
        from asrstar.output.saving import save

        layout = Layout(max_line_width, max_line_count, highlight_words, paragraphs)
        save(self, path, format, layout)
