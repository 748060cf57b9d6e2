"""The traceback, or backpointer table: a tree of marks, each the end of a word or a phone.

Once every theory descends from a mark, the path up to it is finalised and leaves the table. That
keeps memory independent of a recording's length.
"""

from typing import Any, NamedTuple

import numpy as np

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import Ints, Records

NO_WORD = -1
MARK = np.dtype(
    [
        ("acoustic", "f8"),  # the path's acoustic score up to here
        ("previous", "i4"),  # always a lower index; mark 0 is the root
        ("frame", "i4"),
        ("word", "i4"),  # the word that ends here, or NO_WORD
        ("phone", "i2"),
        ("next_phone", "i2"),
    ]
)
# A path from `loser` met a better one from `winner`. Had the loser's word ended where the
# winner's did, it would have had `adjustment` more acoustic score.
MERGER = np.dtype([("loser", "i4"), ("winner", "i4"), ("adjustment", "f4")])


class Traceback(NamedTuple):
    """The marks of all living theories, and the mergers that a word graph turns into arcs."""

    marks: Records
    mergers: Records
    counts: Ints  # [2]: the number of marks in use, and the number of mergers


def make_traceback(capacity: int, old: Traceback | None = None) -> Traceback:
    """A table with room for `capacity` marks and as many mergers, holding what `old` held."""
    trace = Traceback(np.empty(capacity, MARK), np.empty(capacity, MERGER), np.zeros(2, np.int64))
    if old is not None:
        trace.marks[: len(old.marks)], trace.mergers[: len(old.mergers)], trace.counts[:] = old
    return trace


def reset(trace: Traceback) -> None:
    """Empty the table, but for a root mark at frame 0."""
    trace.marks[0], trace.counts[:] = (0.0, -1, 0, NO_WORD, -1, -1), (1, 0)


@inline
def add_mark(
    trace: Traceback, previous: int, frame: int, acoustic: float, word: int, phones: tuple[int, int]
) -> int:
    """Append a mark after `previous` and return its index. The caller ensures that there is room.

    `phones` are the phone that ends at `frame` and the one that begins there.
    """
    index = trace.counts[0]
    trace.counts[0] += 1
    mark = trace.marks[index]
    mark["previous"], mark["frame"], mark["acoustic"] = previous, frame, acoustic
    mark["word"], mark["phone"], mark["next_phone"] = word, phones[0], phones[1]
    return int(index)


@inline
def log_merger(trace: Traceback, mark: int, score: float, language: float, rival: Any) -> None:
    """Record that a path from `mark` met the path that holds the endpoint `rival`.

    `score` is the new path's total, and `language` the part of it that is not acoustic.
    """
    loser, winner = np.int64(mark), np.int64(rival["mark"])
    acoustic_lead = (score - language) - (rival["score"] - rival["language"])
    if score > rival["score"]:
        loser, winner, acoustic_lead = winner, loser, -acoustic_lead
    lost, won = trace.marks[loser], trace.marks[winner]
    same_place = lost["frame"] == won["frame"] and lost["phone"] == won["phone"]
    if not same_place and trace.counts[1] < len(trace.mergers):
        merger = trace.mergers[trace.counts[1]]
        trace.counts[1] += 1
        merger["loser"], merger["winner"] = loser, winner
        merger["adjustment"] = acoustic_lead - (lost["acoustic"] - won["acoustic"])


def path_to(trace: Traceback, mark: int) -> Records:
    """Trace back from a mark, and return the marks after the root in order of time."""
    chain = []
    previous = trace.marks["previous"]
    while mark > 0:
        chain.append(mark)
        mark = previous[mark]
    return trace.marks[chain[::-1]]


@kernel
def count_descendants(trace: Traceback, tips: Ints, descendants: Ints) -> int:
    """Count the `tips` under each mark into the zeroed `descendants`.

    Returns the latest mark that is an ancestor of all the tips.
    """
    for tip in tips:
        descendants[tip] += 1
    for mark in range(trace.counts[0] - 1, 0, -1):
        if descendants[mark] == len(tips):
            return mark
        descendants[trace.marks[mark]["previous"]] += descendants[mark]
    return 0


@kernel
def compact(trace: Traceback, root: int, renumbered: Ints) -> None:
    """Garbage-collect the table, keeping only `root` and the later marks with descendants.

    `renumbered` comes with `count_descendants`' counts, and leaves with each kept mark's new index.
    """
    trace.marks[0] = trace.marks[root]
    renumbered[root], kept = 0, 1
    for mark in range(root + 1, trace.counts[0]):
        if renumbered[mark]:
            previous = renumbered[trace.marks[mark]["previous"]]
            trace.marks[kept] = trace.marks[mark]
            trace.marks[kept]["previous"] = previous
            renumbered[mark] = kept
            kept += 1
    trace.counts[0], trace.counts[1] = kept, 0


@kernel
def descends(trace: Traceback, ancestor: int, flags: Ints) -> None:
    """In the zeroed `flags`, set those of the mark `ancestor` and of all its descendants."""
    flags[ancestor] = 1
    for mark in range(ancestor + 1, trace.counts[0]):
        flags[mark] = flags[trace.marks[mark]["previous"]]
