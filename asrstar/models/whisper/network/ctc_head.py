"""The CTC head on Whisper's encoder that guides `transcribe` in any language, and its file.

Each frame gets letters as English spells them; letters as most other languages sound them, once
those are romanised; whether it is speech; and whether that speech is English. The classes of both
kinds of letters are numbered as in `acoustic/ctc_classes.py`.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import CLASSES, log_softmax
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints
from asrstar.nn.head_network import HeadNetwork, Weights, quantise_head
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle

SHIPPED_CTC_HEAD = Path(__file__).parent / "weights" / "ctc_head.asrstar"
OUTPUTS = (CLASSES, CLASSES, 1, 1)  # in the order of `CtcOutput`
_KIND, _VERSION = "scout", 1  # as its file names them


class CtcOutput(NamedTuple):
    """The CTC head's outputs for each frame."""

    english_letters: Floats  # [frame, class] log probabilities
    roman_letters: Floats  # [frame, class] log probabilities
    speech: Floats  # [frame] probabilities
    english: Floats  # [frame] log odds

    def between(self, first: int, stop: int) -> "CtcOutput":
        """The outputs of the frames from `first` to `stop`."""
        return CtcOutput(*(values[first:stop] for values in self))


class CtcHead(NamedTuple):
    """The CTC head, with the name and the digest of the encoder that it was trained on."""

    network: HeadNetwork
    encoder: str
    encoder_digest: str

    def forward(self, features: Floats, rows: Ints | None = None) -> CtcOutput:
        """The head's outputs for the encoder's features. If thinned, `rows` has each frame's."""
        with stage("head"):
            outputs = np.split(self.network(features, rows), np.cumsum(OUTPUTS[:-1]), axis=1)
            *letters, speech, english = outputs
            english_letters, roman_letters = map(log_softmax, letters)
            speech = 0.5 + 0.5 * np.tanh(0.5 * speech[:, 0])  # a sigmoid that cannot overflow
            return CtcOutput(english_letters, roman_letters, speech, english[:, 0].copy())


def write_ctc_head(weights: Weights, encoder: str, encoder_digest: str, path: Path) -> None:
    """Write the weights that were trained on this encoder to a file, in half precision."""
    facts = {"encoder": encoder, "encoder_digest": encoder_digest}
    halves = {name: values.astype("<f2") for name, values in weights.items()}
    write_bundle(path, _KIND, _VERSION, Bundle(facts, halves))


def read_ctc_head(path: Path = SHIPPED_CTC_HEAD) -> CtcHead:
    """Read a CTC head. Its weights are quantised on first use, and then cached."""

    def build() -> Bundle:
        facts, halves = read_bundle(path, _KIND, _VERSION, "Install asrstar again.")
        floats = {name: values.astype(np.float32) for name, values in halves.items()}
        return Bundle(facts, quantise_head(floats))

    key = cache.content_key(cache.file_key(path), chosen_instruction_set().name)
    facts, weights = cache.cached("ctc-head-panels", key, build, __file__)
    return CtcHead(HeadNetwork(weights), **facts)
