"""What every search offers, and what they all need from the settings."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.model import FrameScorer, Phones
from asrstar.audio.stages import Stage
from asrstar.errors import AsrstarError
from asrstar.kernels.types import IMPOSSIBLE, Floats, Records
from asrstar.search.common.past import MARK, Past
from asrstar.settings.classes import Objective


class Settled(NamedTuple):
    """The next piece of the best path, which no later audio can change."""

    marks: Records
    score: float | None = None  # of the whole path; only the last piece has it
    partial: bool = False  # no path reached the end of the recording between two words
    loop_scores: Floats | None = None  # what a free phone loop scores on the frames just searched
    failure: AsrstarError | None = None  # why the path ends before the recording does
    paused: bool = False  # the path is in a pause, and nothing before that is left unsettled


class TooLongError(Exception):
    """A search that holds a whole recording has no room for this one."""


class GraphSink(Protocol):
    def collect(self, past: Past, first: int) -> None:
        """Take note of the marks from `first` on, and of all mergers, before they are dropped."""


class Search(Stage, ABC):
    """Every search over a lexicon has this life: `begin`, `feed` it blocks of observations, each of
    which gives what has `Settled`, and `finish`. Then it may begin again, with the same buffers.

    Told to `hurry`, it may search all that it holds, and settle at once if that ends in a pause.
    """

    @abstractmethod
    def begin(self, scorer: FrameScorer, sink: GraphSink | None = None) -> None: ...

    def partial(self) -> Records:
        """The marks of the best path beyond what has settled. Asking changes nothing."""
        return np.zeros(0, MARK)


def filler_scores(phones: Phones, settings: Objective) -> Floats:
    """[phone]: what a filler adds to a path's score; IMPOSSIBLE for the phones of words."""
    scores = np.full(len(phones.names) + 1, IMPOSSIBLE)
    scores[list(phones.noises)] = settings.noise_score
    scores[phones.silence] = settings.silence_score
    return scores


def filler_word_scores(phones: Phones, settings: Objective) -> Floats:
    """The same, by a filler's number among the words."""
    return filler_scores(phones, settings)[list(phones.fillers)]
