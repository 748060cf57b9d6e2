"""What a head of phones learns from: CTC on phones and on letters, and its pauses.

Where a clip's phone times are known, a phone's class is wanted at the phone's first frame, and a
word's first letter at the word's. That makes the head's answers mark where sounds begin.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.kernels.types import Floats
from asrstar.models.lexical.neural.head import Head, output_count
from asrstar.nn.head_network import Weights, weight_shapes
from asrstar.training.autograd import Tensors, fit
from asrstar.training.head.examples import Example
from asrstar.training.head.network import ctc_loss, head_objective, masked_logits
from asrstar.training.job import TrainingJob

_WIDTH, _BLOCKS = 320, 3
_FRESH_RATE, _TUNING_RATE = 2.5e-3, 4e-4  # peak learning rates
_LOSS_WEIGHTS = {"phones": 1.0, "letters": 0.5, "pauses": 1.0}
_UNTIMELY = -5.0  # nats, added to a class's logit away from its frames; the times are not certain


def fit_head(
    job: TrainingJob, start: Head, examples: Sequence[Example], epochs: int, checkpoint: Path
) -> Weights:
    """The head's weights after training: from `start`'s if it has any, or else from random ones."""
    rate = _TUNING_RATE if start.weights else _FRESH_RATE
    losses = functools.partial(_losses, start)
    objective = head_objective(losses, _LOSS_WEIGHTS, examples, epochs, rate)
    return fit(job, start.weights or _fresh(start, examples), objective, checkpoint)


def _fresh(head: Head, examples: Sequence[Example]) -> Weights:
    sample = np.concatenate([one.features[::5] for one in examples[:500]], dtype=np.float32)
    outputs, random = output_count(head.phones, head.letters), np.random.default_rng(0)
    weights = {"mean": sample.mean(axis=0), "deviation": sample.std(axis=0) + 0.01}
    for name, shape in weight_shapes(sample.shape[1], _WIDTH, _BLOCKS, outputs).items():
        spread = 0 if name.endswith("bias") else 0.1 if name.endswith(("down", "out")) else 1
        weights[name] = random.normal(0, spread / np.sqrt(shape[0]), shape).astype(np.float32)
    return weights


def _losses(
    head: Head, weights: Tensors, batch: list[Example], random: np.random.Generator
) -> dict[str, Tensor]:
    """The mean losses a frame: CTC on phones and on letters, and cross-entropy on pauses."""
    split, lengths = 1 + 2 * len(head.phones), [len(one.features) for one in batch]
    outputs = masked_logits(weights, batch, random)
    parts = [split, outputs.shape[1] - split - 1, 1]
    phones, letters, pauses = outputs.split(parts, dim=1)
    timing = np.concatenate([_timing(one, split, outputs.shape[1]) for one in batch])
    phone_timing, letter_timing, in_pause = torch.from_numpy(timing).split(parts, dim=1)
    pause_loss = functional.binary_cross_entropy_with_logits(
        pauses, in_pause.clamp(min=0), (in_pause >= 0).float()
    )
    return {
        "phones": ctc_loss(phones, phone_timing, lengths, [one.phones for one in batch]),
        "letters": ctc_loss(letters, letter_timing, lengths, [one.letters for one in batch]),
        "pauses": pause_loss,
    }


def _timing(example: Example, split: int, outputs: int) -> Floats:
    """[frame, output]: the penalty on each class's logit. // The last output is instead the label
    of the pause: 1 in one, 0 in speech, or -1 if unknown.
    """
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
