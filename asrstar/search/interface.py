"""What every search offers, and what they all need from the settings."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.model import Phones
from asrstar.errors import AsrstarError
from asrstar.search.past import Past
from asrstar.settings import Settings
from asrstar.types import IMPOSSIBLE, Floats, Records


class Settled(NamedTuple):
    """The next piece of the best path, which no later audio can change."""

    marks: Records
    score: float | None = None  # of the whole path; only the last piece has it
    partial: bool = False  # no path reached the end of the recording between two words
    loop_scores: Floats | None = None  # what a free phone loop scores on the frames just searched
    failure: AsrstarError | None = None  # why the path ends before the recording does


class TooLongError(Exception):
    """A search that holds a whole recording has no room for this one."""


class GraphSink(Protocol):
    def collect(self, past: Past, first: int) -> None:
        """Take note of the marks from `first` on, and of all mergers, before they are dropped."""


class Search(Protocol):
    def run(
        self, observations: Iterable[Floats], sink: GraphSink | None = None
    ) -> Iterator[Settled]:
        """Decode one recording."""


def filler_scores(phones: Phones, settings: Settings) -> Floats:
    """[phone]: what a filler adds to a path's score; IMPOSSIBLE for the phones of words."""
    scores = np.full(len(phones.names) + 1, IMPOSSIBLE)
    scores[list(phones.noises)] = settings.noise_score
    scores[phones.silence] = settings.silence_score
    return scores


def filler_word_scores(phones: Phones, settings: Settings) -> Floats:
    """The same, by a filler's number among the words."""
    return filler_scores(phones, settings)[list(phones.fillers)]
