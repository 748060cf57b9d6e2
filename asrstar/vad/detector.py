"""The speech detector: a small network that needs no recognizer, and tells speech from other sound.

It reads the voice model's filterbank. Each cell of 40 ms passes residual blocks whose taps lie ever
further apart, so it sees 1.2 s to each side.
"""

import functools
from pathlib import Path

import numpy as np

from asrstar.kernels.linear import Linear
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.storage.paths import PathLike
from asrstar.vad.frames import FRAME, frame_count
from asrstar.vad.speech import is_silence
from asrstar.voices.filterbank import BINS, Filterbank
from asrstar.voices.network import normalised

PACKAGED = Path(__file__).with_name("detector.asrstar")
FILTERBANK = Filterbank(width=512, step=FRAME, taper="hamming")
CELL_FRAMES = 2
DILATIONS = (1, 2, 4, 8, 16)  # cells between a block's taps
_FIRST, _WIDTH = 128, 64
SHAPES = {
    "first.in": (CELL_FRAMES * BINS, _FIRST),
    "second.in": (_FIRST, _WIDTH),
    **{f"block{reach}.up": (3 * _WIDTH, _WIDTH) for reach in DILATIONS},
    "speech": (_WIDTH, CELL_FRAMES),
}
_KIND, _VERSION = "speech detector", 1

Weights = dict[str, Floats]


def energies_of(samples: Floats) -> Floats:
    """[frame, bin] filterbank energies of samples at 16 kHz, padded to whole cells."""
    margin = (FILTERBANK.width - FRAME) // 2
    return FILTERBANK(np.pad(samples, (margin, margin + -len(samples) % (CELL_FRAMES * FRAME))))


class Detector:
    """The network, with its products in int8."""

    def __init__(self, weights: Weights) -> None:
        full = {name: values.astype(np.float32) for name, values in weights.items()}
        self._layers = {name: Linear.of(full[name].T, full[f"{name}.bias"]) for name in SHAPES}

    def __call__(self, samples: Floats) -> Floats:
        """For each frame of 20 ms, the probability that someone speaks."""
        cells = normalised(energies_of(samples)).reshape(-1, CELL_FRAMES * BINS)
        states = self._layers["second.in"](np.maximum(self._layers["first.in"](cells), 0))
        for reach in DILATIONS:
            taps = np.zeros((len(states), 3, _WIDTH), np.float32)
            taps[reach:, 0], taps[:, 1], taps[:-reach, 2] = states[:-reach], states, states[reach:]
            states += np.maximum(self._layers[f"block{reach}.up"](taps.reshape(len(taps), -1)), 0)
        logits = self._layers["speech"](states).reshape(-1)[: frame_count(samples)]
        return np.asarray((1 + np.tanh(logits / 2)) / 2)


def speech_probabilities(samples: Floats) -> Floats:
    """For each frame of 20 ms of mono samples at 16 kHz, the probability that someone speaks."""
    if is_silence(samples):
        return np.zeros(frame_count(samples), np.float32)
    with stage("detector"):
        return _packaged()(samples)


def write_detector(weights: Weights, path: PathLike) -> None:
    """Store a detector's weights, in float16."""
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    write_bundle(path, _KIND, _VERSION, Bundle({}, halves))


@functools.cache
def _packaged() -> Detector:
    return Detector(dict(read_bundle(PACKAGED, _KIND, _VERSION, "Install asrstar again.").arrays))
