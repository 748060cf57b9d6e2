"""Which voice model a name stands for."""

import numpy as np

from asrstar.audio.stages import Blocks, Chain, Map, Stage
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.voices.filterbank import BINS, RATE, Filterbank
from asrstar.voices.track import VoiceModel


class _Spectrum:
    """The shape of the mean spectrum."""

    key, size, cell = "spectrum", BINS, 0.1

    def listener(self) -> Stage:
        return Chain(Blocks(round(self.cell * RATE)), Map(self._shape))

    def _shape(self, samples: Floats) -> Floats:
        energies = Filterbank()(samples).sum(axis=0, keepdims=True)
        return np.asarray(energies - energies.mean())


def load_voice_model(name: str | None) -> VoiceModel:
    if name is not None:
        raise bad_file(name, "is not a voice model. Leave out --voice-model.")
    return _Spectrum()
