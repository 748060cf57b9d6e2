"""The training loop for a network whose losses are written in PyTorch.

To add a network, give it a folder beside `voices` with a `fitting.train(job)`, and add its name to
`recipe.TARGETS`. That function gets its examples from `examples.cached_examples`, passes an
`Objective` to `fit`, and writes the weights into `job.folder`.
"""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from asrstar.errors import AsrstarError, log
from asrstar.kernels.types import Floats
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.job import TrainingJob
from asrstar.training.loop import Gradients, Schedule, run_steps
from asrstar.training.optimiser import Adam, Muon, Optimiser

_KIND, _VERSION = "training state", 1
_EARLIER_KIND = "state of training voices"  # has the same layout
_FROZEN = ("mean", "deviation")  # these weights standardise the input, and are not trained
_HIDDEN_MATRICES = ("in", "up", "down")  # a weight whose name ends so is updated by Muon
_ADAM_STEP = 0.2  # the usual root mean square of Adam's update. Muon's is scaled to match it
_SQUARES_DECAY = 0.98
_LARGEST_GRADIENT_NORM = 1.0

Tensors = dict[str, Tensor]


class Objective(NamedTuple):
    """What a network minimises, and at what rate."""

    losses: Callable[[Tensors, int], Tensors]  # from the weights and a step's number, by name
    loss_weights: dict[str, float]  # of each loss in their sum
    rate: float  # the peak learning rate
    schedule: Schedule


def fit(
    job: TrainingJob, start: Mapping[str, Floats], objective: Objective, checkpoint: Path
) -> dict[str, Floats]:
    """The weights that training makes of `start`. A killed run goes on from `checkpoint`."""
    torch.set_num_threads(job.threads)
    weights = {name: np.array(values, np.float32) for name, values in start.items()}
    tensors = {name: torch.from_numpy(values) for name, values in weights.items()}
    trained = {name: x.requires_grad_() for name, x in tensors.items() if name not in _FROZEN}
    rules = {name: _rule(name, weights[name], objective.rate) for name in trained}
    optimiser, state = Optimiser(weights, rules), dict(weights)
    for name, moments in optimiser.moments.items():
        state[f"{name}.momentum"], state[f"{name}.squares"] = moments

    def gradients_at(step: int, _threads: object) -> Gradients:
        for tensor in trained.values():
            tensor.grad = None
        losses = objective.losses(tensors, step)
        terms = [weight * losses[name] for name, weight in objective.loss_weights.items()]
        torch.stack(terms).sum().backward()
        torch.nn.utils.clip_grad_norm_(trained.values(), _LARGEST_GRADIENT_NORM)
        gradients = {name: tensor.grad.numpy() for name, tensor in trained.items()}
        return {name: loss.item() for name, loss in losses.items()}, gradients

    def save(done: int) -> None:
        write_bundle(checkpoint, _KIND, _VERSION, Bundle({"done": done}, state))

    run_steps(job, optimiser, gradients_at, objective.schedule, _resume(state, checkpoint), save)
    return weights


def fresh_weights(shapes: Mapping[str, tuple[int, int]]) -> dict[str, Floats]:
    """Random [input, output] matrices of these shapes, each with a bias of zeros."""
    random = torch.Generator().manual_seed(0)
    weights = {}
    for name, shape in shapes.items():
        weights[name] = (torch.randn(shape, generator=random) / shape[0] ** 0.5).numpy()
        weights[f"{name}.bias"] = np.zeros(shape[1], np.float32)
    return weights


def _rule(name: str, values: Floats, rate: float) -> Adam | Muon:
    if name.endswith(_HIDDEN_MATRICES):
        return Muon(rate, gain=_ADAM_STEP * max(values.shape) ** 0.5)
    return Adam(rate, _SQUARES_DECAY)


def _resume(state: dict[str, Floats], checkpoint: Path) -> int:
    """Fill `state` from the checkpoint, if there is a sound one. Returns the steps done."""
    for kind in (_KIND, _EARLIER_KIND):
        with contextlib.suppress(AsrstarError):
            facts, saved = read_bundle(checkpoint, kind, _VERSION, "").in_memory()
            for name, values in state.items():
                values[...] = saved[name]
            log.info("Resuming after step %d.", facts["done"])
            return int(facts["done"])
    return 0
