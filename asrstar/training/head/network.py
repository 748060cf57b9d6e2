"""A head's network and its training in PyTorch, whatever its outputs stand for."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.nn.head_network import TAPS, block_count
from asrstar.training.autograd import Objective, Tensors
from asrstar.training.loop import Schedule

_BATCH_FRAMES = 3200
_LEAST_STEPS = 20  # in an epoch; a small corpus gets smaller batches
_DROPOUT = 0.1  # the share of a batch's feature channels that are zeroed
_MASKED_SHARE, _MASK_FRAMES = 0.04, 3  # of the frames that are zeroed, and the length of a mask

Example = Any  # whatever has the `features` of an even number of frames


def head_objective(
    losses: Callable[[Tensors, list[Example], np.random.Generator], Tensors],
    loss_weights: dict[str, float],
    examples: Sequence[Example],
    epochs: int,
    rate: float,
) -> Objective:
    """So many epochs over the examples, in shuffled batches, of which `losses` scores one."""
    by_epoch = [_batches(examples, np.random.default_rng(epoch)) for epoch in range(epochs)]
    batches, ends = list(itertools.chain(*by_epoch)), itertools.accumulate(map(len, by_epoch))
    return Objective(
        lambda weights, step: losses(weights, batches[step - 1], np.random.default_rng(step)),
        loss_weights,
        rate,
        Schedule({end: f"Epoch {at} of {epochs}" for at, end in enumerate(ends, 1)}),
    )


def masked_logits(weights: Tensors, batch: list[Example], random: np.random.Generator) -> Tensor:
    """A batch's [frame, output] logits, with some channels and frames of its features zeroed.

    The clips run together, as in a long recording.
    """
    standard = torch.from_numpy(np.concatenate([one.features for one in batch])).float()
    channels = (random.random(standard.shape[1]) > _DROPOUT) / (1 - _DROPOUT)
    standard.sub_(weights["mean"]).mul_(torch.tensor(channels).float() / weights["deviation"])
    masks = random.integers(len(standard), size=int(_MASKED_SHARE * len(standard) / _MASK_FRAMES))
    standard[(masks[:, None] + np.arange(_MASK_FRAMES)).ravel() % len(standard)] = 0
    # PyTorch builds its products anew for each new shape, so there are only a few.
    padded = functional.pad(standard, (0, 0, 0, -len(standard) % 64))
    return forward(weights, padded)[: len(standard)].float()


def forward(weights: Tensors, standard: Tensor) -> Tensor:
    """`HeadNetwork`'s [frame, output] logits, from an even number of standardised frames."""
    value = torch.addmm(weights["in.bias"], standard, weights["in"]).view(len(standard) // 2, -1)
    width = value.shape[1]
    for block in range(block_count(weights)):
        taps = weights[f"{block}.taps"].T[:, None, :, None]
        # As an image with its channels last, the convolution needs no transposes.
        image = value[None, :, None].permute(0, 3, 1, 2)
        mixed = functional.conv2d(image, taps, padding=(TAPS // 2, 0), groups=width)
        normed = functional.layer_norm(mixed.permute(0, 2, 3, 1).reshape(-1, width), (width,))
        wide = torch.addmm(weights[f"{block}.up.bias"], normed, weights[f"{block}.up"]).relu_()
        value = torch.addmm(value, wide, weights[f"{block}.down"])
    normed = functional.layer_norm(value, (width,))
    return torch.addmm(weights["out.bias"], normed, weights["out"]).view(len(standard), -1)


def _batches(examples: Sequence[Example], random: np.random.Generator) -> list[list[Example]]:
    size = min(_BATCH_FRAMES, sum(len(one.features) for one in examples) / _LEAST_STEPS)
    batches, frames = [list[Example]()], 0
    for at in random.permutation(len(examples)):
        if frames >= size:
            batches.append([])
            frames = 0
        batches[-1].append(examples[at])
        frames += len(examples[at].features)
    return batches


def ctc_loss(
    logits: Tensor, penalties: Tensor, lengths: list[int], labels: list[np.ndarray]
) -> Tensor:
    """The mean CTC loss a frame, of clips whose [frame, class] logits follow each other.

    `penalties` are added to the logits, to keep each class near its known times. PyTorch's gradient
    needs scores that sum to 1, so the probability that they take away is counted apart.
    """
    penalised = functional.log_softmax(logits + penalties, dim=1)
    taken = (penalised[:, 0] - functional.log_softmax(logits, dim=1)[:, 0]).sum()
    starts = np.cumsum([0, *lengths[:-1]])
    rows = np.minimum(np.arange(max(lengths))[:, None] + starts, len(logits) - 1)
    loss = functional.ctc_loss(
        functional.embedding(torch.from_numpy(rows), penalised),
        torch.from_numpy(np.concatenate(labels)).long(),
        lengths,
        list(map(len, labels)),
        reduction="sum",
        zero_infinity=True,
    )
    return (loss + taken) / len(logits)
