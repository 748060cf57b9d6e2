"""A model moved towards one voice: a linear transform of its means, then Bayesian smoothing.

The transform (MLLR) moves every Gaussian, heard or not, so a little speech already helps. The
smoothing lets each parameter follow its own data as that grows. The old model stands for
endless data, so in Paul's formula it counts for just N_d frames.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.training.hybrid.gradients import posteriors
from asrstar.training.statistics import Statistics

_CORRECTION_RATE = 0.5
_CORRECTION_PRIOR = 50.0  # frames


class Priors(NamedTuple):
    """N_d for each kind of parameter, in frames."""

    transform: float = 100.0  # pulls the global transform towards the identity
    phone: float = 400.0  # pulls a phone's own transform towards the global one
    mean: float = 10.0
    variance: float = 30.0
    weights: float = 20.0


def adapted(model: MixtureModel, sums: Statistics, priors: Priors) -> MixtureModel:
    """The model after MLLR and MAP adaptation to the statistics of one voice."""
    counts, means = sums.counts[..., None], adapted_means(model, sums, priors)
    scatter = np.maximum(sums.squares - 2 * means * sums.sums + counts * means**2, 0)
    variances = (priors.variance * model.variances + scatter) / (priors.variance + counts)
    weights, seen = model.weights.copy(), np.flatnonzero(sums.weights[:, 0].any(axis=1))
    own = sums.weights[seen].transpose(1, 2, 0)
    weights[..., seen] = (priors.weights * weights[..., seen] + own) / (
        priors.weights + own.sum(axis=1, keepdims=True)
    )
    return replace(
        model,
        means=means,
        variances=np.maximum(variances, 1e-6).astype(np.float32),
        weights=weights,
        speaker_means=model.speaker_means[:0],
    )


def corrected_means(means: Floats, vectors: Floats, states: Ints, seen: Floats) -> Floats:
    """For a model with a network, whose means were placed to tell states apart.

    Moving them to their frames' centres would undo that. Each moves towards the frames that it
    missed, and away from those that it took from others. `seen` is each state's frames so far.
    """
    priors = (seen + 1) / (seen + 1).sum()
    missed = -posteriors(vectors, means, np.log(priors).astype(np.float32))
    missed[np.arange(len(states)), states] += 1
    pull = missed.T @ vectors - missed.sum(axis=0)[:, None] * means
    moved = means + _CORRECTION_RATE * pull / (_CORRECTION_PRIOR + seen[:, None])
    return np.asarray(moved, np.float32)


def adapted_means(model: MixtureModel, sums: Statistics, priors: Priors) -> Floats:
    """The model's means after MLLR and MAP adaptation."""
    moved = _transformed_means(model, sums, priors)
    smoothed = (priors.mean * moved + sums.sums) / (priors.mean + sums.counts[..., None])
    return smoothed.astype(np.float32)


def _transformed_means(model: MixtureModel, sums: Statistics, priors: Priors) -> Floats:
    """Each dimension's shift is a weighted regression on the old mean."""
    means = model.means.astype(np.float64)
    inputs = np.insert(means, 0, 1, axis=-1)  # [codebook, stream, Gaussian, 1 + dimension]
    least_variances = 0.01 * np.median(model.variances, axis=(0, 2), keepdims=True)
    precisions = 1 / np.maximum(model.variances, least_variances)
    residuals = precisions * (sums.sums - sums.counts[..., None] * means)
    groups, normal, target, a_frame = _codebooks_by_phone(model), [], [], np.zeros(())
    for group in groups:
        # Each is [stream, the group's Gaussians, ...].
        x, weights, counts, errors = (
            np.concatenate(values[group], axis=1)
            for values in (inputs, precisions, sums.counts[..., None], residuals)
        )
        products = (x[..., :, None] * x[..., None, :]).reshape(*x.shape[:2], -1)
        shape = (len(x), -1, x.shape[-1], x.shape[-1])
        normal.append(((weights * counts).swapaxes(1, 2) @ products).reshape(shape))
        target.append((errors.swapaxes(1, 2) @ x)[..., None])
        a_frame = a_frame + (weights.swapaxes(1, 2) @ products).reshape(shape)
    # What one frame of any Gaussian adds to `normal`: priors are counted in such frames.
    a_frame = a_frame / (len(means) * means.shape[2]) + 1e-9 * np.eye(inputs.shape[-1])
    shared = np.linalg.solve(sum(normal) + priors.transform * a_frame, sum(target))
    for group, own_normal, own_target in zip(groups, normal, target):
        prior = priors.phone * a_frame
        own = np.linalg.solve(own_normal + prior, own_target + prior @ shared)
        means[group] += inputs[group] @ own[..., 0].swapaxes(1, 2)
    return means


def _codebooks_by_phone(model: MixtureModel) -> list[Ints]:
    """A codebook that several phones share goes with one of them."""
    phone = np.zeros(len(model.means), np.int32)
    phone[model.codebook[model.hmms.states]] = model.hmms.phone[:, None]
    return [np.flatnonzero(phone == one) for one in np.unique(phone)]
