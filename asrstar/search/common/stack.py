"""The stack of theories, which is also the table of merge buckets.

A theory is a class of partial transcriptions f_1 ... f_k with the same future. Its endpoints are
the frames where f_(k-2) may end. Each endpoint keeps the best path that reaches it, so a
theory's endpoints are the paper's {α_t} and its bucket's {A_t} at once.
"""

from typing import Any, NamedTuple

import numpy as np

from asrstar.graphs.tree import ROOT
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints, Records
from asrstar.search.common.backward import ScoreWindow
from asrstar.search.common.heap import Heap, make_heap
from asrstar.search.common.traceback import NO_WORD

Record = Any  # one element of a Records array

THEORY = np.dtype(
    [
        ("score", "f8"),  # S, over the open endpoints; IMPOSSIBLE if none is open
        ("node", "i4"),  # m, the tree node of f_k; END_NODE after the last word
        ("state", "i4"),  # σ
        ("hmm", "i4"),  # the allophone of f_(k-1), the pending phone; NO_HMM until it is known
        ("word", "i4"),  # the word that the pending phone ends, or NO_WORD
        ("history", "i8"),  # a hash of all the words, if they must not merge; else 0
        ("lookahead", "f4"),  # the most that the word under way can get from the LM
        ("due", "i4"),  # the earliest open endpoint
        ("latest", "i4"),  # the latest endpoint, open or not
        ("count", "i2"),  # of endpoints
        ("left", "i2"),  # f_(k-2), where it is still needed to choose the allophone; else ANY_PHONE
        ("bucket", "i4"),
        ("next", "i4"),  # in the bucket's chain
        ("phone", "i4"),  # f_(k-1)
        ("next_phone", "i4"),  # f_k
    ]
)
ENDPOINT = np.dtype(
    [
        ("score", "f8"),  # log α_t + log P(w)
        ("language", "f8"),  # the part of the score that is not acoustic
        ("future", "f4"),  # β*_t(n), the estimated score of the rest of the recording
        ("frame", "i4"),
        ("mark", "i4"),  # the last mark of its path, in the traceback
        ("open", "i4"),  # not yet expanded
    ]
)
END_NODE = -1
NO_HMM = -1
ANY_PHONE = -1  # in place of a phone that is not known, as after a theory's last word
NEVER_DUE = 2**31 - 1
_NEAR = 10  # frames; a spent endpoint further back is no rival, as when a pause follows a pause


class Key(NamedTuple):
    """The fields of THEORY that decide its future. Theories with one key are merged."""

    node: int
    state: int
    hmm: int
    left: int
    word: int
    history: int


class Stack(NamedTuple):
    """A pool of theories with their endpoints, a hash table for merging, and a priority queue."""

    theories: Records
    endpoints: Records  # [theory, slot]
    buckets: Ints  # the first theory of each chain, or -1
    order: Ints  # the indices of all theories: the first size[0] are in use, the rest free
    size: Ints  # [1]
    heap: Heap  # the theories due in this block, by S; one may stand in it again with a better S


def make_stack(capacity: int, endpoints: int) -> Stack:
    """An empty stack for `capacity` theories, each with up to so many endpoints."""
    return Stack(
        np.empty(capacity, THEORY),
        np.empty((capacity, endpoints), ENDPOINT),
        np.full(1 << min(capacity.bit_length(), 14), -1, np.int32),
        np.arange(capacity, dtype=np.int32),
        np.zeros(1, np.int64),
        make_heap(4 * capacity),
    )


def clear(stack: Stack) -> None:
    """Free every theory."""
    stack.buckets[:] = -1
    stack.order.sort()  # ties then fall the same way whatever was decoded before
    stack.size[0] = 0


@inline
def find_or_add(stack: Stack, key: Key, phones: tuple[int, int], lookahead: float) -> int:
    """The index of the theory with this key. If there is none, add one that has no endpoints.

    `phones` are its f_(k-1) and f_k. Returns -1 if it is new and the stack has no room.
    """
    mixed = (
        key.node * 0x9E3779B1 + key.state * 0x85EBCA77 + (key.hmm + key.left) * 0xC2B2AE3D
    ) ^ key.history
    bucket = (mixed >> 14) & (len(stack.buckets) - 1)
    index = stack.buckets[bucket]
    while index >= 0:
        theory = stack.theories[index]
        if (
            (theory["node"] == key.node)
            & (theory["state"] == key.state)
            & (theory["hmm"] == key.hmm)
            & (theory["left"] == key.left)
            & (theory["word"] == key.word)
            & (theory["history"] == key.history)
        ):
            return int(index)
        index = theory["next"]
    if stack.size[0] == len(stack.order):
        return -1
    index = stack.order[stack.size[0]]
    stack.size[0] += 1
    theory = stack.theories[index]
    theory["node"], theory["state"], theory["hmm"] = key.node, key.state, key.hmm
    theory["left"], theory["word"], theory["history"] = key.left, key.word, key.history
    theory["phone"], theory["next_phone"] = phones
    theory["score"], theory["lookahead"], theory["due"] = IMPOSSIBLE, lookahead, NEVER_DUE
    theory["latest"] = theory["count"] = 0
    theory["bucket"], theory["next"] = bucket, stack.buckets[bucket]
    stack.buckets[bucket] = index
    return int(index)


@kernel
def seed(stack: Stack, edge: int, state: int, lookahead: float, endpoint: Records) -> None:
    """Start the search: a theory of no phones, at the root of the tree, with this one endpoint."""
    index = find_or_add(
        stack, Key(ROOT, state, NO_HMM, ANY_PHONE, NO_WORD, 0), (edge, edge), lookahead
    )
    theory = stack.theories[index]
    stack.endpoints[index, 0] = endpoint[0]
    theory["score"], theory["count"] = endpoint[0]["score"] + endpoint[0]["future"], 1
    theory["due"] = theory["latest"] = endpoint[0]["frame"]


@inline
def slot_for(stack: Stack, index: int, frame: int, promise: float, since: int) -> tuple[int, bool]:
    """Choose where a theory keeps a new endpoint whose α + β* is `promise`.

    Returns the slot, or -1 if the endpoint is too weak, and whether the slot holds a rival at this
    frame. When every slot is taken, a spent endpoint or else the least promising one makes room.
    """
    theory, endpoints = stack.theories[index], stack.endpoints[index]
    for slot in range(theory["count"]):
        if endpoints[slot]["frame"] == frame:
            return slot, True
    if theory["count"] < len(endpoints):
        theory["count"] += 1
        return theory["count"] - 1, False
    weakest = -1
    for slot in range(len(endpoints)):
        endpoint = endpoints[slot]
        if endpoint["frame"] <= max(since, frame - _NEAR) and not endpoint["open"]:
            return slot, False
        if endpoint["score"] + endpoint["future"] < promise:
            weakest, promise = slot, endpoint["score"] + endpoint["future"]
    return weakest, False


@inline
def set_endpoint(
    theory: Record, endpoint: Record, frame: int, scores: tuple[float, float, float], mark: int
) -> None:
    """Open an endpoint with these (score, language, future), and update its theory's S."""
    endpoint["score"], endpoint["language"], endpoint["future"] = scores
    endpoint["frame"], endpoint["open"], endpoint["mark"] = frame, True, mark
    theory["score"] = max(theory["score"], scores[0] + scores[2] + theory["lookahead"])
    theory["due"], theory["latest"] = min(theory["due"], frame), max(theory["latest"], frame)


@inline
def longer_history(history: int, word: int) -> int:
    """The hash of a word history after one more word."""
    return history * 0x100000001B3 + word + 1


@inline
def close(stack: Stack, index: int) -> None:
    """Mark a theory's endpoints as expanded.

    They stay, to turn away worse rivals at their frames.
    """
    theory = stack.theories[index]
    theory["score"], theory["due"] = IMPOSSIBLE, NEVER_DUE
    for slot in range(theory["count"]):
        stack.endpoints[index, slot]["open"] = False


@inline
def close_until(stack: Stack, index: int, frame: int) -> None:
    """Close a theory's endpoints up to this frame, and work out its S from the later ones."""
    theory = stack.theories[index]
    theory["score"], theory["due"] = IMPOSSIBLE, NEVER_DUE
    for slot in range(theory["count"]):
        endpoint = stack.endpoints[index, slot]
        if endpoint["frame"] <= frame:
            endpoint["open"] = False
        elif endpoint["open"]:
            score = endpoint["score"] + endpoint["future"] + theory["lookahead"]
            theory["score"] = max(theory["score"], score)
            theory["due"] = min(theory["due"], endpoint["frame"])


@inline
def release(stack: Stack, place: int) -> None:
    """Free the theory at this place in `order`. The last one in use takes the place."""
    index = stack.order[place]
    theory = stack.theories[index]
    link = stack.buckets[theory["bucket"]]
    if link == index:
        stack.buckets[theory["bucket"]] = theory["next"]
    else:
        while stack.theories[link]["next"] != index:
            link = stack.theories[link]["next"]
        stack.theories[link]["next"] = theory["next"]
    stack.size[0] -= 1
    stack.order[place], stack.order[stack.size[0]] = stack.order[stack.size[0]], index


@kernel
def rescore(stack: Stack, window: ScoreWindow) -> None:
    """Work S out again under a new window's β*. Endpoints before the window are dropped."""
    for place in range(stack.size[0] - 1, -1, -1):
        theory, endpoints = stack.theories[stack.order[place]], stack.endpoints[stack.order[place]]
        f, g = window.classes[theory["phone"]], window.classes[theory["next_phone"]]
        theory["score"], theory["due"], kept = IMPOSSIBLE, NEVER_DUE, 0
        for slot in range(theory["count"]):
            frame = endpoints[slot]["frame"] - window.start
            if frame < 0:
                continue
            endpoints[kept] = endpoints[slot]
            endpoint = endpoints[kept]
            kept += 1
            beta = (
                window.onward[frame, f]
                if theory["next_phone"] == ANY_PHONE
                else window.beta[frame, f, g]
            )
            endpoint["future"] = future = beta + window.offsets[frame]
            if endpoint["open"]:
                score = endpoint["score"] + future + theory["lookahead"]
                theory["score"] = max(theory["score"], score)
                theory["due"] = min(theory["due"], endpoint["frame"])
        theory["count"] = kept
        if kept == 0:
            release(stack, place)


def cut(stack: Stack, keep: int) -> None:
    """Histogram pruning: give up all but the best `keep` theories.

    The next block frees the rest.
    """
    used = stack.order[: stack.size[0]]
    if len(used) > keep:
        losers = used[np.argpartition(-_relative_scores(stack)[used], keep)[keep:]]
        stack.theories["due"][losers], stack.theories["latest"][losers] = NEVER_DUE, -1


def _relative_scores(stack: Stack) -> Floats:
    """[theory]: how near its best open endpoint comes to the best one that is as late, or later.

    β* is optimistic, and more so the more frames are left, so S itself would favour early
    endpoints.
    """
    owners, slots = used_endpoints(stack)
    is_open = (stack.endpoints["open"][owners, slots] > 0) & (stack.theories["latest"][owners] >= 0)
    owners = owners[is_open]
    endpoints = stack.endpoints[owners, slots[is_open]]
    scores = endpoints["score"] + endpoints["future"] + stack.theories["lookahead"][owners]
    frames_behind = endpoints["frame"].max(initial=0) - endpoints["frame"]
    best = np.full(frames_behind.max(initial=0) + 1, IMPOSSIBLE)
    np.maximum.at(best, frames_behind, scores)
    relative = np.full(len(stack.order), IMPOSSIBLE)
    np.maximum.at(relative, owners, scores - np.maximum.accumulate(best)[frames_behind])
    return relative


def used_endpoints(stack: Stack) -> tuple[Ints, Ints]:
    """The (theory, slot) of every endpoint."""
    used = stack.order[: stack.size[0]]
    taken = np.arange(stack.endpoints.shape[1]) < stack.theories["count"][used, None]
    places, slots = np.nonzero(taken)
    return used[places], slots
