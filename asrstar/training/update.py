"""Baum-Welch's second half: new parameters from the sums of a pass."""

from dataclasses import replace

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.training import triphones
from asrstar.training.bootstrap import transitions
from asrstar.training.recipe import Recipe
from asrstar.training.statistics import Statistics

_LEAST_FRAMES = 1.0  # with fewer, a parameter stays as it was
_LEAST_WEIGHT = 1e-6


def updated(
    model: MixtureModel,
    sums: Statistics,
    recipe: Recipe,
    overall: Floats,
    described: Ints | None = None,
) -> MixtureModel:
    """The model re-estimated from the statistics of a pass.

    `overall` is the variance of all frames, and `described` is as `triphones.expand` gives it.
    """
    counts = np.maximum(sums.counts, 1e-10)[..., None]
    means = sums.sums / counts
    variances = np.maximum(sums.squares / counts - means**2, 0)
    if recipe.variance == "grand":
        shares = counts / counts.sum(axis=(0, 2), keepdims=True)
        variances[:] = (variances * shares).sum(axis=(0, 2), keepdims=True)
    bound = np.maximum(recipe.variance_share * overall, 1e-6)
    variances = np.maximum(variances, bound) if recipe.variance == "floor" else variances + bound
    spent, left = sums.moves.transpose(2, 0, 1)
    leaves = np.clip(left / np.maximum(spent, 1e-10), 0.01, 0.99)
    matrices = np.where(
        spent[..., None] >= _LEAST_FRAMES, transitions(leaves), model.hmms.transitions
    )
    return replace(
        model,
        hmms=model.hmms._replace(transitions=matrices),
        means=np.where(counts >= _LEAST_FRAMES, means, model.means).astype(np.float32),
        variances=np.where(counts >= _LEAST_FRAMES, variances, model.variances).astype(np.float32),
        weights=new_weights(model, sums, recipe, described),
    )


def new_weights(
    model: MixtureModel, sums: Statistics, recipe: Recipe, described: Ints | None
) -> Floats:
    """The mixture weights re-estimated from a pass. A state with no frames keeps its own."""
    counts = sums.weights
    if recipe.smoothing and described is not None:
        counts = triphones.smoothed(counts, described)
    frames = counts.sum(axis=2, keepdims=True)
    weights = np.maximum(counts / np.maximum(frames, 1e-10), _LEAST_WEIGHT).transpose(1, 2, 0)
    is_heard = frames.transpose(1, 2, 0) >= _LEAST_FRAMES
    return np.where(is_heard, weights, model.weights).astype(np.float32, order="C")
