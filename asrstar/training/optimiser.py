"""The optimiser of every network: Muon (Jordan and others, 2024) for matrices, Adam for the rest.

Muon moves equally far in every direction that the gradient has, and so needs few steps. It is
written in NumPy because a hybrid model trains without PyTorch, and PyTorch's own Muon works in
bfloat16, which most CPUs only emulate.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats

_MOMENTUM = 0.9
_WEIGHT_DECAY = 0.05  # the share of a matrix that a step takes away, at a rate of 1
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.775, 2.0315), 4


class Adam(NamedTuple):
    """Adam's update of one array."""

    rate: float  # the peak learning rate
    squares_decay: float  # β₂

    def update(
        self, values: Floats, gradient: Floats, moments: Floats, step: int, pace: float
    ) -> None:
        """Change `values` in place, at `pace` times the peak rate."""
        momentum, squares = moments
        squares += (1 - self.squares_decay) * (gradient * gradient + 1e-24 - squares)
        rate = pace * self.rate * (1 - self.squares_decay**step) ** 0.5 / (1 - _MOMENTUM**step)
        values -= rate * momentum / (np.sqrt(squares) + 1e-9)


class Muon(NamedTuple):
    """Muon's update of one matrix, with Nesterov's momentum and weight decay."""

    rate: float  # the peak learning rate
    gain: float  # a factor on the orthogonalised update, but not on the weight decay
    parts: int = 1  # the rows are orthogonalised in so many groups, which costs less
    tight_bound: bool = True  # see `orthogonalised`

    def update(
        self, values: Floats, gradient: Floats, moments: Floats, step: int, pace: float
    ) -> None:
        """Change `values` in place, at `pace` times the peak rate."""
        ahead = _MOMENTUM * moments[0] + (1 - _MOMENTUM) * gradient
        parts = [orthogonalised(x, self.tight_bound) for x in np.array_split(ahead, self.parts)]
        values *= 1 - pace * self.rate * _WEIGHT_DECAY
        values -= pace * self.rate * self.gain * np.vstack(parts)


class Optimiser:
    """Updates in place each of the `weights` that has a rule of the same name."""

    def __init__(self, weights: Mapping[str, Floats], rules: Mapping[str, Adam | Muon]) -> None:
        self._weights, self._rules = weights, rules
        # Each is [(mean gradient, mean squared gradient), ...], and belongs in a checkpoint.
        self.moments = {name: np.zeros((2, *weights[name].shape), np.float32) for name in rules}

    def step(self, gradients: Mapping[str, Floats], step: int, pace: float, pool: Executor) -> None:
        """Take step number `step`, counted from 1, at `pace` times the peak learning rates."""

        def update(name: str) -> None:
            gradient, moments = gradients[name], self.moments[name]
            # The tiny term keeps a dead unit's momentum from turning subnormal, which is slow.
            moments[0] += (1 - _MOMENTUM) * (gradient + 1e-15 - moments[0])
            self._rules[name].update(self._weights[name], gradient, moments, step, pace)

        list(pool.map(update, self._rules))


def orthogonalised(matrix: Floats, tight_bound: bool) -> Floats:
    """The same singular vectors, with the larger singular values all near 1 (Newton-Schulz).

    A `tight_bound` on the largest singular value lifts the small ones as a further iteration would.
    """
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T, tight_bound).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for iteration in range(_ITERATIONS):
        square = matrix @ matrix.T
        if tight_bound and iteration == 0:
            bound = np.linalg.norm(square) + 1e-12
            matrix, square = matrix / np.sqrt(bound), square / bound
        matrix = a * matrix + (b * square + c * (square @ square)) @ matrix
    return matrix
