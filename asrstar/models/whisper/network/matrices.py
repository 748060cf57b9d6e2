"""From a Whisper checkpoint's tensors to our kernels' arrays. Heads are padded to whole blocks."""

import numpy as np

from asrstar.kernels.panels import padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.nn.matrices import FloatLinear, LayerStack


class Converter(LayerStack):
    """Gathers the arrays of one side of the network: "encoder" or "decoder"."""

    def __init__(self, checkpoint: Checkpoint, side: str) -> None:
        self._checkpoint, self._side, self._width = checkpoint, side, checkpoint.shape.d_model
        self._heads = getattr(checkpoint.shape, f"{side}_attention_heads")
        super().__init__(getattr(checkpoint.shape, f"{side}_layers"))

    def add_positions_and_last_norm(self, count: int) -> None:
        """Store the `count` position embeddings as "positions", and the last norm as "norm"."""
        name = f"{self._side}.embed_positions.weight"
        positions = self._checkpoint.tensor(name, count, self._width)
        self.arrays["positions"] = padded_to(positions, BLOCK)
        self.arrays["norm"] = self._norm("layer_norm")

    def add_norms(self, layer: int, *kinds: str) -> None:
        """Store a layer's norms of these kinds, in this order, as "norms"."""
        norms = [self._norm(f"layers.{layer}.{kind}_layer_norm") for kind in kinds]
        self.add_array(layer, "norms", np.stack(norms))

    def add_feed_forward(self, layer: int) -> None:
        """Store the matrices of a layer's feed-forward network as "up" and "down"."""
        inner = self._checkpoint.config.get(f"{self._side}_ffn_dim", 4 * self._width)
        self.add_linear(layer, "up", self._linear(layer, "fc1", inner, self._width))
        self.add_linear(layer, "down", self._linear(layer, "fc2", self._width, inner))

    def into_heads(self, layer: int, attention: str, parts: str) -> list[FloatLinear]:
        """An attention's projections for the letters of "qkv" in `parts`. Queries are scaled."""
        found = []
        for part in parts:
            rows, bias = self._linear(layer, f"{attention}.{part}_proj", self._width, self._width)
            scale = (self._width // self._heads) ** -0.5 if part == "q" else 1
            rows, bias = self._by_heads(rows * scale), self._by_heads(bias[:, None] * scale)
            found.append((rows, bias[:, 0]))
        return found

    def out_of_heads(self, layer: int, attention: str) -> FloatLinear:
        """An attention's output projection, which takes the padded heads."""
        rows, bias = self._linear(layer, f"{attention}.out_proj", self._width, self._width)
        by_heads = padded_to(rows.reshape(self._width, self._heads, -1), BLOCK)
        return by_heads.reshape(self._width, -1), bias

    def _norm(self, name: str) -> Floats:
        """A layer norm as a [gain or bias, width] array."""
        names = (f"{self._side}.{name}.{part}" for part in ("weight", "bias"))
        return padded_to(np.stack([self._checkpoint.tensor(x, self._width) for x in names]), BLOCK)

    def _linear(self, layer: int, name: str, outputs: int, inputs: int) -> FloatLinear:
        return self._checkpoint.linear(f"{self._side}.layers.{layer}.{name}", outputs, inputs)

    def _by_heads(self, rows: Floats) -> Floats:
        split = rows.reshape(self._heads, -1, rows.shape[1])
        return padded_to(split, BLOCK, 1).reshape(-1, rows.shape[1])
