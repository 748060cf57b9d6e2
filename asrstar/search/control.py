"""What the driver and either stack search's kernels tell each other about a block."""

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.jit import inline
from asrstar.search.stack import ENDPOINT, THEORY, Record

# One record, so that a call is cheap.
BLOCK = np.dtype(
    [
        ("language_weight", "f8"),
        ("word_score", "f8"),
        ("beam", "f8"),
        ("endpoint_beam", "f8"),
        ("merger_beam", "f8"),  # mergers closer than this are logged for the word graph
        ("max_expansions", "i8"),
        ("pause_frames", "i8"),
        ("silence", "i8"),
        ("aligning", "i8"),  # mark every phone's end, and a word by its arc after the fillers
        ("filler_count", "i8"),
        ("keep_histories", "i8"),
        ("sentence_breaks", "i8"),
        ("start", "i8"),  # T1
        ("end", "i8"),  # T2
        ("span_end", "i8"),  # where the next window starts
        ("horizon", "i8"),  # the last frame where β* can be trusted to place an endpoint
        ("expansions", "i8"),
        ("best", "f8"),  # S of the best complete theory
        ("depth", "f8"),  # how far below the best the search got
        ("open_count", "i8"),
        ("final_score", "f8"),
        ("final_mark", "i8"),
        ("partial", THEORY),  # the best theory to fall back on, should all of them die
        ("partial_endpoint", ENDPOINT),
    ]
)


@inline
def earliest_repeat(block: Record, began: int, horizon: int) -> int:
    """The first frame where a pause may give way to another. Left free, it would split at each."""
    return int(min(began + block["pause_frames"], horizon - STATES))
