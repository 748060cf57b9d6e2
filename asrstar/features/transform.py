"""A small network between the cepstra and the Gaussians, learned with a model.

It takes a frame and six of its neighbours, and gives as many numbers as the frame had. Every layer
but the last is rectified.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from asrstar.audio.stages import Chain, InContext, Stage
from asrstar.kernels.types import Bools, Floats

OFFSETS = np.array([-9, -6, -3, 0, 3, 6, 9])  # frames
REACH = int(OFFSETS.max())
_PREFIX = "transform."


class Layer(NamedTuple):
    matrix: Floats  # [input, output]
    bias: Floats


Transform = tuple[Layer, ...]  # with no layers, it leaves the vectors as they are


def transformed(layers: Transform, spliced: Floats) -> Floats:
    for matrix, bias in layers[:-1]:
        spliced = np.maximum(spliced @ matrix + bias, 0)
    return spliced @ layers[-1].matrix + layers[-1].bias


def spliced(vectors: Floats, start: int, stop: int, quiet: Bools | None = None) -> Floats:
    """Each of these frames beside its neighbours. A frame stands in for its quiet neighbours."""
    frames = np.arange(start, stop)[:, None]
    near = np.clip(frames + OFFSETS, 0, len(vectors) - 1)
    if quiet is not None:
        near = np.where(quiet[near], frames, near)
    return vectors[near].reshape(len(near), -1)


def transforming(layers: Transform) -> Stage:
    """For the vectors of `feature_vectors`, whose flag it passes on."""

    def apply(rows: Floats, start: int, stop: int) -> Floats:
        inputs = spliced(rows[:, :-1], start, stop, rows[:, -1] > 0)
        return np.hstack([transformed(layers, inputs), rows[start:stop, -1:]])

    return Chain(InContext(apply, REACH, REACH), name="features") if layers else Stage()


def fits(layers: Transform, dimensions: int) -> bool:
    inputs = len(OFFSETS) * dimensions
    for matrix, bias in layers:
        if bias.ndim != 1 or matrix.shape != (inputs, len(bias)):
            return False
        if not all(x.dtype == np.float32 and np.isfinite(x).all() for x in (matrix, bias)):
            return False
        inputs = len(bias)
    return not layers or inputs == dimensions


def arrays_of(layers: Transform) -> dict[str, Floats]:
    named = (layer._asdict().items() for layer in layers)
    return {f"{_PREFIX}{at}.{name}": x for at, parts in enumerate(named) for name, x in parts}


def layers_in(arrays: Mapping[str, Floats]) -> Transform:
    count = sum(name.startswith(_PREFIX) for name in arrays) // 2
    return tuple(
        Layer(*(arrays[f"{_PREFIX}{at}.{name}"] for name in Layer._fields)) for at in range(count)
    )
