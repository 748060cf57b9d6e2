"""The HMMs on G*'s nodes. A node fg stands for every allophone of f that g may follow.

Each state takes the best of those allophones' tied states, frame by frame, and each transition
the best of theirs. That can only overestimate, which keeps β* admissible.
"""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import STATES, AcousticModel
from asrstar.kernels.lanes import WIDTH, padded
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


class NodeHmms(NamedTuple):
    """The HMM of each node fg of G*. Rows are indexed [g, f], and padded to whole vectors."""

    state_set: Ints  # [state, g, f] gives a set of tied states; set 0 is empty
    first_member: Ints  # [set + 1]
    members: Ints
    transitions: Floats  # [g, from state, to state or exit, f]


def node_hmms(model: AcousticModel) -> NodeHmms:
    """The HMMs on G*'s nodes for an acoustic model, from the cache if they were built before."""
    stored = cache.cached(f"nodes{WIDTH}", model.key, lambda: Bundle({}, _build(model)._asdict()))
    return NodeHmms(**stored.arrays)


def _build(model: AcousticModel) -> NodeHmms:
    hmms, count, classes = model.hmms, model.phones.class_count, model.phones.classes()
    allophones = np.broadcast_to(hmms.allophones, (*hmms.allophones.shape[:3], len(classes) - 1))
    state_set = np.zeros((STATES, count + 1, padded(count + 1)), np.int32)
    transitions = np.full(
        (count + 1, STATES, STATES + 1, padded(count + 1)), IMPOSSIBLE, np.float32
    )
    sets: dict[tuple[int, ...], int] = {(): 0}
    for following in range(count + 1):
        rights = (
            np.flatnonzero(classes == following) if following < count else [model.phones.silence]
        )
        before_them = allophones[..., rights]
        for phone in range(count):
            fitting = np.unique(before_them[:, classes[:-1] == phone])
            transitions[following, :, :, phone] = hmms.transitions[hmms.matrix[fitting]].max(axis=0)
            for state in range(STATES):
                members = tuple(np.unique(hmms.states[fitting, state]).tolist())
                state_set[state, following, phone] = sets.setdefault(members, len(sets))
    first_member = np.cumsum([0, *map(len, sets)]).astype(np.int32)
    flat = np.array([member for members in sets for member in members], np.int32)
    return NodeHmms(state_set, first_member, flat, transitions)
