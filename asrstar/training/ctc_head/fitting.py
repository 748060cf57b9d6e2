"""The scout starts as en-neural's head, and learns all four of its outputs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.acoustic.ctc_classes import CLASSES
from asrstar.kernels.types import Ints
from asrstar.models.lexical.neural.head import Head
from asrstar.models.whisper.network.ctc_head import OUTPUTS
from asrstar.nn.head_network import Weights, block_count
from asrstar.training.ctc_head.labels import UNKNOWN
from asrstar.training.ctc_head.shards import ScoutExample
from asrstar.training.head.descent import Course, Tensors, ctc_loss, descend, disturbed_outputs
from asrstar.training.job import Progress

_SHARES = {"English letters": 0.7, "roman letters": 0.7, "speech": 1.0, "English": 0.3}
_RATE = 1.5e-3
_IN_A_PAUSE = -5.0  # added to a letter's logit, so that letters keep to their sounds


def fit_scout(
    teacher: Head, examples: Sequence[ScoutExample], epochs: int, state: Path, progress: Progress
) -> Weights:
    has_bfloat16 = torch.cpu._is_avx512_bf16_supported()
    course = Course(_losses, _SHARES, epochs, _RATE, has_bfloat16)
    return descend(_first_weights(teacher), examples, course, state, progress)


def _first_weights(teacher: Head) -> Weights:
    """With one more block, which at first adds nothing."""
    weights, last = dict(teacher.weights), block_count(teacher.weights) - 1
    for part in ("taps", "up", "up.bias", "down"):
        weights[f"{last + 1}.{part}"] = weights[f"{last}.{part}"] * (part != "down")
    for name in ("out", "out.bias"):
        pairs = weights[name].reshape(*weights[name].shape[:-1], 2, -1)
        letters, pause = pairs[..., -1 - CLASSES : -1], pairs[..., -1:]
        outputs = np.concatenate([letters, letters, -pause, 0 * pause], axis=-1)
        weights[name] = outputs.reshape(*pairs.shape[:-2], -1)
    return weights


def _losses(weights: Tensors, batch: list[ScoutExample], random: np.random.Generator) -> Tensors:
    english_letters, roman_letters, speech, english = disturbed_outputs(
        weights, batch, random
    ).split(OUTPUTS, dim=1)
    return {
        "English letters": _letters_loss(english_letters, batch, "english_letters"),
        "roman letters": _letters_loss(roman_letters, batch, "roman_letters"),
        "speech": _frames_loss(speech, np.concatenate([one.speech for one in batch])),
        "English": _frames_loss(english, np.concatenate([one.english for one in batch])),
    }


def _letters_loss(logits: Tensor, batch: list[ScoutExample], field: str) -> Tensor:
    """A frame of the whole batch. Only the clips that have this spelling count."""
    is_spelled = [UNKNOWN not in getattr(one, field) for one in batch]
    spelled = [one for one, wanted in zip(batch, is_spelled) if wanted]
    if not spelled:
        return 0 * logits.sum()
    own = logits[torch.from_numpy(np.repeat(is_spelled, [len(one.speech) for one in batch]))]
    timing = torch.zeros_like(own)
    timing[torch.from_numpy(np.concatenate([one.speech for one in spelled]) == 0), 1:] = _IN_A_PAUSE
    lengths, labels = [len(one.speech) for one in spelled], [getattr(x, field) for x in spelled]
    return ctc_loss(own, timing, lengths, labels) * len(own) / len(logits)


def _frames_loss(logits: Tensor, labels: Ints) -> Tensor:
    wanted = torch.from_numpy(labels).float()
    return functional.binary_cross_entropy_with_logits(
        logits[:, 0], wanted.clamp(min=0), (wanted != UNKNOWN).float()
    )
