"""Whether a window has speech, by its frames' probabilities and by the model's own belief."""

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Encoded, SpeechModel
from asrstar.vad.frames import frame_energies, smoothed
from asrstar.vad.speech import is_silence


def has_speech(encoded: Encoded, model: SpeechModel) -> bool:
    """Whether to decode it. The model is asked only about unsteady sound with no speech frames."""
    if encoded.said_seconds().sum() >= TUNING.least_speech:
        return True
    if is_silence(encoded.samples) or not _is_modulated(encoded.samples):
        return False
    no_speech = model.no_speech_probability(encoded)
    return no_speech is not None and no_speech < TUNING.sure_of_speech


def _is_modulated(samples: Floats) -> bool:
    energies = frame_energies(samples)
    if len(energies) < 10:
        return False
    decibels = 10 * np.log10(smoothed(energies, 4) + 1e-12)
    return bool(np.quantile(np.abs(decibels[4:] - decibels[:-4]), 0.9) > TUNING.modulation_decibels)
