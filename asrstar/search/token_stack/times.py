"""When the units of a final text were said, by Viterbi alignment. Blanks may part them."""

import numpy as np

from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints


def spans_of(scores: Floats, units: Ints) -> Ints:
    """[unit, first frame or stop], from [class, frame] scores whose class 0 is the blank."""
    frames = scores.shape[1]
    if len(units) > frames:
        edges = np.arange(len(units) + 1) * frames // len(units)
        return np.column_stack([edges[:-1], edges[1:]])
    classes = np.zeros(2 * len(units) + 1, np.int32)
    classes[1::2] = units
    path = np.empty(frames, np.int32)
    moves = np.empty((frames, len(classes)), np.int8)
    _best_path(scores, classes, np.full(len(classes), IMPOSSIBLE, np.float32), moves, path)
    states = np.arange(1, len(classes), 2)
    return np.column_stack([np.searchsorted(path, states), np.searchsorted(path, states, "right")])


@kernel
def _best_path(scores: Floats, classes: Ints, totals: Floats, moves: Ints, path: Ints) -> None:
    """Even states are blanks, which a path may skip."""
    totals[0] = 0
    for frame in range(len(path)):
        for state in range(len(classes) - 1, -1, -1):
            best, move = totals[state], 0
            for back in range(1, min(state, 1 + state % 2) + 1):
                if totals[state - back] > best:
                    best, move = totals[state - back], back
            totals[state], moves[frame, state] = best + scores[classes[state], frame], move
    state = len(classes) - 1
    if state and totals[state - 1] > totals[state]:
        state -= 1
    for frame in range(len(path) - 1, -1, -1):
        path[frame] = state
        state -= moves[frame, state]
