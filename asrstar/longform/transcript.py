"""What the stages after the search hand on."""

from collections.abc import Sequence
from typing import NamedTuple

from asrstar.longform.detect import FrameSpan
from asrstar.models.whisper.confidence import ConfidenceFeatures
from asrstar.models.whisper.encoding import frame_of
from asrstar.results import Word


class FoundWord(NamedTuple):
    word: Word
    clues: ConfidenceFeatures
    tokens: tuple[int, ...] = ()
    is_agreed: bool = False  # by all the theories near the best

    @property
    def first(self) -> int:
        return frame_of(self.word.start)

    @property
    def stop(self) -> int:
        return frame_of(self.word.end)

    @property
    def bare(self) -> str:
        """Without case and marks."""
        return "".join(filter(str.isalnum, self.word.word.casefold()))


class Alternative(NamedTuple):
    """Another theory's text for some of the best one's words."""

    replaced: tuple[FoundWord, ...]  # at least one
    text: str
    score: float  # counted from the best's


class Transcript(NamedTuple):
    words: Sequence[FoundWord] = ()
    score: float = 0.0
    alternatives: Sequence[Alternative] = ()
    gaps: Sequence[FrameSpan] = ()

    def confidence(self) -> float:
        """The mean over its words."""
        return sum(x.word.confidence or 0 for x in self.words) / max(len(self.words), 1)
