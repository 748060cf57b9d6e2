"""`asrstar train CORPUS --target ctc-head`: the CTC head that guides `transcribe`.

It starts as en-neural's head, and learns all four of its outputs. The corpus is a Kaldi folder with
the file `utt2lang`. It is taken in its own order, which `benchmarks/ctc_head_corpus.py` shuffles.
"""

import functools

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asrstar.acoustic.ctc_classes import CLASSES
from asrstar.kernels.types import Ints
from asrstar.models.lexical.neural.head import SHIPPED, Head, read_head
from asrstar.models.whisper.network.ctc_head import OUTPUTS, SHIPPED_CTC_HEAD, write_ctc_head
from asrstar.nn.head_network import Weights, block_count
from asrstar.training.autograd import Tensors, fit
from asrstar.training.ctc_head.examples import Example, make_examples, with_languages
from asrstar.training.ctc_head.labels import UNKNOWN
from asrstar.training.examples import cached_examples, in_parts
from asrstar.training.head.network import ctc_loss, head_objective, masked_logits
from asrstar.training.job import TrainingJob

_LOSS_WEIGHTS = {"English letters": 0.7, "roman letters": 0.7, "speech": 1.0, "English": 0.3}
_EPOCHS, _RECORDINGS_A_SHARD = 6, 140
_RATE = 1.5e-3  # the peak learning rate
_IN_A_PAUSE = -5.0  # nats, added to a letter's logit, so that letters keep to their sounds


def train(job: TrainingJob) -> None:
    """Train the head on en-neural's encoder, and write its file into the job's folder."""
    teacher, spoken, epochs = read_head(SHIPPED), with_languages(job), job.epochs or _EPOCHS
    work = job.work_folder(repr((teacher.encoder_digest, job.sounds, spoken)))
    make = functools.partial(make_examples, job.sounds)
    examples = cached_examples(job, work, Example, make, in_parts(spoken, _RECORDINGS_A_SHARD))
    objective = head_objective(_losses, _LOSS_WEIGHTS, examples, epochs, _RATE)
    weights = fit(job, _first_weights(teacher), objective, work / f"state-{epochs}")
    path = job.folder / SHIPPED_CTC_HEAD.name
    write_ctc_head(weights, teacher.encoder, teacher.encoder_digest, path)


def _first_weights(teacher: Head) -> Weights:
    """The teacher's weights with our outputs and one more block, which at first adds nothing."""
    weights, last = dict(teacher.weights), block_count(teacher.weights) - 1
    for part in ("taps", "up", "up.bias", "down"):
        weights[f"{last + 1}.{part}"] = weights[f"{last}.{part}"] * (part != "down")
    for name in ("out", "out.bias"):
        pairs = weights[name].reshape(*weights[name].shape[:-1], 2, -1)
        letters, pause = pairs[..., -1 - CLASSES : -1], pairs[..., -1:]
        outputs = np.concatenate([letters, letters, -pause, 0 * pause], axis=-1)
        weights[name] = outputs.reshape(*pairs.shape[:-2], -1)
    return weights


def _losses(weights: Tensors, batch: list[Example], random: np.random.Generator) -> Tensors:
    # Products in bfloat16 are quicker only on a CPU that has them.
    with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported(), cache_enabled=False):
        logits = masked_logits(weights, batch, random)
    english_letters, roman_letters, speech, english = logits.split(OUTPUTS, dim=1)
    return {
        "English letters": _letters_loss(english_letters, batch, "english_letters"),
        "roman letters": _letters_loss(roman_letters, batch, "roman_letters"),
        "speech": _frames_loss(speech, np.concatenate([one.speech for one in batch])),
        "English": _frames_loss(english, np.concatenate([one.english for one in batch])),
    }


def _letters_loss(logits: Tensor, batch: list[Example], field: str) -> Tensor:
    """The CTC loss of the clips that have the spelling `field`, over all frames of the batch."""
    is_spelled = [UNKNOWN not in getattr(one, field) for one in batch]
    spelled = [one for one, wanted in zip(batch, is_spelled) if wanted]
    if not spelled:
        return 0 * logits.sum()
    own = logits[torch.from_numpy(np.repeat(is_spelled, [len(one.speech) for one in batch]))]
    penalties = torch.zeros_like(own)
    penalties[torch.from_numpy(np.concatenate([one.speech for one in spelled]) == 0), 1:] = (
        _IN_A_PAUSE
    )
    lengths, labels = [len(one.speech) for one in spelled], [getattr(x, field) for x in spelled]
    return ctc_loss(own, penalties, lengths, labels) * len(own) / len(logits)


def _frames_loss(logits: Tensor, labels: Ints) -> Tensor:
    wanted = torch.from_numpy(labels).float()
    return functional.binary_cross_entropy_with_logits(
        logits[:, 0], wanted.clamp(min=0), (wanted != UNKNOWN).float()
    )
