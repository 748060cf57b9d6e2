"""A small CTC network on a frozen encoder, and its file.

Pairs of frames pass through residual blocks (a depthwise convolution, a layer norm, two linear
layers). Each frame then gets three outputs: phones, letters, and whether it lies in a pause.
Class 0 of phones and of letters is the blank. Unit u is class 1 + 2u inside a word, and 2 + 2u
where it begins one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.acoustic.model import MOST_PHONES
from asrstar.errors import bad_file
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.lexicon.normalise import without_accents
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle

FORMAT_VERSION = 1
HEAD_FILE = "head.asrstar"
SHIPPED = Path(__file__).parent / "en-neural"
BLANK = 0
TAPS = 7  # of each convolution, in pairs of frames
_CURE = "Copy or train it again."

Weights = Mapping[str, Floats]


class Heard(NamedTuple):
    """Log probabilities."""

    phones: Floats  # [frame, class]
    letters: Floats  # [frame, class]
    pause: Floats  # [frame]
    speech: Floats  # [frame]: of no pause


def class_of(unit: int, begins_word: bool) -> int:
    return 1 + 2 * unit + begins_word


def classes_of(units: Iterable[int]) -> list[int]:
    """Those of one word."""
    return [class_of(unit, at == 0) for at, unit in enumerate(units)]


def spelling_of(word: str) -> str:
    return "".join(filter(str.isalpha, without_accents(word)))


def weight_shapes(
    features: int, width: int, blocks: int, outputs: int
) -> dict[str, tuple[int, ...]]:
    """A matrix is [input, output]."""
    shapes: dict[str, tuple[int, ...]] = {"in": (features, width // 2), "in.bias": (width // 2,)}
    for block in range(blocks):
        shapes |= {
            f"{block}.taps": (TAPS, width),
            f"{block}.up": (width, 2 * width),
            f"{block}.up.bias": (2 * width,),
            f"{block}.down": (2 * width, width),
        }
    return shapes | {"out": (width, 2 * outputs), "out.bias": (2 * outputs,)}


def output_count(phones: Sequence[str], letters: str) -> int:
    return (1 + 2 * len(phones)) + (1 + 2 * len(letters)) + 1


def block_count(weights: Iterable[str]) -> int:
    return sum(name.endswith(".taps") for name in weights)


@dataclass(frozen=True, eq=False)
class Head:
    phones: tuple[str, ...]
    letters: str
    encoder: str  # its name or its folder
    encoder_digest: str
    weights: Weights  # with "mean" and "deviation", which standardise the features
    has_lexicon: bool = False

    def hear(self, features: Floats) -> Heard:
        with stage("head"):
            outputs = self._outputs(features)
            split, pause = 1 + 2 * len(self.phones), outputs[:, -1]
            return Heard(
                log_softmax(outputs[:, :split]),
                log_softmax(outputs[:, split:-1]),
                -np.logaddexp(0, -pause),
                -np.logaddexp(0, pause),
            )

    def _outputs(self, features: Floats) -> Floats:
        weights, frames = self.weights, len(features)
        standard = (features - weights["mean"]) / weights["deviation"]
        narrow = np.pad(standard @ weights["in"] + weights["in.bias"], ((0, frames % 2), (0, 0)))
        value = narrow.reshape(len(narrow) // 2, -1)
        for block in range(block_count(weights)):
            padded = np.pad(value, ((TAPS // 2, TAPS // 2), (0, 0)))
            near = sliding_window_view(padded, len(value), axis=0)  # [tap, channel, frame]
            mixed = _normed(np.einsum("tcf,tc->fc", near, weights[f"{block}.taps"]))
            wide = np.maximum(mixed @ weights[f"{block}.up"] + weights[f"{block}.up.bias"], 0)
            value = value + wide @ weights[f"{block}.down"]
        outputs = _normed(value) @ weights["out"] + weights["out.bias"]
        return outputs.reshape(2 * len(value), -1)[:frames]


def _normed(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=1, keepdims=True) + 1e-5)


def log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(np.maximum(shifted, -80)).sum(axis=1, keepdims=True))


def write_head(head: Head, folder: Path) -> None:
    facts = {name: value for name, value in vars(head).items() if name != "weights"}
    halves = {name: values.astype("<f2") for name, values in head.weights.items()}
    write_bundle(folder / HEAD_FILE, "head", FORMAT_VERSION, Bundle(facts, halves))


def read_head(folder: Path) -> Head:
    facts, arrays = read_bundle(folder / HEAD_FILE, "head", FORMAT_VERSION, _CURE)
    try:
        weights = {name: values.astype(np.float32) for name, values in arrays.items()}
        head = Head(weights=weights, **facts | {"phones": tuple(facts["phones"])})  # type: ignore[arg-type]
        features, half_width = weights["in"].shape
        shapes = weight_shapes(
            features, 2 * half_width, block_count(weights), output_count(head.phones, head.letters)
        )
        shapes |= {"mean": (features,), "deviation": (features,)}
        texts = (*head.phones, head.letters, head.encoder, head.encoder_digest)
        if (
            {name: values.shape for name, values in weights.items()} == shapes
            and all(isinstance(text, str) for text in texts)
            and 0 < len(head.phones) < MOST_PHONES
            and all(np.isfinite(values).all() for values in weights.values())
            and weights["deviation"].min() > 0
        ):
            return head
    except (KeyError, TypeError, ValueError):
        pass
    raise bad_file(folder / HEAD_FILE, f"this head's arrays do not fit together. {_CURE}")
