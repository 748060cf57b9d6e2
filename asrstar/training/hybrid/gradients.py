"""The loss of a network whose outputs are scored by a Gaussian of variance 1 for each tied state.

    loss = -log P(right state | vector) + _PULL × |vector - right mean|² / 2

The first term is a classifier's. The second keeps vectors near their means, so that a frame's
score stays in the range of a density's.
"""

from collections.abc import Sequence

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.network import NEAR, POOL, FeatureNetwork, Layer

_PULL = 0.005


def loss_and_gradients(
    network: FeatureNetwork, means: Floats, log_priors: Floats, spectra: Floats, states: Ints
) -> tuple[float, list[Floats]]:
    """Means over the frames. The gradients are of each layer's matrix and bias, then of `means`."""
    trace: list[tuple[Floats, Floats]] = []
    vectors, count = network.run(spectra, trace), len(states)
    errors, right = posteriors(vectors, means, log_priors, 1 / count), (np.arange(count), states)
    apart = vectors - means[states]
    loss = -np.log(count * errors[right]).mean() + _PULL / 2 * (apart**2).sum() / count
    # The pull on a mean is the classifier's term again, with a larger weight on the right state.
    errors[right] -= (1 + _PULL) / count
    of_means = errors.T @ vectors - errors.sum(axis=0)[:, None] * means
    of_vectors = errors @ means + _PULL / count * vectors
    return float(loss), [*_backward(network.layers, trace, of_vectors), of_means]


def posteriors(vectors: Floats, means: Floats, log_priors: Floats, total: float = 1.0) -> Floats:
    """[frame, state], each row summing to `total`."""
    shares: Floats = vectors @ means.T
    shares += log_priors - 0.5 * (means**2).sum(axis=1)
    shares -= shares.max(axis=1, keepdims=True)
    np.exp(np.maximum(shares, -30, out=shares), out=shares)  # any less is slowly subnormal
    shares *= total / shares.sum(axis=1, keepdims=True)
    return shares


def _backward(
    layers: Sequence[Layer], trace: list[tuple[Floats, Floats]], of_vectors: Floats
) -> list[Floats]:
    """`Network.run` from its end. Each value is the gradient of its namesake there."""
    gradients: list[Floats] = []

    def back(of_outputs: Floats, rectified: bool) -> Floats:
        inputs, outputs = trace.pop()
        of_outputs = of_outputs.reshape(outputs.shape)
        if rectified:
            of_outputs *= outputs > 0
        gradients[:0] = inputs.T @ of_outputs, of_outputs.sum(axis=0)
        return of_outputs @ layers[len(trace)].matrix.T if trace else of_outputs

    stream = back(of_vectors, rectified=False)
    steps, width = stream.shape
    for _ in range(len(layers) // 2 - 2):
        near = back(back(stream, rectified=False), rectified=True)
        stream = stream + near[:, width:-width]
        stream[:-1] += near[1:, :width]
        stream[1:] += near[:-1, -width:]
    width = len(layers[0].bias)
    bands = back(back(stream, rectified=False), rectified=True).reshape(steps, -1, NEAR, width)
    pooled = np.zeros((steps, bands.shape[1] + NEAR - 1, width), bands.dtype)
    for offset in range(NEAR):
        pooled[:, offset : offset + bands.shape[1]] += bands[:, :, offset]
    rivals = trace[0][1].reshape(-1, POOL, width)
    first_won = rivals[:, :1] >= rivals[:, 1:]
    back(pooled.reshape(-1, 1, width) * np.hstack([first_won, ~first_won]), rectified=True)
    return gradients
