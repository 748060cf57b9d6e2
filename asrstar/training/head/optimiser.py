"""Muon (Jordan and others, 2024) on a head's inner matrices, and Adam on the rest.

PyTorch's own Muon works in bfloat16, which most CPUs only emulate.
"""

import torch
from torch import Tensor

_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.98
_DECAY = 0.05  # of the matrices, for a rate of 1
_LIKE_ADAM = 0.2  # the usual size of Adam's steps, so that one rate serves both
_ROUNDS = 4
_QUINTIC = (3.4445, -4.775, 2.0315)


class Optimiser:
    def __init__(self, weights: dict[str, Tensor]) -> None:
        self._weights = {name: tensor.requires_grad_() for name, tensor in weights.items()}
        self.memory = {
            f"{name}.{kind}": torch.zeros_like(tensor)
            for name, tensor in weights.items()
            for kind in ("momentum", "squares")
        }

    def step(self, number: int, rate: float) -> None:
        """Steps are numbered from 1."""
        torch.nn.utils.clip_grad_norm_(self._weights.values(), 1.0)
        for name, weight in self._weights.items():
            gradient, values = weight.grad, weight.detach()
            momentum = self.memory[f"{name}.momentum"].lerp_(gradient, 1 - _MOMENTUM)
            if name.endswith(("in", "up", "down")):
                change = _orthogonal(gradient.lerp(momentum, _MOMENTUM))
                values.mul_(1 - rate * _DECAY)
                values.sub_(change, alpha=rate * _LIKE_ADAM * max(values.shape) ** 0.5)
            else:
                squares = self.memory[f"{name}.squares"].lerp_(gradient**2, 1 - _SQUARES_MOMENTUM)
                size = (squares / (1 - _SQUARES_MOMENTUM**number)).sqrt() + 1e-8
                values.addcdiv_(momentum, size, value=-rate / (1 - _MOMENTUM**number))
            weight.grad = None


def _orthogonal(matrix: Tensor) -> Tensor:
    """Newton and Schulz's iteration, which brings the singular values near 1."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    wide = (matrix.T if is_tall else matrix) / (matrix.norm() + 1e-12)
    first, third, fifth = _QUINTIC
    for done in range(_ROUNDS):
        square = wide @ wide.T
        if not done:  # a closer bound on the largest singular value saves a round
            bound = square.norm() + 1e-12
            wide, square = wide / bound.sqrt(), square / bound
        polynomial = torch.addmm(square, square, square, beta=third, alpha=fifth)
        wide = torch.addmm(wide, polynomial, wide, beta=first)
    return wide.T if is_tall else wide
