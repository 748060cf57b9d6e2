"""What the block search reads and writes."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import Hmms
from asrstar.kernels import lanes
from asrstar.kernels.jit import inline
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.lm.automaton import Automaton
from asrstar.search.common import heap
from asrstar.search.common.backward import ScoreWindow
from asrstar.search.common.phone_step import PhoneScores, make_passage
from asrstar.search.common.stack import Record, Stack
from asrstar.search.common.traceback import Traceback

# One way out of the pending phone, which may become an endpoint of several successors.
_EXIT = np.dtype(
    [("score", "f8"), ("reach", "f4"), ("frame", "i4"), ("slot", "i4"), ("mark", "i4")]
)
_PARENT = np.dtype([("language", "f8"), ("mark", "i8")])


class SearchModels(NamedTuple):
    """The HMMs, the lexical tree and the language model, as the kernels take them."""

    hmms: Hmms
    nodes: Records
    entry_word: Ints
    lm: Automaton
    bounds: Records  # the cache of LM look-ahead scores
    filler_scores: Floats  # [phone]; IMPOSSIBLE for the phones of words


class Workspace(NamedTuple):
    """The buffers that every expansion reuses."""

    passages: tuple[PhoneScores, PhoneScores]
    parents: Records  # [frame]: the endpoint that enters the pending phone here
    exits: Records
    futures: Floats  # [h]: max over exits of α + β*(f_k, h), less the threshold


class State(NamedTuple):
    """All that the search of a block reads and writes."""

    models: SearchModels
    window: ScoreWindow
    stack: Stack
    trace: Traceback
    work: Workspace
    control: Records  # [1]


def make_workspace(frames: int, classes: int) -> Workspace:
    """Buffers for a window of so many frames, and a G* over so many phone classes."""
    return Workspace(
        (make_passage(frames), make_passage(frames)),
        np.zeros(frames + 1, _PARENT),
        np.zeros(frames + 1, _EXIT),
        lanes.aligned((lanes.padded(classes),)),
    )


@inline
def enqueue(stack: Stack, block: Record, index: int) -> None:
    """Push a theory that is due in this block. A complete one raises the threshold instead."""
    theory = stack.theories[index]
    if theory["due"] <= block["end"]:
        if stack.heap.size[0] < len(stack.heap.keys):
            heap.push(stack.heap, theory["score"], index)
    else:
        block["best"] = max(block["best"], theory["score"])
