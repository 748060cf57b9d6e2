"""Our own voice model: a small network that gives a vector for every 40 ms.

Two convolutions over time and frequency are followed by residual blocks over time. A cell's vector
is weighted by how much it tells of the voice, and nothing follows the sum. So one pass over the
recording gives the vector of every word, turn and speaker.
"""

import functools
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.audio.stages import Stage, Windowing, in_windows
from asrstar.kernels.linear import Linear
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.storage.paths import PathLike
from asrstar.voices.filterbank import BINS, RATE, Filterbank

PACKAGED = Path(__file__).with_name("voices.asrstar")
FILTERBANK = Filterbank(width=512, step=320, taper="hamming")
FIRST_PATCH, SECOND_PATCH = (4, 6), (3, 4)  # frames and bins; each halves the bins
DILATIONS = (1, 2, 3)
_PLANES, _WIDTH, _WIDE, _SIZE = 32, 192, 512, 128
SHAPES = {
    "first": (FIRST_PATCH[0] * FIRST_PATCH[1], _PLANES),
    "second.in": (SECOND_PATCH[0] * SECOND_PATCH[1] * _PLANES, _PLANES),
    "third.in": (BINS // 4 * _PLANES, _WIDTH),
    **{f"block{at}.up": (3 * _WIDTH, _WIDTH) for at in DILATIONS},
    **{f"block{at}.down": (_WIDTH, _WIDTH) for at in DILATIONS},
    "wide.up": (_WIDTH, _WIDE),
    "voice.down": (_WIDE, _SIZE),
    "gates": (_WIDTH, 2),  # the cell's weight, and whether it is speech
}

_CELL = 2 * FILTERBANK.step  # samples
_LEVEL_FRAMES = 25  # on each side of a frame, over which its level is averaged
_FLOOR = 2e-5  # of the mean energy nearby
_WINDOWING = Windowing(step=8.0, before=0.4, after=0.4, whole=8.0)
_KIND, _VERSION = "voice model", 1

Weights = dict[str, Floats]


def normalised(energies: Floats) -> Floats:
    """The network's input, from [..., frame, bin] energies. It does not depend on their level."""
    frames = np.arange(energies.shape[-2])
    first = np.maximum(frames - _LEVEL_FRAMES, 0)
    stop = np.minimum(frames + _LEVEL_FRAMES + 1, len(frames))
    levels = energies.mean(axis=-1).astype(np.float64)
    so_far = np.insert(np.cumsum(levels, axis=-1), 0, 0, axis=-1)
    nearby = (so_far[..., stop] - so_far[..., first]) / (stop - first) + 1
    logs = np.log(energies * (1 / nearby[..., None]).astype(np.float32) + np.float32(_FLOOR))
    return np.asarray((logs + 4) / 3)


class VoiceNetwork:
    """Our own `VoiceModel`, which also detects speech. Its products are in int8."""

    rate, size, cell = RATE, _SIZE, _CELL / RATE
    variance: float | None = 0.32

    def __init__(self, weights: Weights) -> None:
        self.key = cache.content_key(*weights.values())
        full = {name: values.astype(np.float32) for name, values in weights.items()}
        self._layers = {name: Linear.of(full[name].T, full[f"{name}.bias"]) for name in SHAPES}

    def embedder(self) -> Stage:
        return in_windows(self.vectors, _WINDOWING, RATE, _CELL)

    def vectors(self, samples: Floats) -> Floats:
        """The [cell, size] embeddings of samples at 16 kHz."""
        states = self._states(samples)
        weights = _sigmoid(self._layers["gates"](states)[:, :1])
        wide = np.maximum(self._layers["wide.up"](states), 0)
        return np.asarray(self._layers["voice.down"](wide) * weights)

    def speech(self, samples: Floats) -> Floats:
        """[cell]: the chance that someone speaks."""
        return _sigmoid(self._layers["gates"](self._states(samples))[:, 1])

    def _states(self, samples: Floats) -> Floats:
        margin = (FILTERBANK.width - FILTERBANK.step) // 2
        short = -len(samples) % _CELL if len(samples) else _CELL
        energies = FILTERBANK(np.pad(samples, (margin, margin + short)))
        planes = self._convolved(normalised(energies)[..., None], "first", FIRST_PATCH, stride=2)
        planes = self._convolved(planes, "second.in", SECOND_PATCH, stride=1)
        states = self._layers["third.in"](planes.reshape(len(planes), -1))
        for reach in DILATIONS:
            padded = np.pad(_normed(states), ((reach, reach), (0, 0)))
            taps = np.hstack([padded[tap * reach :][: len(states)] for tap in range(3)])
            inner = np.maximum(self._layers[f"block{reach}.up"](taps), 0)
            states += self._layers[f"block{reach}.down"](inner)
        return _normed(states)

    def _convolved(self, planes: Floats, name: str, patch: tuple[int, int], stride: int) -> Floats:
        """[frame, bin, plane] in and out. `stride` is in time."""
        frames, bins = patch
        padded = np.pad(planes, ((1, 1), (bins // 2 - 1, bins // 2 - 1), (0, 0)))
        patches = sliding_window_view(padded, (frames, bins, planes.shape[2]))[::stride, ::2]
        rows = patches.reshape(-1, frames * bins * planes.shape[2])
        return np.maximum(self._layers[name](rows), 0).reshape(*patches.shape[:2], -1)


def _normed(states: Floats) -> Floats:
    centred = states - states.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.sqrt(np.square(centred).mean(axis=1, keepdims=True) + 1e-5))


def _sigmoid(logits: Floats) -> Floats:
    return np.asarray((1 + np.tanh(logits / 2)) / 2)


def write_network(weights: Weights, path: PathLike) -> None:
    """Store a voice model's weights, in float16."""
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    write_bundle(path, _KIND, _VERSION, Bundle({}, halves))


@functools.cache
def packaged_network() -> VoiceNetwork:
    """The voice model that asrstar ships, loaded once."""
    bundle = read_bundle(PACKAGED, _KIND, _VERSION, "Install asrstar again.")
    return VoiceNetwork(dict(bundle.arrays))
