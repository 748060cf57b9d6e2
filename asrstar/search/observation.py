"""Ström's two kinds of observation graph: a chain of frames, and a phonetic graph."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import SCORE_TILE, AcousticModel, Hmms
from asrstar.search.interface import TooLongError
from asrstar.streams import in_blocks
from asrstar.timing import stage
from asrstar.types import Floats, Ints, Records

SEGMENT = np.dtype([("source", "i4"), ("target", "i4"), ("phone", "i8"), ("score", "f8")])
_FRAMES_AT_ONCE = 8 * SCORE_TILE


class Observations(NamedTuple):
    """Nodes are in order of time. There are either scores between neighbours, or segments."""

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


def frame_graph(
    model: AcousticModel, observations: Iterable[Floats], most_frames: int
) -> Observations:
    rows = monophone_hmms(model)[1]
    scores = np.zeros((model.state_count, _FRAMES_AT_ONCE), np.float32)
    parts = [scores[rows, :0]]
    for block in in_blocks(observations, _FRAMES_AT_ONCE):
        if (len(parts) - 1) * _FRAMES_AT_ONCE + len(block) > most_frames:
            raise TooLongError
        with stage("frame scores"):
            model.score(block, scores, 0)
            parts.append(scores[rows, : len(block)])
    whole = np.ascontiguousarray(np.concatenate(parts, axis=1))
    return Observations(
        np.arange(whole.shape[1] + 1), whole, np.zeros(0, SEGMENT), np.zeros(0, np.int64)
    )
