"""What the driver and either stack search's kernels tell each other.

A field means the same in both searches, though not both use every field.
"""

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.kernels.jit import inline
from asrstar.search.common.stack import ENDPOINT, THEORY, Record

# The settings that the kernels read, which are fixed for a recording.
SETTINGS = np.dtype(
    [
        ("language_weight", "f8"),
        ("word_score", "f8"),
        ("endpoint_beam", "f8"),
        ("merger_beam", "f8"),  # mergers closer than this are logged for the word graph
        ("max_expansions", "i8"),
        ("pause_frames", "i8"),
        ("silence", "i8"),
        ("aligning", "i8"),  # mark every phone's end, and a word by its arc after the fillers
        ("filler_count", "i8"),
        ("keep_histories", "i8"),
        ("sentence_breaks", "i8"),
        ("spare_endpoints", "i8"),
    ]
)
# The state of the block that is being searched.
BLOCK = np.dtype(
    [
        ("start", "i8"),  # T1
        ("end", "i8"),  # T2
        ("span_end", "i8"),  # where the next window starts
        ("horizon", "i8"),  # the last frame where β* can be trusted to place an endpoint
        ("beam", "f8"),  # how far below the best a theory may fall
        ("expansions", "i8"),
        ("best", "f8"),  # S of the best complete theory
        ("leader", "f8"),  # S of the best theory that is being extended by a word
    ]
)
# What the search has found so far.
RESULTS = np.dtype(
    [
        ("depth", "f8"),  # how far below the best the last block got
        ("open_count", "i8"),  # theories left for later blocks
        ("final_score", "f8"),
        ("final_mark", "i8"),
        ("partial", THEORY),  # the best theory to fall back on, should all of them die
        ("partial_endpoint", ENDPOINT),
    ]
)
# Settings, block and results travel in one array, so that a kernel's call is cheap.
CONTROL = np.dtype([("settings", SETTINGS), ("block", BLOCK), ("results", RESULTS)])


@inline
def earliest_repeat(settings: Record, began: int, horizon: int) -> int:
    """The first frame at which a pause that began at `began` may be followed by another pause.

    Without this minimum duration, a pause would split at every frame.
    """
    return int(min(began + settings["pause_frames"], horizon - STATES))
