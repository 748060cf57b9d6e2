"""A model moved towards one voice: a linear transform of its means, then Bayesian smoothing.

The transform (MLLR) moves every Gaussian, heard or not, so a little speech already helps. The
smoothing lets each parameter follow its own data as that grows. The old model stands for
endless data, so in Paul's formula it counts for just N_d frames.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.mixture.model import MixtureModel
from asrstar.kernels.types import Floats
from asrstar.training.statistics import Statistics


class Priors(NamedTuple):
    """N_d for each kind of parameter, in frames."""

    transform: float = 100.0  # no transform, against the one for all Gaussians
    codebook: float = 400.0  # that one, against a codebook's own
    mean: float = 10.0
    variance: float = 30.0
    weights: float = 20.0


def adapted(model: MixtureModel, sums: Statistics, priors: Priors) -> MixtureModel:
    counts, means = sums.counts[..., None], adapted_means(model, sums, priors)
    scatter = np.maximum(sums.squares - 2 * means * sums.sums + counts * means**2, 0)
    variances = (priors.variance * model.variances + scatter) / (priors.variance + counts)
    weights, heard = model.weights.copy(), np.flatnonzero(sums.weights[:, 0].any(axis=1))
    own = sums.weights[heard].transpose(1, 2, 0)
    weights[..., heard] = (priors.weights * weights[..., heard] + own) / (
        priors.weights + own.sum(axis=1, keepdims=True)
    )
    return replace(
        model,
        means=means,
        variances=np.maximum(variances, 1e-6).astype(np.float32),
        weights=weights,
        speaker_means=model.speaker_means[:0],
    )


def adapted_means(model: MixtureModel, sums: Statistics, priors: Priors) -> Floats:
    moved = _transformed_means(model, sums, priors)
    smoothed = (priors.mean * moved + sums.sums) / (priors.mean + sums.counts[..., None])
    return smoothed.astype(np.float32)


def _transformed_means(model: MixtureModel, sums: Statistics, priors: Priors) -> Floats:
    """Each dimension's shift is a weighted regression on the old mean."""
    means = model.means.astype(np.float64)
    inputs = np.insert(means, 0, 1, axis=-1)  # [codebook, stream, Gaussian, 1 + dimension]
    least_variances = 0.01 * np.median(model.variances, axis=(0, 2), keepdims=True)
    precisions = 1 / np.maximum(model.variances, least_variances).swapaxes(2, 3)
    products = (inputs[..., :, None] * inputs[..., None, :]).reshape(*inputs.shape[:3], -1)
    square = (inputs.shape[-1],) * 2
    normal = (precisions * sums.counts[:, :, None]) @ products
    normal = normal.reshape(*precisions.shape[:3], *square)
    residuals = (sums.sums - sums.counts[..., None] * means).swapaxes(2, 3)
    target = ((precisions * residuals) @ inputs)[..., None]
    # What one frame of any Gaussian adds to `normal`: priors are counted in such frames.
    a_frame = (precisions @ products).mean(axis=0).reshape(normal.shape[1:]) / means.shape[2]
    a_frame += 1e-9 * np.eye(square[0])
    shared = np.linalg.solve(normal.sum(axis=0) + priors.transform * a_frame, target.sum(axis=0))
    own = np.linalg.solve(
        normal + priors.codebook * a_frame, target + priors.codebook * a_frame @ shared
    )
    return np.asarray(means + inputs @ own[..., 0].swapaxes(2, 3))
