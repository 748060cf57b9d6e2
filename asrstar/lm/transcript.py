"""A transcript as a language model that expects its words in order, but forgives a reader.

State i comes before word i. It backs off to a "lost" state, which takes free phones for speech
that the text lacks, and finds the way back at any word nearby. Another reading of some words is a
detour through states of its own.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Ints
from asrstar.lm.automaton import Arcs, Automaton, make_automaton

REACH = 2000  # words; the longest passage that may be skipped, except at the start and the end
FREE, ON_A_DETOUR = -1, -3  # a state's place if it follows no word of the text, or lies on a detour
_REGION = 500  # words that share a lost state
_SKIP_SCORES = (0.0, -45.0, -55.0)  # nats for leaving out no word, one and two
# Nats for leaving the text, for each free phone, and for coming back.
_GET_LOST, _FREE_PHONE, _FIND_WAY = -45.0, -22.0, -45.0
_A_WORD_AWAY = -0.004  # nats for each word jumped, so that the nearest of repeated passages wins
_DETOUR = -3.0  # nats for another reading, so that the usual one wins a tie
_LONGEST_SHORTCUT = 20  # arcs; they add up where doubtful words follow each other


class Detour(NamedTuple):
    """The words from `first` to before `stop` may be read as these; or not at all, if none."""

    first: int
    stop: int
    labels: Sequence[int]


def transcript_automaton(
    labels: Ints, free_phones: Ints, detours: Sequence[Detour] = ()
) -> tuple[Automaton, Ints]:
    """The automaton for a text's word `labels`, with `free_phones` as the labels of other speech.

    Also returns, for each state, the index in the text of the word that an arc into it reads.
    """
    count = len(labels)
    places = np.arange(count, dtype=np.int32)
    parts: list[tuple[np.ndarray, ...]] = [
        (
            places[: len(places[skip:])],
            labels[skip:],
            np.full(len(places[skip:]), score),
            places[skip:] + 1,
        )
        for skip, score in enumerate(_SKIP_SCORES)
    ]
    # The first lost state is the start's: a recording may begin anywhere in its text.
    regions = [(0, places)] + [
        (start, places[max(start - _REGION, 0) : start + _REGION + REACH])
        for start in range(0, count + 1, _REGION)
    ]
    for lost, (start, near) in enumerate(regions, count + 1):
        scores = _FIND_WAY + _A_WORD_AWAY * np.minimum(np.abs(near - start), _REGION + REACH)
        parts.append((np.full(len(near), lost), labels[near], scores, near + 1))
        stay = np.full(len(free_phones), lost)
        parts.append((stay, free_phones, np.full(len(stay), _FREE_PHONE), stay))
    backoff = np.r_[count + 1, count + 2 + (places + 1) // _REGION, np.full(len(regions), -1)]
    end_score = np.full(len(backoff), _GET_LOST)
    end_score[count:] = 0
    arcs, origins = _detour_arcs(labels, detours, len(backoff))
    for first, stop, said in sorted(detours, key=lambda detour: -detour.first):
        end_score[first] = end_score[first if said else stop]
    if arcs:
        parts.append(tuple(map(np.array, zip(*arcs))))
    place = np.r_[FREE, places, [FREE] * len(regions), [ON_A_DETOUR] * len(origins)].astype(int)
    backoff = np.append(backoff, backoff[origins])
    end_score = np.append(end_score, np.full(len(origins), _GET_LOST))
    whole = Arcs(*map(np.concatenate, zip(*parts)))
    return make_automaton(whole, end_score, backoff, np.full(len(backoff), _GET_LOST)), place


def _detour_arcs(
    labels: Ints, detours: Sequence[Detour], first_state: int
) -> tuple[list[tuple[int, int, float, int]], list[int]]:
    """(source, label, score, target) of each arc, and for each new state where its detour began."""
    leaving: defaultdict[int, list[tuple[int, float, int]]] = defaultdict(list)
    origins: list[int] = []
    for first, stop, said in sorted(detours, key=lambda detour: -detour.first):
        if not said and stop < len(labels):
            leaving[first] += [(labels[stop], 0.0, stop + 1), *leaving[stop][:_LONGEST_SHORTCUT]]
        source = first
        for at, label in enumerate(said, 1):
            target = stop if at == len(said) else first_state + len(origins)
            origins += [first] * (at < len(said))
            leaving[source].append((label, _DETOUR * (at == 1), target))
            source = target
    return [(source, *arc) for source, arcs in leaving.items() for arc in arcs], origins
