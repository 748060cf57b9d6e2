"""A small convolutional network between log-mel spectra and a model's Gaussians.

It works in steps of three frames. Its first two layers slide along the mel axis, and the first
keeps the stronger of two neighbouring places, so that a higher or lower voice looks much the same.
Residual blocks then look a step further to each side. The last layer gives each frame its vector.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.audio.stages import Blocks, Chain, InContext, Map, Stage
from asrstar.features.config import LOG_MEL, FrontEnd
from asrstar.kernels.types import Floats

STEP = 3  # frames
NEAR = 3  # steps, or places on the mel axis, that a layer sees at once
PATCH, PATCH_STRIDE, POOL = 10, 2, 2  # in filters, filters and places on the mel axis
_SPREAD = 3.0  # nats: roughly the deviation of a log-mel energy
_FRAMES_AT_ONCE, _LIVE_FRAMES_AT_ONCE = 160 * STEP, 5 * STEP
_PADDING = -1.0  # in place of a frame's flag
_PREFIX = "network."


class Layer(NamedTuple):
    """An affine layer."""

    matrix: Floats  # [input, output]
    bias: Floats


class FeatureNetwork(NamedTuple):
    """The network that turns log-mel spectra into the vectors that the Gaussians score."""

    layers: tuple[Layer, ...]  # patches, bands, entry, two for each block, and exit

    @property
    def dimensions(self) -> int:
        """The length of the vector that it gives each frame."""
        return len(self.layers[-1].bias) // STEP

    @property
    def reach(self) -> int:
        """Its context in frames, to each side: a step for the first layer and for each block."""
        return STEP * (len(self.layers) // 2 - 1)

    def run(self, spectra: Floats, trace: list[tuple[Floats, Floats]] | None = None) -> Floats:
        """[frame, dimension] vectors for a whole number of steps of [frame, filter] spectra.

        Each layer's input and output are appended to `trace`.
        """
        layers, steps = iter(self.layers), len(spectra) // STEP

        def affine(inputs: Floats, rectified: bool) -> Floats:
            matrix, bias = next(layers)
            outputs: Floats = inputs @ matrix
            outputs += bias
            if trace is not None:
                trace.append((inputs, outputs))
            return np.maximum(outputs, 0, out=outputs) if rectified else outputs

        near = _spliced(spectra.reshape(steps, -1) / _SPREAD).reshape(steps, NEAR * STEP, -1)
        patches = sliding_window_view(near, PATCH, axis=2)[:, :, ::PATCH_STRIDE].swapaxes(1, 2)
        found = affine(patches.reshape(-1, NEAR * STEP * PATCH), rectified=True)
        width = found.shape[1]
        pooled = np.maximum(found[0::POOL], found[1::POOL]).reshape(steps, -1)
        bands = sliding_window_view(pooled, NEAR * width, axis=1)[:, ::width]
        found = affine(bands.reshape(-1, NEAR * width), rectified=True)
        stream = affine(found.reshape(steps, -1), rectified=False)
        for _ in range(len(self.layers) // 2 - 2):
            hidden = affine(_spliced(stream), rectified=True)
            stream = stream + affine(hidden, rectified=False)
        return affine(stream, rectified=False).reshape(len(spectra), -1)

    def fits(self, front_end: FrontEnd) -> bool:
        """Whether its weights are valid, and take this front end's vectors."""
        is_valid = all(
            matrix.shape[1:] == bias.shape
            and all(x.dtype == np.float32 and np.isfinite(x).all() for x in (matrix, bias))
            for matrix, bias in self.layers
        )
        if not is_valid or front_end.style != LOG_MEL or len(self.layers) % 2:
            return False
        try:
            return self.run(np.zeros((STEP, front_end.dimensions), np.float32)).size > 0
        except (ValueError, StopIteration):
            return False

    def arrays(self) -> dict[str, Floats]:
        """Its weights, under their names in a model's file."""
        named = (layer._asdict().items() for layer in self.layers)
        return {f"{_PREFIX}{at}.{name}": x for at, parts in enumerate(named) for name, x in parts}


def network_in(arrays: Mapping[str, Floats]) -> FeatureNetwork | None:
    """The network among a model's stored arrays, if it has one."""
    count = sum(name.startswith(_PREFIX) for name in arrays) // 2
    layers = (Layer(*(arrays[f"{_PREFIX}{at}.{x}"] for x in Layer._fields)) for at in range(count))
    return FeatureNetwork(tuple(layers)) if count else None


def _spliced(rows: Floats) -> Floats:
    """Each row between the one before and the one after. Beyond the ends are zeros."""
    width = rows.shape[1]
    wide = np.zeros((len(rows), NEAR * width), rows.dtype)
    wide[1:, :width], wide[:, width:-width], wide[:-1, -width:] = rows[:-1], rows, rows[1:]
    return wide


def transforming(network: FeatureNetwork | None, live: bool = False) -> Stage:
    """The stage that runs a network on `feature_vectors`, and passes their quiet flag on."""
    if network is None:
        return Stage()
    return Chain(
        Blocks(_LIVE_FRAMES_AT_ONCE if live else _FRAMES_AT_ONCE),
        Map(_in_whole_steps),
        InContext(functools.partial(_transformed, network), network.reach, network.reach),
        name="features",
    )


def _in_whole_steps(rows: Floats) -> Floats:
    whole = np.pad(rows, ((0, -len(rows) % STEP), (0, 0)))
    whole[len(rows) :, -1] = _PADDING
    return whole


def _transformed(network: FeatureNetwork, rows: Floats, start: int, stop: int) -> Floats:
    """It was trained on no quiet frames, so the nearest other frame stands in for each."""
    sounding, flags, reach = np.flatnonzero(rows[:, -1] == 0), rows[start:stop, -1:], network.reach
    vectors = np.zeros((stop - start, network.dimensions), np.float32)
    if len(sounding):
        frames = np.arange(start - reach, stop + reach)
        nearest = np.interp(frames, sounding, np.arange(len(sounding)))
        spectra = rows[sounding[np.rint(nearest).astype(int)], :-1].astype(np.float32)
        vectors = network.run(spectra)[reach:-reach]
    return np.hstack([vectors, flags], dtype=np.float32)[flags[:, 0] != _PADDING]
