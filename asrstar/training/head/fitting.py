"""Gradient descent on a head, with PyTorch. The loss is CTC on phones and on letters.

Where a clip's phone times are known, a phone's class is wanted at the phone's first frame, and a
word's first letter at the word's. That makes the head's answers mark where sounds begin.
"""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.acoustic.whisper.head import (
    TAPS,
    Head,
    Weights,
    block_count,
    output_count,
    weight_shapes,
)
from asrstar.errors import AsrstarError, log
from asrstar.kernels.types import Floats
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.head.optimiser import Optimiser
from asrstar.training.head.shards import Example
from asrstar.training.job import Progress

_WIDTH, _BLOCKS = 320, 3
_BATCH_FRAMES, _LEAST_STEPS = 3200, 20  # a small corpus gets smaller batches, for so many an epoch
_FRESH_RATE, _TUNING_RATE = 2.5e-3, 4e-4
_WARM_UP, _COOL_DOWN = 0.02, 0.7  # shares of the steps
_DROPOUT = 0.1  # of a batch's feature channels
_MASKED_SHARE, _MASK_FRAMES = 0.04, 3
_LETTERS_WEIGHT = 0.5
_UNTIMELY = -5.0  # added to a class's logit away from its frames; the times are not certain
_SAVE_EVERY = 200  # steps
_KIND, _VERSION = "training state", 1
_FIXED = ("mean", "deviation")

Tensors = dict[str, Tensor]


def fit(
    start: Head,
    examples: Sequence[Example],
    epochs: int,
    threads: int,
    state: Path,
    progress: Progress,
) -> Weights:
    """From `start`'s weights, if it has any. `state` lets a killed run go on."""
    torch.set_num_threads(threads)
    weights = {k: torch.tensor(v) for k, v in (start.weights or _fresh(start, examples)).items()}
    optimiser = Optimiser({name: x for name, x in weights.items() if name not in _FIXED})
    kept = weights | optimiser.memory
    batches = [_batches(examples, np.random.default_rng(epoch)) for epoch in range(epochs)]
    ends = list(itertools.accumulate(map(len, batches)))
    done, losses = _resume(kept, state), []
    peak_rate = _TUNING_RATE if start.weights else _FRESH_RATE
    with progress(ends[-1] - done, "steps") as advance:
        for step, batch in itertools.islice(enumerate(itertools.chain(*batches), 1), done, None):
            phones, letters, pauses = _losses(weights, start, batch, np.random.default_rng(step))
            (phones + _LETTERS_WEIGHT * letters + pauses).backward()
            share = (step - 0.5) / ends[-1]
            optimiser.step(step, peak_rate * min(share / _WARM_UP, 1, (1 - share) / _COOL_DOWN))
            losses.append((phones.item(), letters.item()))
            if step in ends or step % _SAVE_EVERY == 0:
                write_bundle(state, _KIND, _VERSION, Bundle({"done": step}, _arrays(kept)))
            if step in ends:
                figures = (ends.index(step) + 1, epochs, *np.mean(losses, axis=0))
                log.info("Epoch %d of %d: loss %.4f a frame on phones, %.4f on letters", *figures)
                losses = []
            advance(1)
    return _arrays(weights)


def outputs_of(weights: Tensors, standard: Tensor) -> Tensor:
    """`Head._outputs`, for an even number of standardised frames."""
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


def _fresh(head: Head, examples: Sequence[Example]) -> Weights:
    sample = np.concatenate([one.features[::5] for one in examples[:500]], dtype=np.float32)
    outputs, random = output_count(head.phones, head.letters), np.random.default_rng(0)
    weights = {"mean": sample.mean(axis=0), "deviation": sample.std(axis=0) + 0.01}
    for name, shape in weight_shapes(sample.shape[1], _WIDTH, _BLOCKS, outputs).items():
        spread = 0 if name.endswith("bias") else 0.1 if name.endswith(("down", "out")) else 1
        weights[name] = random.normal(0, spread / np.sqrt(shape[0]), shape).astype(np.float32)
    return weights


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


def _losses(
    weights: Tensors, head: Head, batch: list[Example], random: np.random.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """Of phones, letters and pauses, a frame. The clips run together, as in a long recording."""
    standard = torch.from_numpy(np.concatenate([one.features for one in batch])).float()
    channels = (random.random(standard.shape[1]) > _DROPOUT) / (1 - _DROPOUT)
    standard.sub_(weights["mean"]).mul_(torch.tensor(channels).float() / weights["deviation"])
    masks = random.integers(len(standard), size=int(_MASKED_SHARE * len(standard) / _MASK_FRAMES))
    standard[(masks[:, None] + np.arange(_MASK_FRAMES)).ravel() % len(standard)] = 0
    split, lengths = 1 + 2 * len(head.phones), [len(one.features) for one in batch]
    outputs = outputs_of(weights, standard)
    parts = [split, outputs.shape[1] - split - 1, 1]
    phones, letters, pauses = outputs.split(parts, dim=1)
    timing = np.concatenate([_timing(one, split, outputs.shape[1]) for one in batch])
    phone_timing, letter_timing, in_pause = torch.from_numpy(timing).split(parts, dim=1)
    pause_loss = functional.binary_cross_entropy_with_logits(
        pauses, in_pause.clamp(min=0), (in_pause >= 0).float()
    )
    return (
        _ctc(phones, phone_timing, lengths, [one.phones for one in batch]),
        _ctc(letters, letter_timing, lengths, [one.letters for one in batch]),
        pause_loss,
    )


def _timing(example: Example, split: int, outputs: int) -> Floats:
    """[frame, output]: what is added to each class. The last is 1 in a pause, or -1 if unknown."""
    timing = np.zeros((len(example.features), outputs), np.float32)
    if len(example.phones) and not len(example.spans):
        timing[:, -1] = -1
        return timing
    timing[:, 1:split] = timing[:, split + 1 :] = _UNTIMELY
    timing[:, -1] = 1
    for label, (first, stop) in zip(example.phones.tolist(), example.spans.tolist()):
        onset = slice(max(first - 1, 0), first + 2)
        timing[onset, label] = timing[first:stop, -1] = 0
        timing[first : stop + 1, split + 1 : -1 : 2] = 0
        if label % 2 == 0:  # it begins a word
            timing[onset, split + 2 : -1 : 2] = 0
    return timing


def _ctc(logits: Tensor, timing: Tensor, lengths: list[int], labels: list[np.ndarray]) -> Tensor:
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
