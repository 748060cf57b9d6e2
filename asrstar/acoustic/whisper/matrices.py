"""A checkpoint's matrices in the form that our kernels read: int8 panels, built once and cached.

Every width is padded with zeros to whole blocks, a head's too.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.kernels.lanes import padded
from asrstar.kernels.panels import BLOCK, packed, product
from asrstar.kernels.types import Floats, Ints

Plain = tuple[Floats, Floats]  # [output, input] rows, and a bias


class Linear(NamedTuple):
    panels: Ints
    bias: Floats

    @classmethod
    def stored(cls, arrays: Mapping[str, np.ndarray], name: str) -> "Linear":
        return cls(arrays[name], arrays[f"{name}.bias"])

    def __call__(self, rows: Floats, onto: Floats | None = None) -> Floats:
        return product(rows, self.panels, self.bias, onto)


class Converter:
    """Gathers the arrays of one side of the network: "encoder" or "decoder"."""

    def __init__(self, checkpoint: Checkpoint, side: str) -> None:
        self._checkpoint, self._side, self._width = checkpoint, side, checkpoint.shape.d_model
        self._heads = getattr(checkpoint.shape, f"{side}_attention_heads")
        self.arrays: dict[str, np.ndarray] = {}

    def add(self, name: str, *parts: Plain) -> None:
        """One `Linear`, with the parts' outputs side by side."""
        rows, bias = (np.concatenate([whole_blocks(x, 0) for x in own]) for own in zip(*parts))
        self.arrays |= {name: packed(rows[None])[0], f"{name}.bias": bias}

    def add_places_and_last_norm(self, count: int) -> None:
        places = self._checkpoint.tensor(f"{self._side}.embed_positions.weight", count, self._width)
        self.arrays |= {"places": whole_blocks(places), "norm": self._norm("layer_norm")}

    def add_norms(self, layer: int, *kinds: str) -> None:
        norms = [self._norm(f"layers.{layer}.{kind}_layer_norm") for kind in kinds]
        self.arrays[f"{layer}.norms"] = np.stack(norms)

    def add_feed_forward(self, layer: int) -> None:
        inner = self._checkpoint.config.get(f"{self._side}_ffn_dim", 4 * self._width)
        self.add(f"{layer}.up", self._linear(layer, "fc1", inner, self._width))
        self.add(f"{layer}.down", self._linear(layer, "fc2", self._width, inner))

    def into_heads(self, layer: int, attention: str, parts: str) -> list[Plain]:
        """`parts` are letters of "qkv". The queries take in attention's scale."""
        found = []
        for part in parts:
            rows, bias = self._linear(layer, f"{attention}.{part}_proj", self._width, self._width)
            scale = (self._width // self._heads) ** -0.5 if part == "q" else 1
            found.append((self._by_heads(rows * scale), self._by_heads(bias * scale)))
        return found

    def out_of_heads(self, layer: int, attention: str) -> Plain:
        rows, bias = self._linear(layer, f"{attention}.out_proj", self._width, self._width)
        return self._by_heads(rows.T).T, bias

    def _norm(self, name: str) -> Floats:
        """[gain or bias, width]"""
        names = (f"{self._side}.{name}.{part}" for part in ("weight", "bias"))
        return whole_blocks(np.stack([self._checkpoint.tensor(x, self._width) for x in names]))

    def _linear(self, layer: int, name: str, outputs: int, inputs: int) -> Plain:
        return self._checkpoint.linear(f"{self._side}.layers.{layer}.{name}", outputs, inputs)

    def _by_heads(self, values: Floats) -> Floats:
        split = values.reshape(self._heads, -1, *values.shape[1:])
        return whole_blocks(split, 1).reshape(-1, *values.shape[1:])


def whole_blocks(values: Floats, axis: int = -1) -> Floats:
    pads = [(0, 0)] * values.ndim
    pads[axis] = (0, padded(values.shape[axis], BLOCK) - values.shape[axis])
    return np.pad(values, pads)
