"""How thinly a window is encoded at first. It is judged by the window's own sound alone."""

import numpy as np

from asrstar.kernels.types import Bools, Floats
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME, Thinning
from asrstar.models.whisper.tuning import TUNING
from asrstar.vad.frames import smoothed
from asrstar.vad.speech import SPEECH_THRESHOLD


def thinning_for(samples: Floats, speech: Floats, frame_share: float) -> Thinning:
    """`speech` has the detector's [frame] probabilities, and `frame_share` is the setting."""
    if frame_share == 1 or len(speech) < TUNING.shortest_encoding:
        return EVERY_FRAME
    is_sampled = _far_from_speech(speech)
    weights = np.where(speech[~is_sampled] > SPEECH_THRESHOLD, 1.0, TUNING.pause_share)
    return Thinning(frame_share * float(weights.mean() if len(weights) else 1), is_sampled)


def _far_from_speech(speech: Floats) -> Bools:
    return smoothed(speech > TUNING.sure_of_no_speech, 2 * TUNING.speech_margin + 1) == 0
