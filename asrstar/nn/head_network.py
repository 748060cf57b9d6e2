"""The small network that our CTC heads run over a frozen encoder's features.

Pairs of frames pass through residual blocks: a depthwise convolution, a layer norm, and two linear
layers.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from asrstar.kernels.linear import Linear
from asrstar.kernels.types import Floats, Ints

TAPS = 7  # the length of each convolution, in pairs of frames

Weights = Mapping[str, Floats]  # with "mean" and "deviation", which standardise the features


def weight_shapes(
    features: int, width: int, blocks: int, outputs: int
) -> dict[str, tuple[int, ...]]:
    """The shape of each trained weight, by its name. A matrix is [input, output]."""
    shapes: dict[str, tuple[int, ...]] = {"in": (features, width // 2), "in.bias": (width // 2,)}
    for block in range(blocks):
        shapes |= {
            f"{block}.taps": (TAPS, width),
            f"{block}.up": (width, 2 * width),
            f"{block}.up.bias": (2 * width,),
            f"{block}.down": (2 * width, width),
        }
    return shapes | {"out": (width, 2 * outputs), "out.bias": (2 * outputs,)}


def block_count(weights: Iterable[str]) -> int:
    """How many residual blocks a network with weights of these names has."""
    return sum(name.endswith(".taps") for name in weights)


def quantise_head(weights: Weights) -> Weights:
    """The weights with each matrix as int8 panels, which fit this CPU alone."""
    arrays = dict(weights)
    for name in weights:
        if name.split(".")[-1] in ("in", "up", "down", "out"):
            matrix = np.ascontiguousarray(weights[name].T)
            arrays[name], arrays[f"{name}.bias"] = Linear.of(matrix, weights.get(f"{name}.bias"))
    return arrays


class HeadNetwork:
    """A head's forward pass. Its products are in int8, and give the same on every CPU."""

    def __init__(self, weights: Weights) -> None:
        """`weights` come from `quantise_head`."""

        def layer(name: str) -> Linear:
            return Linear(weights[name], weights[f"{name}.bias"])

        self._mean, self._scale = weights["mean"], 1 / weights["deviation"]
        self._first, self._last = layer("in"), layer("out")
        self._blocks = [
            (weights[f"{at}.taps"], layer(f"{at}.up"), layer(f"{at}.down"))
            for at in range(block_count(weights))
        ]

    def __call__(self, features: Floats, rows: Ints | None = None) -> Floats:
        """[frame, output] logits for [row, feature] features. `rows` has each frame's row."""
        standard = features - self._mean
        standard *= self._scale
        narrow = self._first(standard)[slice(None) if rows is None else rows]
        frames = len(narrow)
        narrow = np.pad(narrow, ((0, frames % 2), (0, 0)))
        value = narrow.reshape(len(narrow) // 2, -1)
        for taps, up, down in self._blocks:
            wide = up(_normed(_convolved(value, taps)))
            value += down(np.maximum(wide, 0, out=wide))
        return self._last(_normed(value)).reshape(2 * len(value), -1)[:frames]


def _convolved(rows: Floats, taps: Floats) -> Floats:
    padded, mixed = np.pad(rows, ((TAPS // 2, TAPS // 2), (0, 0))), np.zeros_like(rows)
    for at, tap in enumerate(taps):
        mixed += padded[at : at + len(rows)] * tap
    return mixed


def _normed(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=1, keepdims=True) + 1e-5)
