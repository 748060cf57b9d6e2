"""A small CTC network on a frozen encoder, and its file.

Each frame gets three outputs: phones, letters, and whether it lies in a pause.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import log_softmax
from asrstar.acoustic.model import MOST_PHONES
from asrstar.errors import bad_file
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.lexicon.normalise import without_accents
from asrstar.nn import head_network
from asrstar.nn.head_network import HeadNetwork, Weights, quantise_head
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle

FORMAT_VERSION = 1
HEAD_FILE = "head.asrstar"
SHIPPED = Path(__file__).parent / "en-neural"
_CURE = "Copy or train it again."


class HeadOutput(NamedTuple):
    """A head's log probabilities for each frame."""

    phones: Floats  # [frame, class]
    letters: Floats  # [frame, class]
    pause: Floats  # [frame]: that it lies in a pause
    speech: Floats  # [frame]: that it does not lie in a pause


def spelling_of(word: str) -> str:
    """A word's letters as a head learns them, without accents or other signs."""
    return "".join(filter(str.isalpha, without_accents(word)))


def output_count(phones: Sequence[str], letters: str) -> int:
    """How many outputs a head with these phones and letters has for each frame."""
    return (1 + 2 * len(phones)) + (1 + 2 * len(letters)) + 1


@dataclass(frozen=True, eq=False)
class Head:
    """A trained CTC head for phones and letters, and the encoder that it fits."""

    phones: tuple[str, ...]
    letters: str
    encoder: str  # its name or its folder
    encoder_digest: str
    weights: Weights  # with "mean" and "deviation", which standardise the features
    has_lexicon: bool = False

    def forward(self, features: Floats) -> HeadOutput:
        """The head's outputs for the encoder's [frame, feature] features."""
        with stage("head"):
            outputs = self._network(features)
            split, pause = 1 + 2 * len(self.phones), outputs[:, -1]
            return HeadOutput(
                log_softmax(outputs[:, :split]),
                log_softmax(outputs[:, split:-1]),
                -np.logaddexp(0, -pause),
                -np.logaddexp(0, pause),
            )

    @functools.cached_property
    def _network(self) -> HeadNetwork:
        return HeadNetwork(quantise_head(self.weights))


def write_head(head: Head, folder: Path) -> None:
    """Write a head into a folder, in half precision."""
    facts = {name: value for name, value in vars(head).items() if name != "weights"}
    halves = {name: values.astype("<f2") for name, values in head.weights.items()}
    write_bundle(folder / HEAD_FILE, "head", FORMAT_VERSION, Bundle(facts, halves))


def read_head(folder: Path) -> Head:
    """Read and check the head in a folder."""
    facts, arrays = read_bundle(folder / HEAD_FILE, "head", FORMAT_VERSION, _CURE)
    try:
        weights = {name: values.astype(np.float32) for name, values in arrays.items()}
        head = Head(weights=weights, **facts | {"phones": tuple(facts["phones"])})  # type: ignore[arg-type]
        features, half_width = weights["in"].shape
        blocks, outputs = head_network.block_count(weights), output_count(head.phones, head.letters)
        shapes = head_network.weight_shapes(features, 2 * half_width, blocks, outputs)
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
