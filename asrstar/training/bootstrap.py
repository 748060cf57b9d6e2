"""The shapes that a model goes through: flat, fully tied, and with its Gaussians split."""

from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import STATES, Hmms, Phones, no_durations
from asrstar.features.config import FrontEnd
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.models.lexical.mixture.model import MixtureModel

_SPLIT_DEVIATIONS = 0.2  # standard deviations that each half of a split Gaussian moves
# So much of a state's weight goes to its neighbours' Gaussians, so that it may take them up.
_SHARING = 0.02


def flat_model(
    front_end: FrontEnd, phones: Phones, moments: Floats, frames_a_phone: float
) -> MixtureModel:
    """One Gaussian a state. All phones are alike, except that silence starts from quiet frames."""
    count = len(phones.names)
    own = np.arange(count, dtype=np.int32)
    frames, sums, squares = moments[(own != phones.silence) * 1].transpose(1, 0, 2)
    means = sums / np.maximum(frames, 1)
    variances = np.maximum(
        squares / np.maximum(frames, 1) - means**2, 0.05 * overall_variance(moments)
    )
    leaves = np.full((count, STATES), np.clip(STATES / frames_a_phone, 0.05, 0.9))
    leaves[phones.silence] = 0.15
    states = np.arange(STATES * count, dtype=np.int32).reshape(count, STATES)
    hmms = Hmms(
        own.reshape(1, count, 1, 1), states, own, own, transitions(leaves), own, no_durations(count)
    )
    means, variances = (
        np.repeat(values[:, None, None], STATES, axis=2).astype(np.float32)
        for values in (means, variances)
    )
    weights = np.tile(np.eye(STATES, dtype=np.float32), count)[None]
    return MixtureModel(
        front_end,
        phones,
        hmms,
        means,
        variances,
        weights,
        np.repeat(own, STATES),
    )


def overall_variance(moments: Floats) -> Floats:
    """Each dimension's variance over all frames, from the moments of a `ShardSummary`."""
    frames, sums, squares = moments.sum(axis=0)
    return np.maximum(squares / frames - (sums / frames) ** 2, 1e-4)


def transitions(leaves: Floats) -> Floats:
    """Matrices in which a state stays or moves on, from [matrix, state] chances of moving."""
    matrices = np.full((len(leaves), STATES, STATES + 1), IMPOSSIBLE, np.float32)
    states = np.arange(STATES)
    matrices[:, states, states] = np.log(1 - leaves)
    matrices[:, states, states + 1] = np.log(leaves)
    return matrices


def fully_tied(model: MixtureModel) -> MixtureModel:
    """The model with all its codebooks joined into one."""
    books, _, gaussians, size = model.means.shape
    weights = np.zeros((1, books, gaussians, model.state_count), np.float32)
    weights[0, model.codebook, :, np.arange(model.state_count)] = model.weights[0].T
    means, variances = (values.reshape(1, 1, -1, size) for values in (model.means, model.variances))
    return replace(
        model,
        means=means,
        variances=variances,
        weights=_shared(weights.reshape(1, books * gaussians, -1)),
        codebook=0 * model.codebook,
    )


def split(model: MixtureModel) -> MixtureModel:
    """The model with each Gaussian split into two, a little apart."""
    step = _SPLIT_DEVIATIONS * np.sqrt(model.variances)
    means = np.concatenate([model.means - step, model.means + step], axis=2)
    weights = _shared(np.tile(model.weights / 2, (1, 2, 1)))
    return replace(
        model, means=means, variances=np.tile(model.variances, (1, 1, 2, 1)), weights=weights
    )


def _shared(weights: Floats) -> Floats:
    return (1 - _SHARING) * weights + _SHARING / weights.shape[1]
