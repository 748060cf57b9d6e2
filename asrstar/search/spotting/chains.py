"""A pronunciation as a chain of states, which ends where the next word or a pause begins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import EXIT, FIRST, LAST, STATES, AcousticModel
from asrstar.kernels.types import POSSIBLE, Ints, Records

ARC = np.dtype([("source", np.int32), ("target", np.int32), ("score", np.float32)])
START = 0  # the state that a match may leave at any frame; it takes no frames itself
_PAUSE_SECONDS = 0.14  # any shorter, and the word may have gone on

Exits = list[tuple[int, float]]


class PhraseGraph(NamedTuple):
    """Arcs lead forwards or loop, and are sorted by source. A match ends in the last state."""

    columns: Ints  # [state] gives its column of frame scores
    arcs: Records
    after: int  # the first state after the phrase's own
    phones: int  # how many the phrase has


def onset_states(model: AcousticModel) -> Ints:
    """The tied states in which a word may begin. Their best score has a column of its own."""
    allophones = model.hmms.allophones
    return np.unique(model.hmms.states[allophones[min(FIRST, len(allophones) - 1)], 0])


def chain_of(words: Sequence[Sequence[int]], model: AcousticModel) -> PhraseGraph:
    """The HMM states of a phrase, given as each word's phone numbers, with optional pauses.

    Column `state_count` of the frame scores is the best of the onset states.
    """
    hmms, silence = model.hmms, model.phones.silence
    columns, arcs = [0], list[tuple[int, int, float]]()

    def add_state(column: int, exits: Exits) -> int:
        columns.append(column)
        arcs.extend((source, len(columns) - 1, score) for source, score in exits)
        return len(columns) - 1

    def add_phone(hmm: int, exits: Exits) -> Exits:
        moves, own = hmms.transitions[hmms.matrix[hmm]], dict[int, int]()
        for state in range(STATES):
            ways = [(own[x], moves[x, state]) for x in own if moves[x, state] > POSSIBLE]
            if not state or ways:
                own[state] = add_state(hmms.states[hmm, state], ways if state else exits)
                if moves[state, state] > POSSIBLE:
                    arcs.append((own[state], own[state], moves[state, state]))
        return [(own[x], moves[x, EXIT]) for x in own if moves[x, EXIT] > POSSIBLE]

    exits: Exits = [(START, 0.0)]
    around = [silence, *(phone for word in words for phone in word), silence]
    done = 0
    for word in words:
        if done:
            exits = exits + add_phone(hmms.monophones[silence], exits)
        for at, phone in enumerate(word):
            position = FIRST * (at == 0) + LAST * (at == len(word) - 1)
            index = np.minimum(
                (position, phone, around[done], around[done + 2]),
                np.array(hmms.allophones.shape) - 1,
            )
            exits = add_phone(hmms.allophones[tuple(index)], exits)
            done += 1
    after, paused = len(columns), exits
    for _ in range(round(_PAUSE_SECONDS / model.frame_seconds)):
        paused = [(add_state(hmms.states[hmms.monophones[silence], 0], paused), 0.0)]
    add_state(model.state_count, exits + paused)
    ordered = np.array(sorted(arc for arc in arcs if arc[2] > POSSIBLE), ARC)
    return PhraseGraph(np.array(columns, np.int32), ordered, after, done)
