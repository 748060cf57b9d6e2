"""The log of theories' pasts: a tree of marks, each the end of a word or a phone.

Once every theory descends from a mark, the path up to it is settled and leaves the log. That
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


class Past(NamedTuple):
    marks: Records
    mergers: Records
    counts: Ints  # how many of each are in use


def make_past(capacity: int, old: Past | None = None) -> Past:
    past = Past(np.empty(capacity, MARK), np.empty(capacity, MERGER), np.zeros(2, np.int64))
    if old is not None:
        past.marks[: len(old.marks)], past.mergers[: len(old.mergers)], past.counts[:] = old
    return past


@inline
def add_mark(
    past: Past, previous: int, frame: int, acoustic: float, word: int, phones: tuple[int, int]
) -> int:
    index = past.counts[0]
    past.counts[0] += 1
    mark = past.marks[index]
    mark["previous"], mark["frame"], mark["acoustic"] = previous, frame, acoustic
    mark["word"], mark["phone"], mark["next_phone"] = word, phones[0], phones[1]
    return int(index)


@inline
def log_merger(past: Past, mark: int, score: float, language: float, rival: Any) -> None:
    """A path from `mark` meets the one that holds the endpoint `rival`."""
    loser, winner = np.int64(mark), np.int64(rival["mark"])
    acoustic_lead = (score - language) - (rival["score"] - rival["language"])
    if score > rival["score"]:
        loser, winner, acoustic_lead = winner, loser, -acoustic_lead
    lost, won = past.marks[loser], past.marks[winner]
    same_place = lost["frame"] == won["frame"] and lost["phone"] == won["phone"]
    if not same_place and past.counts[1] < len(past.mergers):
        merger = past.mergers[past.counts[1]]
        past.counts[1] += 1
        merger["loser"], merger["winner"] = loser, winner
        merger["adjustment"] = acoustic_lead - (lost["acoustic"] - won["acoustic"])


def path_to(past: Past, mark: int) -> Records:
    """The marks after the root, up to this one."""
    chain = []
    previous = past.marks["previous"]
    while mark > 0:
        chain.append(mark)
        mark = previous[mark]
    return past.marks[chain[::-1]]


@kernel
def count_descendants(past: Past, tips: Ints, descendants: Ints) -> int:
    """Count the tips under each mark, into zeros. Returns the last mark that is above them all."""
    for tip in tips:
        descendants[tip] += 1
    for mark in range(past.counts[0] - 1, 0, -1):
        if descendants[mark] == len(tips):
            return mark
        descendants[past.marks[mark]["previous"]] += descendants[mark]
    return 0


@kernel
def compact(past: Past, root: int, renumbered: Ints) -> None:
    """Keep `root` and the marks with descendants; their counts become their new numbers."""
    past.marks[0] = past.marks[root]
    renumbered[root], kept = 0, 1
    for mark in range(root + 1, past.counts[0]):
        if renumbered[mark]:
            previous = renumbered[past.marks[mark]["previous"]]
            past.marks[kept] = past.marks[mark]
            past.marks[kept]["previous"] = previous
            renumbered[mark] = kept
            kept += 1
    past.counts[0], past.counts[1] = kept, 0


@kernel
def descends(past: Past, ancestor: int, flags: Ints) -> None:
    """Set the flag, among zeros, of a mark and of all its descendants."""
    flags[ancestor] = 1
    for mark in range(ancestor + 1, past.counts[0]):
        flags[mark] = flags[past.marks[mark]["previous"]]
