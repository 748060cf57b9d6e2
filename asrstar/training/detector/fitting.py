"""`asrstar train CORPUS --target detector`: the speech detector, trained in PyTorch.

The corpus needs no texts. Its frames of speech are labelled by their energy, before noise is added.
"""

import functools

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.kernels.types import Floats
from asrstar.training.autograd import Objective, Tensors, fit, fresh_weights
from asrstar.training.detector.batches import Batches
from asrstar.training.detector.examples import Example, make_examples
from asrstar.training.examples import cached_examples, in_parts
from asrstar.training.job import TrainingJob
from asrstar.training.loop import Schedule, reports_every
from asrstar.vad import detector

# Batches are drawn at random, so an epoch is just a number of steps.
_STEPS_AN_EPOCH, _EPOCHS = 500, 8
_RECORDINGS_A_SHARD = 40  # each shard draws a few files of noise, so small ones use them all
_RATE = 4e-3  # the peak learning rate


def train(job: TrainingJob) -> None:
    """Train the detector, and write its file into the job's folder."""
    steps, work = _STEPS_AN_EPOCH * (job.epochs or _EPOCHS), job.work_folder(repr(job.sounds))
    parts = in_parts([item.with_absolute_paths() for item in job.recordings], _RECORDINGS_A_SHARD)
    make = functools.partial(make_examples, job.sounds)
    batches = Batches(cached_examples(job, work, Example, make, parts))
    objective = Objective(
        lambda weights, step: _losses(weights, *batches(np.random.default_rng(step))),
        {"speech": 1.0},
        _RATE,
        Schedule(reports_every(_STEPS_AN_EPOCH, steps)),
    )
    weights = fit(job, fresh_weights(detector.SHAPES), objective, work / f"state-{steps}")
    detector.write_detector(weights, job.folder / detector.PACKAGED.name)


def forward(weights: Tensors, inputs: Tensor) -> Tensor:
    """As `Detector`, from [scene, frame, bin] inputs to [scene, frame] logits of speech."""

    def linear(rows: Tensor, name: str) -> Tensor:
        return functional.linear(rows, weights[name].T, weights[f"{name}.bias"])

    cells = inputs.unflatten(1, (-1, detector.CELL_FRAMES)).flatten(2)
    states = linear(linear(cells, "first.in").relu(), "second.in")
    for reach in detector.DILATIONS:
        before = functional.pad(states, (0, 0, reach, -reach))
        after = functional.pad(states, (0, 0, -reach, reach))
        taps = torch.cat([before, states, after], dim=2)
        states = states + linear(taps, f"block{reach}.up").relu()
    return linear(states, "speech").flatten(1)


def _losses(weights: Tensors, inputs: Floats, labels: Floats) -> Tensors:
    logits = forward(weights, torch.from_numpy(inputs))
    return {"speech": functional.binary_cross_entropy_with_logits(logits, torch.from_numpy(labels))}
