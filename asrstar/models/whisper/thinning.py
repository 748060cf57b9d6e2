"""Thin first: how few frames a window gets, and when it is read again in full.

Both are judged by the window and the recording's opening, so the words depend on no thread and no
batch.
"""

import numpy as np

from asrstar.features.log_mel import STEP, log_mel
from asrstar.models.api import Encoded, Hypothesis, Request
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME, Thinning
from asrstar.models.whisper.tuning import TUNING
from asrstar.settings.classes import TokenSettings
from asrstar.text.languages import ENGLISH
from asrstar.vad.frames import FRAME, smoothed
from asrstar.vad.speech import SPEECH_THRESHOLD

_BANDS = 80
_DECIBELS = 40  # in one unit of Whisper's scaled log-mel energies


def thinning_for(sound: Encoded, request: Request) -> Thinning:
    """The thinning of a first reading. `sound` has the detector's probabilities of speech."""
    speech, settings = sound.speech, request.settings
    if settings.frame_share == 1 or len(speech) < TUNING.shortest_encoding:
        return EVERY_FRAME
    is_easy = len(speech) >= TUNING.shortest_thin and contrast(sound) >= TUNING.least_contrast
    is_foreign = ENGLISH not in request.languages or request.opening_language not in (None, ENGLISH)
    if not is_easy:
        hardness = 1.0
    elif is_foreign:
        hardness = TUNING.foreign_hardness
    else:
        hardness = 0.0
    share = settings.frame_share + hardness * max(settings.hard_share - settings.frame_share, 0)
    margin = TUNING.speech_margin if is_easy else TUNING.hard_speech_margin
    is_sampled = smoothed(speech > TUNING.sure_of_no_speech, 2 * margin + 1) == 0
    if is_easy:
        share *= np.where(speech[~is_sampled] > SPEECH_THRESHOLD, 1, TUNING.pause_share).mean()
    if share == 1 and not is_sampled.any():
        return EVERY_FRAME
    return Thinning(float(share), is_sampled, is_provisional=is_easy and not is_foreign)


def contrast(sound: Encoded) -> float:
    """The decibels between a mel band's loud and quiet moments in speech, as a mean over bands.

    Noise fills the quiet moments, and a muffled band has no loud ones.
    """
    energies = log_mel(sound.samples, _BANDS)[:: FRAME // STEP]
    spoken = np.sort(energies[sound.speech[: len(energies)] > SPEECH_THRESHOLD], axis=0)
    if not len(spoken):
        return 0.0
    tenth = len(spoken) // 10
    return _DECIBELS * float((spoken[-1 - tenth] - spoken[tenth]).mean(dtype=np.float64))


def is_worth_reading_thin(language: str, settings: TokenSettings) -> bool:
    """Outside English, thin frames cost errors that the confidences do not show."""
    return language == ENGLISH or settings.reread_doubt >= 1


def is_in_doubt(hypothesis: Hypothesis, settings: TokenSettings) -> bool:
    """Whether a thin reading is so unsure that all the frames should be read."""
    return 1 - hypothesis.confidence() > settings.reread_doubt
