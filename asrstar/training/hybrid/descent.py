"""Steps down a gradient: Muon (Jordan and others) for a layer's matrix, and Adam for the rest.

Muon moves equally far in every direction that the gradient has, and so needs few steps.
"""

import numpy as np

from asrstar.kernels.types import Floats

_MUON_RATE, _DECAY, _ADAM_RATE = 0.01, 0.05, 2e-3
_WARM_UP, _COOL_DOWN = 0.02, 0.8  # shares of all steps
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.775, 2.0315), 4
_WIDEST = 200  # a matrix with more rows and columns goes in thirds, at a quarter of the cost


def pace(step: int, steps: int) -> float:
    """From 0 to 1, for steps from 1."""
    share = (step - 0.5) / steps
    return min(share / _WARM_UP, 1, (1 - share) / _COOL_DOWN)


def muon(matrix: Floats, gradient: Floats, moments: Floats, pace: float) -> None:
    momentum, rate = moments[0], pace * _MUON_RATE
    momentum += 0.1 * (gradient + 1e-15 - momentum)  # a dead unit's must not turn subnormal
    ahead = 0.9 * momentum + 0.1 * gradient
    parts = np.array_split(ahead, 3 if min(matrix.shape) > _WIDEST else 1)
    matrix *= 1 - rate * _DECAY
    matrix -= rate * max(1, matrix.shape[1] / len(matrix)) ** 0.5 * np.vstack([*map(evened, parts)])


def adam(values: Floats, gradient: Floats, moments: Floats, pace: float, step: int) -> None:
    mean, square = moments
    mean += 0.1 * (gradient + 1e-15 - mean)
    square += 0.01 * (gradient * gradient + 1e-24 - square)
    rate = pace * _ADAM_RATE * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
    values -= rate * mean / (np.sqrt(square) + 1e-9)


def evened(matrix: Floats) -> Floats:
    """The same singular vectors, with the larger singular values all near 1."""
    if len(matrix) > matrix.shape[1]:
        return evened(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(_ITERATIONS):
        square = matrix @ matrix.T
        matrix = a * matrix + (b * square + c * (square @ square)) @ matrix
    return matrix
