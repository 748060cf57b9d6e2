"""A Whisper checkpoint's folder, read as data: its sizes and its safetensors."""

import functools
import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.kernels.types import Floats
from asrstar.storage import cache, hub
from asrstar.storage.arrays import Bundle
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
_FIRST_LANGUAGE = 50259  # its token, in every multilingual vocabulary
_USUAL_VOCABULARIES = {  # by their size. Text has the same tokens in both multilingual ones
    51864: "openai/whisper-tiny.en",
    51865: "openai/whisper-base",
    51866: "openai/whisper-base",
}
_CURE = "Copy or download the checkpoint again."


class Shape(NamedTuple):
    """The names are those of config.json."""

    num_mel_bins: int
    d_model: int
    encoder_layers: int
    encoder_attention_heads: int
    decoder_layers: int
    decoder_attention_heads: int
    max_source_positions: int
    max_target_positions: int
    vocab_size: int


def read_json(path: Path) -> dict[str, Any]:
    """Empty if there is no such file."""
    try:
        return dict(json.loads(path.read_bytes())) if path.is_file() else {}
    except (OSError, ValueError, TypeError, RecursionError):
        raise bad_file(path, f"is not a JSON object that can be read. {_CURE}") from None


def _forced_language(settings: dict[str, Any]) -> str | None:
    """`forced_decoder_ids` pairs a position with a token, and the language's position is 1."""
    forced = settings.get("forced_decoder_ids")
    pairs = forced if isinstance(forced, list) else []
    return next((code for at, code in enumerate(NAMES) if [1, _FIRST_LANGUAGE + at] in pairs), None)


class Checkpoint:
    def __init__(self, name: str) -> None:
        """`name` is a folder, a short name or a name on the hub."""
        self.name = name
        self._source = name if hub.is_model_folder(name) else SHORT_NAMES.get(name, name)
        if hub.is_hub_name(self._source):
            self.folder, self._files = hub.fetch(self._source), hub.weights_on_disk(self._source)
        elif os.path.isdir(self._source):
            self.folder, self._files = Path(self._source), hub.weight_files(Path(self._source))
        else:
            raise bad_file(name, "is no Whisper checkpoint. Give its folder, or whisper-base.")
        self.config = read_json(self.folder / "config.json")
        sizes: list[Any] = [self.config.get(key) for key in Shape._fields]
        if not all(isinstance(size, int) and 0 < size < 1 << 20 for size in sizes):
            cure = "Give one in the layout of Hugging Face's transformers."
            raise bad_file(name, f"is no Whisper checkpoint: config.json lacks its sizes. {cure}")
        self.shape = shape = Shape(*sizes)
        if any(
            shape.d_model % n
            for n in (shape.encoder_attention_heads, shape.decoder_attention_heads)
        ):
            raise bad_file(name, f"config.json has heads that do not divide its width. {_CURE}")
        self.generation = read_json(self.folder / "generation_config.json")
        if not self._files:
            raise bad_file(name, f"has no {hub.WEIGHTS}, or lacks a shard of it. {_CURE}")

    @property
    def language(self) -> str | None:
        """The one that a fine-tune is for, by its code or any of its names."""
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
        if any(
            _ENGLISH_DISTIL.search(str(x)) for x in (self._source, self.config.get("_name_or_path"))
        ):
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

    @functools.cached_property
    def key(self) -> str:
        """A digest of its content. Hashing it at every start would take as long as a sentence."""
        stamps = [
            (file.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            for file in self._files
            for status in [file.stat()]
        ]

        def digest() -> Bundle:
            return Bundle({"key": cache.content_key(*map(cache.file_key, self._files))}, {})

        weights = cache.cached("digest", cache.content_key(repr(stamps)), digest, __file__).facts[
            "key"
        ]
        return cache.content_key(weights, repr(self.shape))

    def tensor(self, name: str, *shape: int) -> Floats:
        """In float32, whatever it was stored as."""
        import ml_dtypes  # noqa: F401  (it teaches NumPy bfloat16)
        import safetensors

        for path in self._files:
            try:
                with safetensors.safe_open(path, "np") as file:
                    stored = {name, f"model.{name}"}.intersection(file.keys())
                    values = file.get_tensor(stored.pop()) if stored else None
            except (safetensors.SafetensorError, OSError, TypeError):
                raise bad_file(path, f"is damaged or cut off. {_CURE}") from None
            if values is not None and values.shape == shape:
                return np.asarray(values, np.float32)
        raise self._lacks(name, shape)

    def linear(self, name: str, outputs: int, inputs: int) -> tuple[Floats, Floats]:
        """A layer's rows and its bias."""
        rows = self.tensor(f"{name}.weight", outputs, inputs)
        if name.endswith("k_proj"):  # attention would cancel a bias on keys
            return rows, np.zeros(outputs, np.float32)
        return rows, self.tensor(f"{name}.bias", outputs)

    def convolution(self, number: int) -> tuple[Floats, Floats]:
        """[output, tap, input] weights of the encoder's first or second, and its bias."""
        name, width = f"encoder.conv{number}", self.shape.d_model
        taps = self.tensor(
            f"{name}.weight", width, self.shape.num_mel_bins if number == 1 else width, 3
        )
        return taps.transpose(0, 2, 1), self.tensor(f"{name}.bias", width)

    def _lacks(self, name: str, shape: tuple[int, ...]) -> AsrstarError:
        return bad_file(self.name, f"has no weights {excerpt(name, 80)} of shape {shape}. {_CURE}")
