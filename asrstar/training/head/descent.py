"""Gradient descent on a head's network, with PyTorch, whatever its outputs stand for."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.errors import AsrstarError, log
from asrstar.kernels.types import Floats
from asrstar.nn.head_network import TAPS, Weights, block_count
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.head.optimiser import Optimiser
from asrstar.training.job import Progress

_BATCH_FRAMES, _LEAST_STEPS = 3200, 20  # a small corpus gets smaller batches, for so many an epoch
_WARM_UP, _COOL_DOWN = 0.02, 0.7  # shares of the steps
_DROPOUT = 0.1  # of a batch's feature channels
_MASKED_SHARE, _MASK_FRAMES = 0.04, 3
_SAVE_EVERY = 200  # steps
_KIND, _VERSION = "training state", 1
_FIXED = ("mean", "deviation")

Tensors = dict[str, Tensor]
Example = Any  # whatever has the `features` of an even number of frames


class Course(NamedTuple):
    losses: Callable[[Tensors, list[Example], np.random.Generator], Tensors]  # of a batch, by name
    shares: dict[str, float]  # of each loss in their sum
    epochs: int
    peak_rate: float
    in_bfloat16: bool = False  # for the products; only a CPU that has them gains


def descend(
    start: Weights, examples: Sequence[Example], course: Course, state: Path, progress: Progress
) -> Weights:
    """`state` lets a killed run go on."""
    weights = {name: torch.tensor(values) for name, values in start.items()}
    optimiser = Optimiser({name: x for name, x in weights.items() if name not in _FIXED})
    kept = weights | optimiser.memory
    batches = [_batches(examples, np.random.default_rng(epoch)) for epoch in range(course.epochs)]
    ends = list(itertools.accumulate(map(len, batches)))
    done, seen = _resume(kept, state), []
    with progress(ends[-1] - done, "steps") as advance:
        for step, batch in itertools.islice(enumerate(itertools.chain(*batches), 1), done, None):
            share = (step - 0.5) / ends[-1]
            rate = course.peak_rate * min(share / _WARM_UP, 1, (1 - share) / _COOL_DOWN)
            with torch.autocast("cpu", enabled=course.in_bfloat16, cache_enabled=False):
                losses = course.losses(weights, batch, np.random.default_rng(step))
                torch.stack(
                    [x * losses[name] for name, x in course.shares.items()]
                ).sum().backward()
                optimiser.step(step, rate)
            seen.append([loss.item() for loss in losses.values()])
            if step in ends or step % _SAVE_EVERY == 0:
                write_bundle(state, _KIND, _VERSION, Bundle({"done": step}, _arrays(kept)))
            if step in ends:
                means = ", ".join(f"{x:.4f} on {name}" for name, x in zip(losses, np.mean(seen, 0)))
                log.info("Epoch %d of %d: loss %s", ends.index(step) + 1, course.epochs, means)
                seen = []
            advance(1)
    return _arrays(weights)


def disturbed_outputs(
    weights: Tensors, batch: list[Example], random: np.random.Generator
) -> Tensor:
    """With some channels and frames hidden. The clips run together, as in a long recording."""
    standard = torch.from_numpy(np.concatenate([one.features for one in batch])).float()
    channels = (random.random(standard.shape[1]) > _DROPOUT) / (1 - _DROPOUT)
    standard.sub_(weights["mean"]).mul_(torch.tensor(channels).float() / weights["deviation"])
    masks = random.integers(len(standard), size=int(_MASKED_SHARE * len(standard) / _MASK_FRAMES))
    standard[(masks[:, None] + np.arange(_MASK_FRAMES)).ravel() % len(standard)] = 0
    # PyTorch builds its products anew for each new shape, so there are only a few.
    padded = functional.pad(standard, (0, 0, 0, -len(standard) % 64))
    return outputs_of(weights, padded)[: len(standard)].float()


def outputs_of(weights: Tensors, standard: Tensor) -> Tensor:
    """`HeadNetwork`, for an even number of standardised frames."""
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
    logits: Tensor, timing: Tensor, lengths: list[int], labels: list[np.ndarray]
) -> Tensor:
    """PyTorch's gradient needs scores that sum to 1, so what the timing takes is counted apart."""
    timely = functional.log_softmax(logits + timing, dim=1)
    taken = (timely[:, 0] - functional.log_softmax(logits, dim=1)[:, 0]).sum()
    starts = np.cumsum([0, *lengths[:-1]])
    rows = np.minimum(np.arange(max(lengths))[:, None] + starts, len(logits) - 1)
    loss = functional.ctc_loss(
        functional.embedding(torch.from_numpy(rows), timely),
        torch.from_numpy(np.concatenate(labels)).long(),
        lengths,
        list(map(len, labels)),
        reduction="sum",
        zero_infinity=True,
    )
    return (loss + taken) / len(logits)


def _arrays(tensors: Tensors) -> dict[str, Floats]:
    return {name: tensor.detach().numpy() for name, tensor in tensors.items()}


def _resume(tensors: Tensors, state: Path) -> int:
    with contextlib.suppress(AsrstarError):
        facts, arrays = read_bundle(state, _KIND, _VERSION, "")
        for name, tensor in tensors.items():
            tensor.detach().copy_(torch.from_numpy(arrays[name]))
        log.info("Resuming after step %d.", facts["done"])
        return int(facts["done"])
    return 0
