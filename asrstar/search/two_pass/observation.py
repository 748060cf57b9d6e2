"""Ström's two kinds of observation graph: a chain of frames, and a phonetic graph."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import SCORE_TILE, AcousticModel, FrameScorer, Hmms
from asrstar.acoustic.scoring import BlockScorer
from asrstar.audio.stages import Blocks
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.search.interface import TooLongError

SEGMENT = np.dtype([("source", "i4"), ("target", "i4"), ("phone", "i8"), ("score", "f8")])
_FRAMES_AT_ONCE = 8 * SCORE_TILE


class Observations(NamedTuple):
    """An observation graph, with nodes in order of time.

    A chain of frames has `scores` between neighbouring nodes; a phonetic graph has `segments`.
    """

    frames: Ints  # [node]: its time
    scores: Floats  # [monophone state, frame]
    segments: Records  # sorted by source
    first_segment: Ints  # [node + 1]


def monophone_hmms(model: AcousticModel) -> tuple[Hmms, Ints]:
    """HMMs whose states number the rows of `Observations.scores`, and those rows' tied states."""
    hmms, own = model.hmms, model.hmms.monophones
    rows, states = np.unique(hmms.states[own], return_inverse=True)
    phones = np.arange(len(own), dtype=np.int32)
    small = hmms._replace(
        states=states.reshape(len(own), -1).astype(np.int32),
        matrix=hmms.matrix[own],
        phone=phones,
        monophones=phones,
    )
    return small, rows


class FrameChain:
    """Gathers a whole recording's monophone scores. Past `most_frames` it raises TooLongError."""

    def __init__(self, model: AcousticModel, scorer: FrameScorer, most_frames: int) -> None:
        self._scorer, self._frames_left = BlockScorer(scorer, model.state_count), most_frames
        self._rows, self._blocks = monophone_hmms(model)[1], Blocks(_FRAMES_AT_ONCE)
        self._parts = [np.zeros((len(self._rows), 0), np.float32)]

    def add(self, observations: Floats) -> None:
        """Score one more block of observations."""
        self._score(self._blocks.feed(observations))

    def graph(self) -> Observations:
        """The observation graph of all that was added. Call it once, at the recording's end."""
        self._score(self._blocks.finish())
        whole = np.ascontiguousarray(np.concatenate(self._parts, axis=1))
        frames = np.arange(whole.shape[1] + 1)
        return Observations(frames, whole, np.zeros(0, SEGMENT), np.zeros(0, np.int64))

    def _score(self, blocks: Iterable[Floats]) -> None:
        for scores in self._scorer.scores(blocks):
            self._frames_left -= scores.shape[1]
            if self._frames_left < 0:
                raise TooLongError
            self._parts.append(scores[self._rows])
