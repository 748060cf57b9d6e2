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
    """The settings of Adam, for one array."""

    rate: float  # the peak learning rate
    squares_decay: float  # β₂


class Muon(NamedTuple):
    """The settings of Muon, for one matrix. It has Nesterov's momentum and weight decay."""

    rate: float  # the peak learning rate
    gain: float  # a factor on the orthogonalised update, but not on the weight decay
    parts: int = 1  # the rows are orthogonalised in so many groups, which costs less
    tight: bool = True  # the `tight_bound` of `orthogonalised`


class Optimiser:
    """Updates in place each of the `weights` that has a rule of the same name."""

    def __init__(self, weights: Mapping[str, Floats], rules: Mapping[str, Adam | Muon]) -> None:
        self._weights, self._rules = weights, rules
        # Each is [(mean gradient, mean squared gradient), ...], and belongs in a checkpoint.
        self.moments = {name: np.zeros((2, *weights[name].shape), np.float32) for name in rules}

    def step(self, gradients: Mapping[str, Floats], step: int, pace: float, pool: Executor) -> None:
        """Take step number `step`, counted from 1, at `pace` times the peak learning rates."""

        def update(name: str) -> None:
            values, gradient, rule = self._weights[name], gradients[name], self._rules[name]
            (momentum, squares), rate = self.moments[name], pace * rule.rate
            # The tiny terms keep a dead unit's moments from turning subnormal, which is slow.
            momentum += (1 - _MOMENTUM) * (gradient + 1e-15 - momentum)
            if isinstance(rule, Adam):
                squares += (1 - rule.squares_decay) * (gradient * gradient + 1e-24 - squares)
                rate = rate * (1 - rule.squares_decay**step) ** 0.5 / (1 - _MOMENTUM**step)
                values -= rate * momentum / (np.sqrt(squares) + 1e-9)
            else:
                ahead = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
                parts = np.array_split(ahead, rule.parts)
                values *= 1 - rate * _WEIGHT_DECAY
                values -= (
                    rate * rule.gain * np.vstack([orthogonalised(x, rule.tight) for x in parts])
                )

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
