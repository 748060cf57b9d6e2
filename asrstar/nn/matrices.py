"""A checkpoint's matrices in the form that our kernels read: int8 panels, built once and cached.

Every width is padded with zeros to whole blocks.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import packed, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats
from asrstar.nn.checkpoint import SafetensorsCheckpoint
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

Arrays = Mapping[str, np.ndarray]
FloatLinear = tuple[Floats, Floats]  # an [output, input] matrix, and a bias
_Checkpoint = TypeVar("_Checkpoint", bound=SafetensorsCheckpoint)


def converted(
    kind: str, checkpoint: _Checkpoint, convert: Callable[[_Checkpoint], Bundle], maker: str
) -> Arrays:
    """The arrays that `convert` makes of a checkpoint for this CPU, from the cache.

    `kind` names them there. They are made again when `maker`, the source file of `convert`,
    changes.
    """

    def build() -> Bundle:
        cache.announce_compiling()
        return convert(checkpoint)

    key = cache.content_key(checkpoint.key, chosen_instruction_set().name)
    return cache.cached(kind, key, build, maker).arrays


def stored_linear(arrays: Arrays, name: str, layer: int | slice = slice(None)) -> Linear:
    """The `Linear` that a `LayerStack` has under `name`: of one layer, or of them all."""
    return Linear(arrays[name][layer], arrays[f"{name}.bias"][layer])


class LayerStack:
    """Gathers the `arrays` of a network's like layers, each with the layer as its first axis."""

    def __init__(self, layers: int) -> None:
        self._layers = layers
        self.arrays: dict[str, np.ndarray] = {}

    def add_linear(self, layer: int, name: str, *parts: FloatLinear) -> None:
        """Quantise and store one layer's `Linear`, with the parts' outputs side by side."""
        panels = [packed(padded_to(rows, BLOCK, BLOCK)) for rows, _ in parts]
        biases = [padded_to(bias, BLOCK) for _, bias in parts]
        self.add_array(layer, name, np.concatenate(panels))
        self.add_array(layer, f"{name}.bias", np.concatenate(biases))

    def add_array(self, layer: int, name: str, values: np.ndarray) -> None:
        """Store one layer's array as it is."""
        if name not in self.arrays:
            self.arrays[name] = np.empty((self._layers, *values.shape), values.dtype)
        self.arrays[name][layer] = values
