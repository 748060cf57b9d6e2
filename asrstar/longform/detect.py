"""Whether a passage has speech, and where. The scout and Whisper are both witnesses of it."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import log_softmax
from asrstar.kernels.types import Bools, Floats
from asrstar.longform.cut import frame_energies, smoothed
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.encoding import Passage
from asrstar.models.whisper.model import States, Whisper


class FrameSpan(NamedTuple):
    """Of the recording's frames."""

    first: int
    stop: int
    speech: int  # how many of them


class Glance(NamedTuple):
    """What Whisper says of some states before any text."""

    no_speech: float  # a probability
    languages: Floats  # log probabilities, in the order of the model's


def glance(model: Whisper, states: States) -> Glance:
    tokens, reading = (
        model.tokens,
        model.decoder.kv_cache(states.values, attention_bias=states.attention_bias),
    )
    place = reading, reading.forward((), [tokens.start])[-1]
    asked = [tokens.no_speech, *tokens.languages.values()]
    no_speech, *scores = model.decoder.top_k([place], tokens.vocabulary_mask, 1, [asked])[0].asked
    return Glance(float(np.exp(no_speech)), log_softmax(np.array([scores or [0.0]]))[0])


def is_speech(passage: Passage) -> Bools:
    return passage.speech > TUNING.speech


def has_speech(passage: Passage, model: Whisper, padding: int) -> bool:
    """Whisper is asked only where the scout hears none, and the sound is not steady."""
    if is_speech(passage).sum() >= TUNING.least_speech:
        return True
    if passage.hearing is None or not _is_restless(passage.samples):
        return False
    return glance(model, passage.states(model.encoder, padding)).no_speech < TUNING.sure_of_speech


def is_stray(passage: Passage, confidence: float, model: Whisper, padding: int) -> bool:
    """Whether a text of this confidence was made of a few calls or notes: all doubt it."""
    speech = is_speech(passage)
    if confidence >= TUNING.stray_confidence or speech.mean() >= TUNING.stray_share:
        return False
    return glance(model, passage.states(model.encoder, padding)).no_speech > TUNING.sure_of_none


def spans_where(flags: Bools, start: int, bridged: int) -> list[FrameSpan]:
    """The runs of flagged frames, across breaks of up to `bridged` frames."""
    flagged = np.flatnonzero(flags) + start
    runs = np.split(flagged, np.flatnonzero(np.diff(flagged) > bridged + 1) + 1)
    return [FrameSpan(int(run[0]), int(run[-1]) + 1, len(run)) for run in runs if len(run)]


def _is_restless(samples: Floats) -> bool:
    energies = frame_energies(samples)
    if len(energies) < 10:
        return False
    decibels = 10 * np.log10(smoothed(energies, 4) + 1e-12)
    return bool(np.quantile(np.abs(decibels[4:] - decibels[:-4]), 0.9) > TUNING.restless)
