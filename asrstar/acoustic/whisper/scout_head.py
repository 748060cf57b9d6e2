"""The head that `transcribe` listens with first, in any language, and its file.

Each frame gets letters as English spells them; letters as most other languages sound them, once
those are romanised; whether it is speech; and whether that speech is English. The classes of both
kinds of letters are numbered as in `head.py`.
"""

import functools
import string
from pathlib import Path
from typing import NamedTuple

import numpy as np
from anyascii import anyascii

from asrstar.acoustic.whisper.head import log_softmax
from asrstar.acoustic.whisper.head_network import HeadNetwork, Weights, rounded
from asrstar.kernels.forms import chosen_form
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle

SHIPPED_SCOUT = Path(__file__).parent / "scout" / "scout.asrstar"
LETTERS = string.ascii_lowercase
CLASSES = 1 + 2 * len(LETTERS)
OUTPUTS = (CLASSES, CLASSES, 1, 1)  # in the order of `Hearing`
_KIND, _VERSION = "scout", 1


class Hearing(NamedTuple):
    english_letters: Floats  # [frame, class] log probabilities
    roman_letters: Floats  # the same
    speech: Floats  # [frame] probabilities
    english: Floats  # [frame] log odds

    def between(self, first: int, stop: int) -> "Hearing":
        return Hearing(*(values[first:stop] for values in self))


@functools.lru_cache(1 << 14)
def romanised(sign: str) -> str:
    """Its letters from a to z. A sign is taken by itself, so a text can be spelled in parts."""
    return "".join(letter for letter in anyascii(sign).lower() if letter in LETTERS)


class ScoutHead(NamedTuple):
    network: HeadNetwork
    encoder: str
    encoder_digest: str

    def hear(self, features: Floats) -> Hearing:
        with stage("head"):
            outputs = np.split(self.network(features), np.cumsum(OUTPUTS[:-1]), axis=1)
            english_letters, roman_letters, speech, english = outputs
            return Hearing(
                log_softmax(english_letters),
                log_softmax(roman_letters),
                0.5 + 0.5 * np.tanh(0.5 * speech[:, 0]),
                english[:, 0].copy(),
            )


def write_scout(weights: Weights, encoder: str, encoder_digest: str, path: Path) -> None:
    facts = {"encoder": encoder, "encoder_digest": encoder_digest}
    halves = {name: values.astype("<f2") for name, values in weights.items()}
    write_bundle(path, _KIND, _VERSION, Bundle(facts, halves))


def read_scout(path: Path = SHIPPED_SCOUT) -> ScoutHead:
    def build() -> Bundle:
        facts, halves = read_bundle(path, _KIND, _VERSION, "Install asrstar again.")
        return Bundle(facts, rounded({name: x.astype(np.float32) for name, x in halves.items()}))

    key = cache.content_key(cache.file_key(path), chosen_form().name)
    facts, weights = cache.cached("scout-panels", key, build, __file__)
    return ScoutHead(HeadNetwork(weights), **facts)
