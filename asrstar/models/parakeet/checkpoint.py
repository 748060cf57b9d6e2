"""A Parakeet checkpoint's folder, read as data: its sizes, its switches and its safetensors."""

import functools
from typing import Any, NamedTuple

import numpy as np

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.kernels.types import Floats
from asrstar.nn.checkpoint import COPY_AGAIN, SafetensorsCheckpoint, read_json
from asrstar.storage import cache

TDT, CTC = "parakeet_tdt", "parakeet_ctc"  # the layouts, by their `model_type`
TDT_NAMES = {
    "parakeet": "nvidia/parakeet-tdt-0.6b-v3",
    "parakeet-ultra": "moondream/parakeet-ultra",
}
CTC_NAMES = {"parakeet-ctc": "nvidia/parakeet-ctc-0.6b"}
NEVER_RUN = (TDT_NAMES["parakeet-ultra"],)  # named models whose own weights have not been tested
_MOST_DURATION = 64  # frames
_MOST_POINTS = 4096  # of the Fourier transform
# The only values that our kernels run. A config that lacks a key means that value.
_FIXED_IN_ENCODER = {
    "hidden_act": "silu",
    "subsampling_conv_kernel_size": 3,
    "subsampling_conv_stride": 2,
}
_FIXED_IN_FRONT_END = {"sampling_rate": 16_000, "hop_length": 160}


class Shape(NamedTuple):
    """The encoder's sizes and switches, under their names and with their defaults in its config."""

    hidden_size: int = 1024
    intermediate_size: int = 4096
    num_hidden_layers: int = 24
    num_attention_heads: int = 8
    num_mel_bins: int = 80
    conv_kernel_size: int = 9
    subsampling_factor: int = 8
    subsampling_conv_channels: int = 256
    attention_bias: bool = True  # also whether the feed-forward layers have biases
    convolution_bias: bool = True
    scale_input: bool = True


class FrontEnd(NamedTuple):
    """The front end's settings, under their names in the feature extractor's config."""

    n_fft: int = 512
    win_length: int = 400
    preemphasis: float = 0.97


class TransducerShape(NamedTuple):
    """The sizes of the predictor and the joint, under their names in config.json."""

    decoder_hidden_size: int = 640
    num_decoder_layers: int = 2
    max_symbols_per_step: int = 10


class Checkpoint(SafetensorsCheckpoint):
    """A checkpoint of either `layout`. Only that of TDT has a `transducer` and `durations`."""

    family, example, short_names = "Parakeet", "parakeet", TDT_NAMES | CTC_NAMES
    shape: Shape

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.layout = self.config.get("model_type")
        if self.layout not in (TDT, CTC):
            raise self._unknown("model_type", self.layout)
        self.shape = self._encoder_shape(self._section(self.config, "encoder_config"))
        self.front_end = self._front_end()
        (self.vocabulary_size,) = self.sizes(self.config, ("vocab_size",))
        key = "blank_token_id" if self.layout == TDT else "pad_token_id"
        self.blank = self.config.get(key, self.vocabulary_size - 1)
        if not isinstance(self.blank, int) or not 0 <= self.blank < self.vocabulary_size:
            raise self._unknown(key, self.blank)
        if self.layout == TDT:
            self._require(self.config, {"hidden_act": "relu"})
            given = TransducerShape._field_defaults | self.config
            self.transducer = TransducerShape(*self.sizes(given, TransducerShape._fields))
            self.durations = self._durations()
        self.require_weights()

    @property
    def source(self) -> str:
        """Its name on the hub, or else its folder as it was given."""
        return self._source

    @functools.cached_property
    def key(self) -> str:
        """A digest of the weights and of all the settings, for cache keys."""
        return cache.content_key(super().key, repr(self.config), repr(self.front_end))

    def tensor(self, name: str, *shape: int) -> Floats:
        """The tensor of this name and shape, which must be finite: int8 would hide a NaN."""
        values = super().tensor(name, *shape)
        if not np.isfinite(values.sum()):
            raise bad_file(self.name, f"has weights that are not numbers. {COPY_AGAIN}")
        return values

    def linear(self, name: str, *shape: int, has_bias: bool = True) -> tuple[Floats, Floats]:
        """A layer's weights of this shape as an [output, input] matrix, and its bias or zeros."""
        matrix = self.tensor(f"{name}.weight", *shape).reshape(shape[0], -1)
        if has_bias:
            return matrix, self.tensor(f"{name}.bias", shape[0])
        return matrix, np.zeros(shape[0], np.float32)

    def _encoder_shape(self, config: dict[str, Any]) -> Shape:
        given = Shape._field_defaults | config
        switches = tuple(key for key, x in Shape._field_defaults.items() if isinstance(x, bool))
        sizes = tuple(key for key in Shape._fields if key not in switches)
        values: list[Any] = [*self.sizes(given, sizes), *(bool(given[key]) for key in switches)]
        shape = Shape(*values)
        self._require(config, _FIXED_IN_ENCODER)
        self._require(config, {"num_key_value_heads": shape.num_attention_heads})
        fits = {
            "hidden_size": shape.hidden_size % 2 == 0,
            "num_attention_heads": shape.hidden_size % shape.num_attention_heads == 0,
            "conv_kernel_size": shape.conv_kernel_size % 2 == 1,
            "subsampling_factor": shape.subsampling_factor in (4, 8, 16),
            "num_mel_bins": shape.num_mel_bins % shape.subsampling_factor == 0,
        }
        for key, does_fit in fits.items():
            if not does_fit:
                raise self._unknown(key, given[key])
        return shape

    def _front_end(self) -> FrontEnd:
        config = read_json(self.folder / "preprocessor_config.json") or self._section(
            read_json(self.folder / "processor_config.json"), "feature_extractor"
        )
        self._require(config, _FIXED_IN_FRONT_END | {"feature_size": self.shape.num_mel_bins})
        given = FrontEnd._field_defaults | config
        points, window = self.sizes(given, ("n_fft", "win_length"))
        if points % 2 or not 1 < window <= points <= _MOST_POINTS:
            raise self._unknown("n_fft", points)
        preemphasis = given["preemphasis"] or 0.0
        if not isinstance(preemphasis, int | float) or not 0 <= preemphasis <= 1:
            raise self._unknown("preemphasis", preemphasis)
        return FrontEnd(points, window, preemphasis)

    def _durations(self) -> tuple[int, ...]:
        durations = self.config.get("durations", [0, 1, 2, 3, 4])
        is_list = isinstance(durations, list) and all(type(x) is int for x in durations)
        if not (is_list and any(durations) and all(0 <= x <= _MOST_DURATION for x in durations)):
            raise self._unknown("durations", durations)
        return tuple(durations)

    def _section(self, config: dict[str, Any], key: str) -> dict[str, Any]:
        section = config.get(key) or {}
        if not isinstance(section, dict):
            raise self._unknown(key, section)
        return section

    def _require(self, config: dict[str, Any], values: dict[str, Any]) -> None:
        for key, value in values.items():
            if config.get(key) not in (None, value):
                raise self._unknown(key, config[key])

    def _unknown(self, key: str, value: object) -> AsrstarError:
        cause = f"has a layout that asrstar does not run: its {key} is {excerpt(str(value))}."
        return bad_file(self.name, f"{cause} Use a TDT or CTC checkpoint, such as parakeet.")
