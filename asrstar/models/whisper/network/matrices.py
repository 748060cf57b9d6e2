"""A checkpoint's matrices in the form that our kernels read: int8 panels, built once and cached.

Every width is padded with zeros to whole blocks, a head's too.
"""

from collections.abc import Callable, Mapping

import numpy as np

from asrstar.kernels.forms import chosen_form
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import packed, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

Arrays = Mapping[str, np.ndarray]
Plain = tuple[Floats, Floats]  # [output, input] rows, and a bias


def converted(
    kind: str, checkpoint: Checkpoint, convert: Callable[[Checkpoint], Bundle], maker: str
) -> Arrays:
    """From the cache. `maker` is the source file of `convert`."""

    def build() -> Bundle:
        cache.announce_compiling()
        return convert(checkpoint)

    key = cache.content_key(checkpoint.key, chosen_form().name)
    return cache.cached(kind, key, build, maker).arrays


def stored_linear(arrays: Arrays, name: str, layer: int | slice = slice(None)) -> Linear:
    """That of one layer, or of them all."""
    return Linear(arrays[name][layer], arrays[f"{name}.bias"][layer])


class Converter:
    """Gathers the arrays of one side of the network: "encoder" or "decoder"."""

    def __init__(self, checkpoint: Checkpoint, side: str) -> None:
        self._checkpoint, self._side, self._width = checkpoint, side, checkpoint.shape.d_model
        self._heads = getattr(checkpoint.shape, f"{side}_attention_heads")
        self._layers = getattr(checkpoint.shape, f"{side}_layers")
        self.arrays: dict[str, np.ndarray] = {}

    def add(self, layer: int, name: str, *parts: Plain) -> None:
        """One `Linear`, with the parts' outputs side by side."""
        panels = [packed(padded_to(rows, BLOCK, BLOCK)) for rows, _ in parts]
        self._set(layer, name, np.concatenate(panels))
        self._set(layer, f"{name}.bias", np.concatenate([padded_to(x, BLOCK) for _, x in parts]))

    def add_positions_and_last_norm(self, count: int) -> None:
        name = f"{self._side}.embed_positions.weight"
        self.arrays["positions"] = padded_to(
            self._checkpoint.tensor(name, count, self._width), BLOCK
        )
        self.arrays["norm"] = self._norm("layer_norm")

    def add_norms(self, layer: int, *kinds: str) -> None:
        norms = [self._norm(f"layers.{layer}.{kind}_layer_norm") for kind in kinds]
        self._set(layer, "norms", np.stack(norms))

    def add_feed_forward(self, layer: int) -> None:
        inner = self._checkpoint.config.get(f"{self._side}_ffn_dim", 4 * self._width)
        self.add(layer, "up", self._linear(layer, "fc1", inner, self._width))
        self.add(layer, "down", self._linear(layer, "fc2", self._width, inner))

    def into_heads(self, layer: int, attention: str, parts: str) -> list[Plain]:
        """`parts` are letters of "qkv". The queries take in attention's scale."""
        found = []
        for part in parts:
            rows, bias = self._linear(layer, f"{attention}.{part}_proj", self._width, self._width)
            scale = (self._width // self._heads) ** -0.5 if part == "q" else 1
            found.append(
                (self._by_heads(rows * scale), self._by_heads(bias[:, None] * scale)[:, 0])
            )
        return found

    def out_of_heads(self, layer: int, attention: str) -> Plain:
        rows, bias = self._linear(layer, f"{attention}.out_proj", self._width, self._width)
        by_heads = padded_to(rows.reshape(self._width, self._heads, -1), BLOCK)
        return by_heads.reshape(self._width, -1), bias

    def _set(self, layer: int, name: str, values: np.ndarray) -> None:
        if name not in self.arrays:
            self.arrays[name] = np.empty((self._layers, *values.shape), values.dtype)
        self.arrays[name][layer] = values

    def _norm(self, name: str) -> Floats:
        """[gain or bias, width]"""
        names = (f"{self._side}.{name}.{part}" for part in ("weight", "bias"))
        return padded_to(np.stack([self._checkpoint.tensor(x, self._width) for x in names]), BLOCK)

    def _linear(self, layer: int, name: str, outputs: int, inputs: int) -> Plain:
        return self._checkpoint.linear(f"{self._side}.layers.{layer}.{name}", outputs, inputs)

    def _by_heads(self, rows: Floats) -> Floats:
        split = rows.reshape(self._heads, -1, rows.shape[1])
        return padded_to(split, BLOCK, 1).reshape(-1, rows.shape[1])
