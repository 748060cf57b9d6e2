"""A Whisper checkpoint's folder, read as data: its sizes and its safetensors."""

import functools
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.nn.checkpoint import COPY_AGAIN, SafetensorsCheckpoint, read_json
from asrstar.storage import hub
from asrstar.text.languages import ENGLISH, NAMES

_SIZES = ("tiny", "base", "small", "medium")
_OPENAI = {
    **{size: size for size in (*_SIZES, *(f"{size}.en" for size in _SIZES))},
    **{"large-v1": "large", "large-v2": "large-v2", "large-v3": "large-v3", "large": "large-v3"},
    **dict.fromkeys(("large-v3-turbo", "turbo"), "large-v3-turbo"),
}
_DISTILLED = ("small.en", "medium.en", "large-v2", "large-v3", "large-v3.5")
SHORT_NAMES = {
    prefix + short: f"openai/whisper-{size}"
    for prefix in ("whisper-", "")
    for short, size in _OPENAI.items()
} | {f"distil-{size}": f"distil-whisper/distil-{size}" for size in _DISTILLED}
_ENGLISH_DISTIL = re.compile(r"(^|/)distil-whisper/|distil-large-v[\d.]+/?$")
_FIRST_LANGUAGE = 50259  # the first language token, in every multilingual vocabulary
_USUAL_VOCABULARIES = {  # by their size. Text has the same tokens in both multilingual ones
    51864: "openai/whisper-tiny.en",
    51865: "openai/whisper-base",
    51866: "openai/whisper-base",
}


class Shape(NamedTuple):
    """The network's sizes, under their names in config.json."""

    num_mel_bins: int
    d_model: int
    encoder_layers: int
    encoder_attention_heads: int
    decoder_layers: int
    decoder_attention_heads: int
    max_source_positions: int
    max_target_positions: int
    vocab_size: int


def _forced_language(settings: dict[str, Any]) -> str | None:
    """`forced_decoder_ids` pairs a position with a token, and the language's position is 1."""
    forced = settings.get("forced_decoder_ids")
    pairs = forced if isinstance(forced, list) else []
    return next((code for at, code in enumerate(NAMES) if [1, _FIRST_LANGUAGE + at] in pairs), None)


class Checkpoint(SafetensorsCheckpoint):
    """A Whisper checkpoint, with its `generation` settings."""

    family, example, short_names = "Whisper", "whisper-base", SHORT_NAMES
    shape: Shape

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.shape = shape = Shape(*self.sizes(self.config, Shape._fields))
        heads = shape.encoder_attention_heads, shape.decoder_attention_heads
        if any(shape.d_model % count for count in heads):
            cause = "config.json has heads that do not divide its width."
            raise bad_file(name, f"{cause} {COPY_AGAIN}")
        self.generation = read_json(self.folder / "generation_config.json")
        self.require_weights()

    @property
    def language(self) -> str | None:
        """The language that a fine-tune is for, by its code or any of its names, or else None."""
        named = self.generation.get("language")
        if isinstance(named, str):
            return named
        if forced := _forced_language(self.generation):
            return forced
        # OpenAI's own config.json forces English, and generation_config.json overrides it.
        forced = None if self.generation else _forced_language(self.config)
        if forced and forced != ENGLISH:
            return forced
        return ENGLISH if self.is_distilled_for_english else None

    @property
    def is_distilled_for_english(self) -> bool:
        """Distil-Whisper's large models keep the tokens of languages that they no longer know."""
        names = self._source, str(self.config.get("_name_or_path"))
        if any(map(_ENGLISH_DISTIL.search, names)):
            named = self.generation.get("language") or _forced_language(self.generation)
            return named in (None, ENGLISH, "<|en|>", "english")
        is_distilled = self.shape.decoder_layers == 2 < self.shape.encoder_layers
        return is_distilled and self.generation.get("language") == "<|en|>"

    @functools.cached_property
    def tokenizer_folder(self) -> Path:
        """A fine-tune that has no tokenizer borrows the one that its vocabulary's size implies."""
        usual = _USUAL_VOCABULARIES.get(self.shape.vocab_size)
        if usual is None or hub.has_vocabulary(self.folder):
            return self.folder
        return hub.fetch_vocabulary(usual)

    def linear(self, name: str, outputs: int, inputs: int) -> tuple[Floats, Floats]:
        """A linear layer's [output, input] matrix and its bias."""
        rows = self.tensor(f"{name}.weight", outputs, inputs)
        if name.endswith("k_proj"):  # attention would cancel a bias on keys
            return rows, np.zeros(outputs, np.float32)
        return rows, self.tensor(f"{name}.bias", outputs)

    def convolution(self, number: int) -> tuple[Floats, Floats]:
        """The [output, tap, input] weights and the bias of the encoder's convolution 1 or 2."""
        name, width = f"encoder.conv{number}", self.shape.d_model
        inputs = self.shape.num_mel_bins if number == 1 else width
        taps = self.tensor(f"{name}.weight", width, inputs, 3)
        return taps.transpose(0, 2, 1), self.tensor(f"{name}.bias", width)
