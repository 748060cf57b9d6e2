"""What every search offers, and what they all need from the settings."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.model import FrameScorer, Phones
from asrstar.audio.stages import Stage
from asrstar.errors import AsrstarError
from asrstar.kernels.types import IMPOSSIBLE, Floats, Records
from asrstar.search.common.traceback import MARK, Traceback
from asrstar.settings.classes import Objective


class FinalizedPath(NamedTuple):
    """The next piece of a search's best path, which no later audio can change."""

    marks: Records  # MARK records: where each word, or in an alignment each phone, ends
    score: float | None = None  # of the whole path; only the last piece has it
    partial: bool = False  # no path reached the end of the recording between two words
    loop_scores: Floats | None = None  # what a free phone loop scores on the frames just searched
    failure: AsrstarError | None = None  # why the path ends before the recording does
    paused: bool = False  # the path is in a pause, and all before the pause is finalised


class TooLongError(Exception):
    """A search that holds a whole recording has no room for this one."""


class GraphSink(Protocol):
    """Receives a search's traceback, to build a word graph from it."""

    def collect(self, trace: Traceback, first: int) -> None:
        """Take note of the marks from `first` on, and of all mergers, before they are dropped."""


class Search(Stage, ABC):
    """A search over a lexicon, as a stage from blocks of observations to `FinalizedPath`s.

    Call `begin`, then `feed` for each block, then `finish`. It may then begin again, with the same
    buffers. On `hurry` it may search all that it holds, and finalise at once if that ends in a
    pause.
    """

    @abstractmethod
    def begin(self, scorer: FrameScorer, sink: GraphSink | None = None) -> None:
        """Start a recording whose frames `scorer` scores. A `sink` gets the traceback."""

    def partial(self) -> Records:
        """The marks of the best path beyond what is finalised. Asking changes nothing."""
        return np.zeros(0, MARK)


def filler_scores(phones: Phones, settings: Objective) -> Floats:
    """[phone]: what a filler adds to a path's score; IMPOSSIBLE for the phones of words."""
    scores = np.full(len(phones.names) + 1, IMPOSSIBLE)
    scores[list(phones.noises)] = settings.noise_score
    scores[phones.silence] = settings.silence_score
    return scores


def filler_word_scores(phones: Phones, settings: Objective) -> Floats:
    """[filler]: what each filler adds to a path's score, by its number among the words."""
    return filler_scores(phones, settings)[list(phones.fillers)]
