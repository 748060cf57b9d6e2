"""Carrying forward scores α through one phone: the step that every search is made of."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import EXIT, Hmms
from asrstar.kernels.jit import inline
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints


class PhoneScores(NamedTuple):
    """Scores into and out of a phone. Index t is the boundary before frame t."""

    entering: Floats  # [frame + 1], float64
    leaving: Floats  # [frame + 1], float64
    entered_at: Ints  # [frame + 1]: where the path that leaves here came in


class Cutoff(NamedTuple):
    """A pruning rule: a path at frame t dies if score + future[t] + offsets[t] < `threshold`."""

    future: Floats
    offsets: Floats
    threshold: float
    horizon: int  # no path leaves later than this


def make_passage(frames: int) -> PhoneScores:
    """Zeroed scores into and out of a phone, for a window of so many frames."""
    return PhoneScores(np.zeros(frames + 1), np.zeros(frames + 1), np.zeros(frames + 1, np.int32))


@inline
def allophone(hmms: Hmms, position: int, phone: int, context: tuple[int, int], silence: int) -> int:
    """The HMM of a phone at this position in its word, between the (left, right) of `context`.

    The recording's edge counts as silence.
    """
    edge = len(hmms.monophones)
    left = silence if context[0] == edge else context[0]
    right = silence if context[1] == edge else context[1]
    positions, _, lefts, rights = hmms.allophones.shape
    index = (min(position, positions - 1), phone, min(left, lefts - 1), min(right, rights - 1))
    return int(hmms.allophones[index])


@inline
def _better(score: float, origin: int, rival: float, rival_origin: int) -> tuple[float, int]:
    return max(score, rival), origin + (rival > score) * (rival_origin - origin)


@inline
def carry(
    hmms: Hmms,
    hmm: int,
    scores: Floats,
    passage: PhoneScores,
    first: int,
    last: int,
    cutoff: Cutoff,
) -> int:
    """Carry α through an HMM by Viterbi, from `passage.entering` to `passage.leaving`.

    Paths enter at the frames from `first` to `last`. Returns the last frame whose exit was written.
    With one way in, at score 0, the exits are Kenny's point scores V([first, t) | hmm).
    """
    moves, states = hmms.transitions[hmms.matrix[hmm]], hmms.states[hmm]
    row_a, row_b, row_c = scores[states[0]], scores[states[1]], scores[states[2]]
    a = b = c = IMPOSSIBLE
    from_a = from_b = from_c = first
    for frame in range(first, cutoff.horizon):
        if frame <= last:
            a, from_a = _better(a, from_a, passage.entering[frame], frame)
        elif max(a, b, c) + cutoff.future[frame] + cutoff.offsets[frame] < cutoff.threshold:
            return frame
        a, b, c = a + row_a[frame], b + row_b[frame], c + row_c[frame]
        out, origin = _better(c + moves[2, EXIT], from_c, b + moves[1, EXIT], from_b)
        out, origin = _better(out, origin, a + moves[0, EXIT], from_a)
        passage.leaving[frame + 1], passage.entered_at[frame + 1] = out, origin
        c, from_c = _better(c + moves[2, 2], from_c, b + moves[1, 2], from_b)
        c, from_c = _better(c, from_c, a + moves[0, 2], from_a)
        b, from_b = _better(b + moves[1, 1], from_b, a + moves[0, 1], from_a)
        a += moves[0, 0]
    return max(first, cutoff.horizon)


@inline
def carry_timed(
    hmms: Hmms,
    hmm: int,
    scores: Floats,
    passages: tuple[PhoneScores, PhoneScores],
    first: int,
    last: int,
    cutoff: Cutoff,
) -> int:
    """Carry α through an HMM as `carry` does, and add the phone's duration scores.

    Those need the point scores of each entry frame by themselves, which go in the second passage.
    """
    passage, single = passages
    durations = hmms.durations[hmms.phone[hmm]]
    stop = first
    for start in range(first, last + 1):
        if passage.entering[start] < POSSIBLE:
            continue
        single.entering[start] = passage.entering[start]
        end = carry(hmms, hmm, scores, single, start, start, cutoff)
        for frame in range(stop + 1, end + 1):
            passage.leaving[frame] = IMPOSSIBLE
        stop = max(stop, end)
        for frame in range(start + 1, end + 1):
            score = single.leaving[frame] + durations[min(frame - start, len(durations) - 1)]
            if score > passage.leaving[frame]:
                passage.leaving[frame], passage.entered_at[frame] = score, start
    return stop
