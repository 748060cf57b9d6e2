"""`asrstar train CORPUS --target voices`: the voice model, trained in PyTorch in bfloat16.

Each excerpt must find the other excerpt of its voice among all those of the batch, by a margin in
cosine. A second loss teaches which cells are speech. The corpus needs no texts, and a recording
with no speaker counts as a speaker of its own.
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.training.autograd import Objective, Tensors, fit, fresh_weights
from asrstar.training.examples import cached_examples, in_parts
from asrstar.training.job import TrainingJob
from asrstar.training.loop import Schedule, reports_every
from asrstar.training.voices.batches import VOICES, Batches, Excerpts
from asrstar.training.voices.examples import Example, make_examples, noise_frames
from asrstar.voices import network
from asrstar.voices.network import DILATIONS, FIRST_PATCH, SECOND_PATCH, SHAPES, Weights

# Batches are drawn at random, so an epoch is just a number of steps.
_STEPS_AN_EPOCH, _EPOCHS = 500, 6
_RECORDINGS_A_SHARD = 500
_RATE = 4e-3  # the peak learning rate
_WARM_UP, _REPORT_EVERY = 72, 100  # steps
_SCALE, _MARGIN = 16.0, 0.1  # of the additive-margin softmax: nats for a cosine of 1, and a cosine
_LOSS_WEIGHTS = {"voices": 1.0, "speech": 0.5}


def train(job: TrainingJob) -> None:
    """Train the voice model, and write its file into the job's folder."""
    steps, work = _STEPS_AN_EPOCH * (job.epochs or _EPOCHS), job.work_folder(repr(job.sounds))
    network.write_network(trained_weights(job, steps, work), job.folder / network.PACKAGED.name)


def trained_weights(job: TrainingJob, steps: int, work: Path) -> Weights:
    """The weights after so many steps. The shards and the checkpoint are kept in `work`."""
    parts = in_parts([item.with_absolute_paths() for item in job.recordings], _RECORDINGS_A_SHARD)
    examples = cached_examples(job, work, Example, make_examples, parts)
    batches = Batches(examples, noise_frames(job.sounds))
    objective = Objective(
        lambda weights, step: _losses(weights, batches(np.random.default_rng(step))),
        _LOSS_WEIGHTS,
        _RATE,
        Schedule(reports_every(_REPORT_EVERY, steps), warm_up=_WARM_UP / steps),
    )
    return fit(job, fresh_weights(SHAPES), objective, work / f"state-{steps}")


def forward(weights: Tensors, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """As `VoiceNetwork`, on [row, frame, bin]: each row's mean vector, and its logits of speech."""

    def linear(rows: Tensor, name: str) -> Tensor:
        return functional.linear(rows, weights[name].T, weights[f"{name}.bias"])

    def normed(states: Tensor) -> Tensor:
        return functional.layer_norm(states, states.shape[-1:])

    frames, bins = FIRST_PATCH
    padded = functional.pad(inputs, (bins // 2 - 1, bins // 2 - 1, 1, 1))
    planes = linear(padded.unfold(1, frames, 2).unfold(2, bins, 2).flatten(3), "first").relu_()
    kernel = weights["second.in"].view(*SECOND_PATCH, planes.shape[3], -1).permute(3, 2, 0, 1)
    planes = functional.conv2d(
        planes.permute(0, 3, 1, 2), kernel, weights["second.in.bias"], stride=(1, 2), padding=1
    )
    states = linear(planes.relu_().permute(0, 2, 3, 1).flatten(2), "third.in")
    for reach in DILATIONS:
        middle = normed(states)
        before = functional.pad(middle, (0, 0, reach, -reach))
        after = functional.pad(middle, (0, 0, -reach, reach))
        inner = linear(torch.cat([before, middle, after], dim=2), f"block{reach}.up").relu_()
        states = states + linear(inner, f"block{reach}.down")
    states = normed(states)
    gates = linear(states, "gates")
    shares = gates[:, None, :, 0].sigmoid() / states.shape[1]
    pooled = (shares @ linear(states, "wide.up").relu_())[:, 0]
    vectors = pooled @ weights["voice.down"] + shares.sum(2) * weights["voice.down.bias"]
    return vectors.float(), gates[..., 1].float()


def _losses(weights: Tensors, batch: tuple[Excerpts, Excerpts]) -> Tensors:
    halves = {name: tensor.bfloat16() for name, tensor in weights.items()}
    vectors, speech = [], torch.zeros(())
    for excerpts in batch:
        found, logits = forward(halves, torch.from_numpy(excerpts.inputs).bfloat16())
        wanted = torch.from_numpy(excerpts.is_speech).unflatten(1, (-1, 2)).mean(2)
        speech = speech + functional.binary_cross_entropy_with_logits(logits, wanted) / len(batch)
        vectors.append(functional.normalize(found[:VOICES]))
    both, itself = torch.cat(vectors), torch.eye(2 * VOICES)
    partner = itself.roll(VOICES, dims=1)
    logits = _SCALE * (both @ both.T - _MARGIN * partner - 100 * itself)
    return {"voices": functional.cross_entropy(logits, partner), "speech": speech}
