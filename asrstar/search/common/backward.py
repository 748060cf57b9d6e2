"""β*: the backward Viterbi pass over G*, which tells the search how good a theory's future is.

    β*_t(fg) = max over t' and h of  V([t, t') | f before g) + branch(f, g, h) + β*_t'(gh)

`backward_by_states` runs the recursion inside the HMMs, at a cost that is linear in the frames.
`backward_by_point_scores` is the paper's block Viterbi recursion. Both give the same values.
"""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import EXIT, STATES
from asrstar.graphs.allophones import NodeHmms
from asrstar.kernels import lanes
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.lanes import WIDTH, Lanes, load, maximum, splat, store
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints


class ScoreWindow(NamedTuple):
    """The frame scores and β* of a window of frames. Frame `start` is at index 0 of every array.

    β* and its bounds are float32 differences from `offsets`, so they keep their precision.
    """

    start: int
    stop: int
    final: bool  # the recording ends at `stop`
    scores: Floats  # [tied state, frame]
    beta: Floats  # [frame + 1, f, g]: the future of entering node fg at this frame
    onward: Floats  # [frame + 1, f]: the maximum of `beta` over g
    inside: Floats  # [frame + 1, g, f]: the future of being in any state of node fg
    offsets: Floats  # [frame + 1], float64
    classes: Ints  # [phone or edge]: its index f or g in G*


class BackwardWorkspace(NamedTuple):
    """The buffers that a backward pass reuses from one window to the next."""

    set_scores: Floats  # [early or late, set of tied states, frame]
    square: Floats  # [WIDTH, WIDTH]
    node_scores: Floats  # [frame, state, g, f], for a whole number of vectors of frames
    states: Floats  # [state, g, f]
    exits: Floats  # [frame, g, f]: the future of leaving node fg


def make_backward_workspace(nodes: NodeHmms, frames: int) -> BackwardWorkspace:
    """Buffers that hold the nodes' scores for so many frames.

    The recursion by states needs WIDTH frames at a time, and the one by point scores a whole
    window.
    """
    _, size, width = nodes.state_set.shape
    return BackwardWorkspace(
        lanes.aligned((2, len(nodes.first_member), WIDTH)),
        lanes.aligned((WIDTH, WIDTH)),
        lanes.aligned((lanes.padded(frames), STATES * size * width)),
        lanes.aligned((STATES, width, width), IMPOSSIBLE),
        lanes.aligned((frames + 1, size, width)),
    )


def weighted_branches(branch_scores: Floats, weight: float) -> Floats:
    """G*'s [f, g, h] branch scores times `weight`, in the kernels' padded layout [g, h, f]."""
    size = len(branch_scores)
    branches = lanes.aligned((size, size, lanes.padded(size)), IMPOSSIBLE)
    weighted = np.where(branch_scores > POSSIBLE, weight * branch_scores, IMPOSSIBLE)
    branches[:, :, :size] = weighted.transpose(1, 2, 0)
    return branches


def phone_loop_scores(window: ScoreWindow) -> Floats:
    """[frame]: what each frame adds to the score of the best path through G*, a free phone loop."""
    count = window.stop - window.start + 1
    return -np.diff(window.offsets[:count] + np.maximum(window.onward[:count].max(axis=1), -1e4))


@inline
def _score_sets(window: ScoreWindow, nodes: NodeHmms, work: BackwardWorkspace, frame: int) -> None:
    """Score each set of tied states by its best member, for 2 × WIDTH frames from `frame` on.

    Two vectors are done together so that each cache line is fetched once.
    """
    for index in range(len(nodes.first_member) - 1):
        early = late = splat(IMPOSSIBLE)
        for member in nodes.members[nodes.first_member[index] : nodes.first_member[index + 1]]:
            early = maximum(early, load(window.scores, (member, frame)))
            late = maximum(late, load(window.scores, (member, frame + WIDTH)))
        store(work.set_scores, (0, index, 0), early)
        store(work.set_scores, (1, index, 0), late)


@inline
def _score_nodes(nodes: NodeHmms, work: BackwardWorkspace, half: int, row: int) -> None:
    """Score the nodes' states for WIDTH frames, into `node_scores` from `row` on."""
    _, size, width = nodes.state_set.shape
    for state in range(STATES):
        for g in range(size):
            for f in range(0, width, WIDTH):
                for lane in range(WIDTH):
                    scores = load(work.set_scores, (half, nodes.state_set[state, g, f + lane], 0))
                    store(work.square, (lane, 0), scores)
                to = (row, (state * size + g) * width + f)
                lanes.transpose(work.square, (0, 0), work.node_scores, to, WIDTH)


@inline
def _node_score(work: BackwardWorkspace, row: int, state: int, g: int, f: int) -> Lanes:
    _, size, width = work.exits.shape
    return load(work.node_scores, (row, (state * size + g) * width + f))


@inline
def _leave_nodes(window: ScoreWindow, branches: Floats, frame: int, exits: Floats) -> None:
    """exits[g, f] = max over h of branch(f, g, h) + β*(gh)."""
    size, _, width = branches.shape
    for g in range(size):
        for f in range(0, width, 3 * WIDTH):
            # Three vectors share each β*. In a narrower row, the last one is done twice.
            second, third = min(f + WIDTH, width - WIDTH), min(f + 2 * WIDTH, width - WIDTH)
            a = b = c = splat(IMPOSSIBLE)
            for h in range(size):
                future = splat(window.beta[frame, g, h])
                a = maximum(a, load(branches, (g, h, f)) + future)
                b = maximum(b, load(branches, (g, h, second)) + future)
                c = maximum(c, load(branches, (g, h, third)) + future)
            store(exits, (g, f), a)
            store(exits, (g, second), b)
            store(exits, (g, third), c)


@inline
def _store_beta(window: ScoreWindow, entering: Floats, frame: int) -> None:
    """Transpose [g, f] values into a frame's β* as [f, g], whose rows one expansion reads."""
    _, size, width = window.beta.shape
    for f in range(0, width, WIDTH):
        best = splat(IMPOSSIBLE)
        for g in range(size):
            best = maximum(best, load(entering, (g, f)))
        store(window.onward, (frame, f), best)
        for g in range(0, width, WIDTH):
            lanes.transpose(entering, (g, f), window.beta, (frame, f, g), size - f)


@inline
def _set_boundary(window: ScoreWindow, work: BackwardWorkspace) -> float:
    """Set β* at the window's last frame, and return the log score of stopping there in a phone.

    At the recording's end only the edge may follow. At any other end, every state scores log 1.
    """
    last = window.stop - window.start
    _, size, width = window.beta.shape
    edge, free = size - 1, IMPOSSIBLE if window.final else 0.0
    for g in range(size):
        for f in range(width):
            value = free if g < edge and f < edge else IMPOSSIBLE
            window.inside[last, g, f] = value
            for state in range(STATES):
                work.states[state, g, f] = value
    if window.final:
        work.states[0, edge, edge] = 0.0
    _store_beta(window, work.states[0], last)
    window.offsets[last] = 0.0
    return free


@inline
def _step_back(
    moves: Floats, f: int, state: int, later: tuple[Lanes, Lanes, Lanes], leave: Lanes
) -> Lanes:
    """The best way on from a state, given the futures of the next frame."""
    best = load(moves, (state, EXIT, f)) + leave
    for to in range(state, STATES):
        best = maximum(best, load(moves, (state, to, f)) + later[to])
    return best


@kernel
def backward_by_states(
    window: ScoreWindow, nodes: NodeHmms, branches: Floats, work: BackwardWorkspace
) -> None:
    """Fill a window's β* from its frame scores, by Viterbi over the states of G*'s HMMs."""
    size, _, width = branches.shape
    states, count = work.states, window.stop - window.start
    _set_boundary(window, work)
    shift = 0.0
    for frame in range(count - 1, -1, -1):
        row = frame % WIDTH
        if frame == count - 1 or (frame + 1) % (2 * WIDTH) == 0:
            _score_sets(window, nodes, work, frame - frame % (2 * WIDTH))
        if frame == count - 1 or row == WIDTH - 1:
            _score_nodes(nodes, work, frame // WIDTH % 2, 0)
        _leave_nodes(window, branches, frame + 1, work.exits[0])
        top, floor, lower = splat(IMPOSSIBLE), splat(IMPOSSIBLE), splat(shift)
        for g in range(size):
            for f in range(0, width, WIDTH):
                later = (load(states, (0, g, f)), load(states, (1, g, f)), load(states, (2, g, f)))
                leave, inside = load(work.exits, (0, g, f)), floor
                for state in range(STATES):
                    future = _step_back(nodes.transitions[g], f, state, later, leave) - lower
                    future = maximum(future + _node_score(work, row, state, g, f), floor)
                    store(states, (state, g, f), future)
                    inside = maximum(inside, future)
                store(window.inside, (frame, g, f), inside)
                top = maximum(top, inside)
        _store_beta(window, states[0], frame)
        window.offsets[frame] = window.offsets[frame + 1] + shift
        shift = lanes.largest(top) if lanes.largest(top) > POSSIBLE else 0.0


@inline
def _best_segment(
    window: ScoreWindow,
    nodes: NodeHmms,
    work: BackwardWorkspace,
    first: int,
    g: int,
    f: int,
    free: float,
) -> Lanes:
    """max over t' of the point score V([first, t')) plus the future of leaving at t'."""
    moves, floor = nodes.transitions[g], splat(IMPOSSIBLE)
    a, b, c, best = splat(0.0), floor, floor, floor
    for frame in range(first, window.stop - window.start):
        # The first frame's own offset is not known yet, so it is measured from the next one's.
        drift = splat(window.offsets[frame + 1] - window.offsets[max(frame, first + 1)])
        a = a + _node_score(work, frame, 0, g, f) + drift
        b = b + _node_score(work, frame, 1, g, f) + drift
        c = c + _node_score(work, frame, 2, g, f) + drift
        point = maximum(a + load(moves, (0, EXIT, f)), b + load(moves, (1, EXIT, f)))
        point = maximum(point, c + load(moves, (2, EXIT, f)))
        best = maximum(best, point + load(work.exits, (frame + 1, g, f)))
        c = maximum(c + load(moves, (2, 2, f)), b + load(moves, (1, 2, f)))
        c = maximum(c, a + load(moves, (0, 2, f)))
        b = maximum(b + load(moves, (1, 1, f)), a + load(moves, (0, 1, f)))
        a = a + load(moves, (0, 0, f))
    return maximum(best, maximum(a, maximum(b, c)) + splat(free))


@kernel
def backward_by_point_scores(
    window: ScoreWindow, nodes: NodeHmms, branches: Floats, work: BackwardWorkspace
) -> None:
    """Fill a window's β* by Kenny's recursion over point scores, which takes quadratic time."""
    size, _, width = branches.shape
    count = window.stop - window.start
    for frame in range(0, count, WIDTH):
        _score_sets(window, nodes, work, frame)
        _score_nodes(nodes, work, 0, frame)
    free = _set_boundary(window, work)
    entering = work.states[0]
    for frame in range(count - 1, -1, -1):
        _leave_nodes(window, branches, frame + 1, work.exits[frame + 1])
        top = splat(IMPOSSIBLE)
        for g in range(size):
            for f in range(0, width, WIDTH):
                best = _best_segment(
                    window, nodes, work, frame, g, f, free if g < size - 1 else IMPOSSIBLE
                )
                store(entering, (g, f), best)
                top = maximum(top, best)
        shift = lanes.largest(top) if lanes.largest(top) > POSSIBLE else 0.0
        for g in range(size):
            for f in range(0, width, WIDTH):
                lowered = maximum(load(entering, (g, f)) - splat(shift), splat(IMPOSSIBLE))
                store(entering, (g, f), lowered)
                # This recursion never sees a node's inner states, so it cannot bound them.
                store(window.inside, (frame, g, f), splat(-IMPOSSIBLE))
        _store_beta(window, entering, frame)
        window.offsets[frame] = window.offsets[frame + 1] + shift
