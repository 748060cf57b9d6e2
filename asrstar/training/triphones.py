"""Cross-word triphones from monophones, and Paul's Bayesian smoothing of their weights."""

from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.model import MixtureModel

ANY = -1  # a context that a state does not depend on
_LEAST_TOKENS = 4  # of a triphone, for states of its own
_MOST_TRIPHONES = 3000  # every state is scored in every frame
# N_d, in frames: the most that a neighbour's data may count for. By symmetry three are enough:
# for the diphone on a state's own side of the phone, the one on its far side, and the monophone.
_NEAR, _FAR, _MONOPHONE = 60.0, 10.0, 8.0


def expand(model: MixtureModel, tokens: Ints) -> tuple[MixtureModel, Ints]:
    """The triphone model, and each tied state's (phone, state, left, right).

    `tokens` counts [phone, left, right]. A rare or unseen triphone takes its first state from its
    left diphone, its last from its right one, and its middle from the commoner of the two.
    """
    count = len(tokens)
    tokens = tokens.copy()
    tokens[model.phones.silence] = 0
    phone, left, right = np.indices(tokens.shape)
    after_left, before_right = tokens.sum(axis=2)[phone, left], tokens.sum(axis=1)[phone, right]
    is_own = tokens >= max(_LEAST_TOKENS, np.sort(tokens, axis=None)[-_MOST_TRIPHONES:][0] + 1)
    shape, keys = (count, STATES, count + 1, count + 1), []
    for state, by_left in enumerate((True, after_left >= before_right, False)):
        lefts = np.where(is_own | (by_left & (after_left > 0)), left, ANY)
        rights = np.where(is_own | (np.logical_not(by_left) & (before_right > 0)), right, ANY)
        plain = np.ravel_multi_index((np.arange(count), state, 0, 0), shape)
        keys.append(
            np.append(plain, np.ravel_multi_index((phone, state, lefts + 1, rights + 1), shape))
        )
    distinct, states = np.unique(np.column_stack(keys), return_inverse=True)
    described: Ints = np.column_stack(np.unravel_index(distinct, shape)) - [0, 0, 1, 1]
    hmm_states, inverse = np.unique(
        states.reshape(-1, STATES).astype(np.int32), axis=0, return_inverse=True
    )
    hmm_of = inverse.astype(np.int32).ravel()
    phones = described[hmm_states[:, 0], 0].astype(np.int32)
    hmms = model.hmms._replace(
        allophones=hmm_of[count:].reshape(1, *tokens.shape),
        states=hmm_states,
        phone=phones,
        matrix=phones,
        monophones=hmm_of[:count],
    )
    parent = model.hmms.states[described[:, 0], described[:, 1]]
    weights, codebook = model.weights[:, :, parent], model.codebook[parent]
    return replace(model, hmms=hmms, weights=weights, codebook=codebook), described


def worth(frames: Floats, limit: Floats | float) -> Floats:
    """Paul's N'_o = N_o N_d / (N_o + N_d): what related data counts for."""
    return frames * limit / (frames + limit)


def smoothed(counts: Floats, described: Ints) -> Floats:
    """[tied state, stream, Gaussian] counts, with those of each state's diphones and monophone."""
    phone, state, left, right = described.T
    towards_right = state / (STATES - 1)
    left_limit = _NEAR + (_FAR - _NEAR) * towards_right
    result = counts.copy()
    for context, limit in (
        (left, left_limit),
        (right, _NEAR + _FAR - left_limit),
        (0 * left, _MONOPHONE + 0 * left_limit),
    ):
        keys = np.column_stack([phone, state, context])
        group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        pooled = np.zeros((group.max() + 1, *counts.shape[1:]))
        np.add.at(pooled, group, counts)
        others = np.maximum(pooled[group] - counts, 0) * (context != ANY)[:, None, None]
        frames = others.sum(axis=2, keepdims=True)
        result += others / np.maximum(frames, 1e-10) * worth(frames, limit[:, None, None])
    return result
