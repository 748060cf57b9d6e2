"""Paul's beam-pruned depth-first search of the lexical tree, for the fast and the detailed match.

A node's row holds the scores of the frames where its phone may begin. That phone is carried only
on the way to a child, which gives its right context. So a word's last phone is left pending, and
is the first to be carried when the next word is walked.
"""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import FIRST, LAST, Hmms
from asrstar.graphs.tree import ROOT
from asrstar.kernels.jit import inline
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.lexicon.dictionary import LONGEST_PRONUNCIATION
from asrstar.search.common.backward import ScoreWindow
from asrstar.search.common.control import earliest_repeat
from asrstar.search.common.phone_step import Cutoff, PhoneScores, allophone, carry, make_passage
from asrstar.search.common.stack import Record

_DEEPEST = 10 * LONGEST_PRONUNCIATION + 2  # a hot phrase has up to ten words
_LEVEL = np.dtype(
    [
        ("node", "i8"),
        ("child", "i8"),
        ("phone", "i8"),
        ("left", "i8"),
        ("position", "i8"),
        ("first", "i8"),
        ("last", "i8"),
    ]
)
# Until it is seen, the best path is assumed to fall short of β* by this many nats a frame.
_SINKING = 3.0


class Walk(NamedTuple):
    """The stack of a depth-first walk, a level for each phone.

    Level 0 is the pending phone of the word before.
    """

    levels: Records
    scores: Floats  # [level, frame]
    origins: Ints  # [level, frame]: where the word began; at level 1, where the pending phone did
    passage: PhoneScores


class Match(NamedTuple):
    """What one of Paul's matches, fast or detailed, walks and prunes with."""

    hmms: Hmms
    nodes: Records
    bounds: Floats  # [node]: the best LM score of the words under it; IMPOSSIBLE disables it
    envelope: Floats  # [frame]: the best S seen there
    beam: float


def make_walk(frames: int) -> Walk:
    """Buffers for a walk over a window of so many frames."""
    shape = (_DEEPEST, frames + 1)
    return Walk(
        np.zeros(_DEEPEST, _LEVEL), np.zeros(shape), np.zeros(shape, np.int32), make_passage(frames)
    )


@inline
def threshold_at(match: Match, control: Record, window: ScoreWindow, frame: int) -> float:
    """The lowest S that survives at a frame of the window: the envelope less the beam."""
    assumed = control["block"]["leader"] - _SINKING * max(
        frame + window.start - control["block"]["end"], 0
    )
    return max(max(match.envelope[frame], assumed) - match.beam, POSSIBLE)


@inline
def begin(walk: Walk, match: Match, theories: Records, endpoints: Records, start: int) -> None:
    """Start a walk from some theories with one pending phone, taking their best α at each frame."""
    level, first, last = walk.levels[0], walk.scores.shape[1], 0
    for theory in theories:
        first, last = min(first, theory["due"] - start), max(last, theory["latest"] - start)
    for frame in range(first, last + 1):
        walk.scores[0, frame] = IMPOSSIBLE
    for index in range(len(theories)):
        for slot in range(theories[index]["count"]):
            endpoint = endpoints[index, slot]
            frame = endpoint["frame"] - start
            if endpoint["open"] and endpoint["score"] > walk.scores[0, frame]:
                walk.scores[0, frame], walk.origins[0, frame] = endpoint["score"], slot
    best = theories[0]
    level["node"], level["child"] = ROOT, match.nodes[ROOT]["first_child"]
    level["phone"] = best["phone"]
    level["left"] = best["left"]
    level["first"] = first
    level["last"] = last
    level["position"] = LAST + FIRST * (match.nodes[best["node"]]["parent"] == ROOT)


@inline
def advance(walk: Walk, match: Match, control: Record, window: ScoreWindow, depth: int) -> int:
    """Go on from a level to the next node that survives. Returns its level, or 0 at the end."""
    while depth >= 0:
        level = walk.levels[depth]
        child = level["child"]
        if child == match.nodes[level["node"]]["stop_child"]:
            depth -= 1
            continue
        level["child"] += 1
        phone, bound = match.nodes[child]["phone"], match.bounds[child]
        if (
            bound > POSSIBLE
            and depth + 1 < len(walk.levels)
            and descend(walk, match, control, window, depth, phone, bound)
        ):
            below = walk.levels[depth + 1]
            below["node"], below["child"] = child, match.nodes[child]["first_child"]
            return depth + 1
    return 0


@inline
def descend(
    walk: Walk,
    match: Match,
    control: Record,
    window: ScoreWindow,
    depth: int,
    right: int,
    bound: float,
) -> bool:
    """Carry a level's phone, before the phone `right`, into the next level. False if pruned."""
    level, below, scores = walk.levels[depth], walk.levels[depth + 1], walk.scores
    phone, edge, silence = level["phone"], len(window.classes) - 1, control["settings"]["silence"]
    f, g = window.classes[phone], window.classes[right]
    first, last, promise = level["first"], level["last"], IMPOSSIBLE
    if depth == 0 and phone == right == silence:
        bound = 0.0  # a pause is paid for once
    for frame in range(first, last + 1):
        promise = max(
            promise, scores[depth, frame] + window.beta[frame, f, g] + window.offsets[frame]
        )
    if promise + bound < threshold_at(match, control, window, last):
        return False
    passage = PhoneScores(scores[depth], scores[depth + 1], walk.passage.entered_at)
    horizon, earliest, stop = control["block"]["horizon"] - window.start, first + 1, first
    if phone == edge:  # the edge before the first phone takes no time
        passage.leaving[first] = passage.entering[first]
        passage.entered_at[first] = first
        earliest = first
    else:
        hmm = allophone(match.hmms, level["position"], phone, (level["left"], right), silence)
        lowest = threshold_at(match, control, window, min(last + 8, horizon)) - bound
        cutoff = Cutoff(window.inside[:, g, f], window.offsets, max(lowest, POSSIBLE), horizon)
        stop = carry(match.hmms, hmm, window.scores, passage, first, last, cutoff)
    if phone == right == silence:
        earliest = max(earliest, earliest_repeat(control["settings"], first, horizon))
    low, high, best = stop + 1, -1, IMPOSSIBLE
    for frame in range(stop, first - 1, -1):
        if frame >= earliest:
            promise = (
                passage.leaving[frame] + window.onward[frame, g] + window.offsets[frame] + bound
            )
            best = max(best, promise)
            if promise >= threshold_at(match, control, window, frame):
                entered = passage.entered_at[frame]
                origin = entered if depth < 2 else walk.origins[depth, entered]
                walk.origins[depth + 1, frame], low, high = origin, frame, max(high, frame)
            else:
                passage.leaving[frame] = IMPOSSIBLE
        match.envelope[frame] = max(match.envelope[frame], best)
    below["phone"], below["left"], below["position"] = right, phone, FIRST * (depth == 0)
    below["first"], below["last"] = low, high
    return high >= 0


@inline
def promise_of(walk: Walk, window: ScoreWindow, depth: int) -> tuple[float, int]:
    """The best α + β* of a level, whatever phone follows, and its frame."""
    level, best, at = walk.levels[depth], IMPOSSIBLE, 0
    f = window.classes[level["phone"]]
    for frame in range(level["first"], level["last"] + 1):
        promise = walk.scores[depth, frame] + window.onward[frame, f] + window.offsets[frame]
        if promise > best:
            best, at = promise, frame
    return best, at


@inline
def enable_path(nodes: Records, bounds: Floats, node: int, score: float) -> None:
    """Raise `bounds` from this node up to the root, so that a walk reaches a word of this score."""
    while node != ROOT and bounds[node] < score:
        bounds[node] = score
        node = nodes[node]["parent"]


@inline
def disable_path(nodes: Records, bounds: Floats, node: int) -> None:
    """Undo `enable_path`: keep walks out of this node and its ancestors."""
    while node != ROOT and bounds[node] > POSSIBLE:
        bounds[node] = IMPOSSIBLE
        node = nodes[node]["parent"]
