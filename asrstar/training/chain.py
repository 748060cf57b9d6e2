"""A transcript as a left-to-right graph of phones, with a choice of pronunciations and pauses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import FIRST, LAST, Hmms
from asrstar.kernels.types import Floats, Ints

Spelling = Sequence[int]  # phones


class WordSlot(NamedTuple):
    """A word, and how likely a pause after it is."""

    variants: Sequence[Spelling]
    pause: float


class TranscriptGraph(NamedTuple):
    """Links are phone tokens. An arc from link -1 is a way to start."""

    phone: Ints  # [link]
    position: Ints  # [link], in its word
    slot: Ints  # [link]: words and the pauses around them, numbered in order
    first_arc: Ints  # [link + 2]; the arcs into a link, and last those into the end
    source: Ints  # [arc]
    weight: Floats  # [arc], a probability
    reach: Ints  # [link + 1]: the links up to, not with, this one lead only to links before this


_EDGE_PAUSE = 0.9  # the probability of a pause before the first word


def make_chain(
    slots: Sequence[WordSlot], silence: int, first_pause: float = _EDGE_PAUSE
) -> TranscriptGraph:
    """The graph of a transcript's words. `first_pause` is the chance of a pause before them."""
    links: list[tuple[int, int, int]] = []
    arcs: list[list[tuple[int, float]]] = []
    ends = [(-1, 1.0)]
    for number, (variants, pause) in enumerate([WordSlot((), first_pause), *slots]):
        starts, ends = ends, [] if variants else ends
        for phones in variants:
            before = [(link, weight / len(variants)) for link, weight in starts]
            for at, phone in enumerate(phones):
                arcs.append(before)
                before = [(len(links), 1.0)]
                links.append(
                    (phone, FIRST * (at == 0) + LAST * (at == len(phones) - 1), 2 * number)
                )
            ends += before
        if pause > 0:
            arcs.append([(link, weight * pause) for link, weight in ends])
            ends = [(link, weight * (1 - pause)) for link, weight in ends if pause < 1]
            ends.append((len(links), 1.0))
            links.append((silence, FIRST + LAST, 2 * number + 1))
    return _packed(np.array(links, np.int32).reshape(-1, 3), [*arcs, ends])


def best_path(chain: TranscriptGraph, occupancy: Floats) -> TranscriptGraph:
    """The straight chain of each word's most visited pronunciation, and of the likely pauses."""
    variant = np.cumsum(chain.position & FIRST > 0) - 1
    firsts = np.flatnonzero(chain.position & FIRST)
    order = np.lexsort((occupancy[firsts], chain.slot[firsts]))
    best = order[np.diff(chain.slot[firsts][order], append=-1) != 0]
    chosen = np.isin(variant, best) & ((chain.slot % 2 == 0) | (occupancy > 0.5))
    return straight(np.column_stack(chain[:3])[chosen])


def straight(links: Ints) -> TranscriptGraph:
    """The graph with no choices in it, of [link, (phone, position, slot)]."""
    return _packed(links, [[(link - 1, 1.0)] for link in range(len(links) + 1)])


def contexts(chain: TranscriptGraph, silence: int) -> tuple[Ints, Ints]:
    """The phones to the left and right of each link of a straight chain."""
    padded = np.r_[silence, chain.phone, silence]
    return padded[:-2], padded[2:]


def triphones(chain: TranscriptGraph, hmms: Hmms, silence: int) -> Ints:
    """The HMM of each link of a straight chain, in its context."""
    index = (chain.position, chain.phone, *contexts(chain, silence))
    return hmms.allophones[
        tuple(np.minimum(values, size - 1) for values, size in zip(index, hmms.allophones.shape))
    ]


def _packed(links: Ints, arcs: list[list[tuple[int, float]]]) -> TranscriptGraph:
    counts = [len(into) for into in arcs]
    source, weight = np.array([arc for into in arcs for arc in into]).T
    reach = np.zeros(len(links) + 1, np.int64)
    np.maximum.at(reach, source.astype(int) + 1, np.repeat(np.arange(len(arcs)), counts) + 1)
    phone, position, slot = (np.ascontiguousarray(column, np.int32) for column in links.T)
    reach = np.minimum(np.maximum.accumulate(reach), len(links))
    return TranscriptGraph(
        phone,
        position,
        slot,
        np.cumsum([0, *counts]),
        source.astype(np.int64),
        weight.copy(),
        reach,
    )
