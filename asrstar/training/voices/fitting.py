"""Gradient descent on the voice model, with PyTorch, in bfloat16.

Each excerpt must find the other excerpt of its voice among all those of the batch, by a margin in
cosine. A second loss teaches which cells are speech.
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.errors import log
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.head.optimiser import Optimiser
from asrstar.training.voices.batches import VOICES, Batches, Excerpts
from asrstar.voices.network import DILATIONS, FIRST_PATCH, SECOND_PATCH, SHAPES, Weights

_RATE = 4e-3
_WARM_UP = 72  # steps
_COOL_DOWN = 0.7  # share of the steps
_SHARPNESS, _MARGIN = 16.0, 0.1
_SPEECH_WEIGHT = 0.5
_SAVE_EVERY = 100  # steps
_KIND, _VERSION = "state of training voices", 1

Tensors = dict[str, Tensor]


def fit(batches: Batches, steps: int, state: Path) -> Weights:
    """`state` lets a killed run go on."""
    torch.set_num_threads(1)
    weights = fresh_weights()
    optimiser = Optimiser(weights)
    kept = {name: x.detach().numpy() for name, x in (weights | optimiser.memory).items()}
    done, losses = 0, []
    if state.exists():
        facts, saved = read_bundle(state, _KIND, _VERSION, "Delete it to start again.")
        done = facts["done"]
        for name, values in saved.items():
            kept[name][...] = values
    for step in range(done + 1, steps + 1):
        voices, speech = _losses(weights, batches(np.random.default_rng(step)))
        (voices + _SPEECH_WEIGHT * speech).backward()
        left = 1 - (step - 0.5) / steps
        optimiser.step(step, _RATE * min((step - 0.5) / _WARM_UP, 1, left / _COOL_DOWN))
        losses.append((voices.item(), speech.item()))
        if step % _SAVE_EVERY == 0 or step == steps:
            write_bundle(state, _KIND, _VERSION, Bundle({"done": step}, kept))
            log.info("Step %d: loss %.3f on voices, %.3f on speech", step, *np.mean(losses, axis=0))
            losses = []
    return {name: kept[name] for name in weights}


def fresh_weights() -> Tensors:
    random = torch.Generator().manual_seed(0)
    weights = {}
    for name, shape in SHAPES.items():
        weights[name] = torch.randn(shape, generator=random) / shape[0] ** 0.5
        weights[f"{name}.bias"] = torch.zeros(shape[1])
    return weights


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


def _losses(weights: Tensors, batch: tuple[Excerpts, Excerpts]) -> tuple[Tensor, Tensor]:
    halves = {name: tensor.bfloat16() for name, tensor in weights.items()}
    vectors, speech = [], torch.zeros(())
    for excerpts in batch:
        found, logits = forward(halves, torch.from_numpy(excerpts.inputs).bfloat16())
        wanted = torch.from_numpy(excerpts.is_speech).unflatten(1, (-1, 2)).mean(2)
        speech = speech + functional.binary_cross_entropy_with_logits(logits, wanted) / len(batch)
        vectors.append(functional.normalize(found[:VOICES]))
    both, itself = torch.cat(vectors), torch.eye(2 * VOICES)
    partner = itself.roll(VOICES, dims=1)
    logits = _SHARPNESS * (both @ both.T - _MARGIN * partner - 100 * itself)
    return functional.cross_entropy(logits, partner), speech
