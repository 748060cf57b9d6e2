"""Whether a passage has speech, and where. The scout and Whisper are both witnesses of it."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.head import log_softmax
from asrstar.kernels.types import Bools, Floats
from asrstar.pipeline.transcription.cut import frame_energies, smoothed
from asrstar.pipeline.transcription.encode import Passage
from asrstar.pipeline.transcription.models import States, Whisper
from asrstar.pipeline.transcription.tuning import TUNING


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
    tokens, reading = model.tokens, model.decoder.reading(states.values, boosts=states.boosts)
    place = reading, reading.read((), [tokens.start])[-1]
    asked = [tokens.no_speech, *tokens.languages.values()]
    no_speech, *scores = model.decoder.likeliest([place], tokens.unbarred, 1, [asked])[0].asked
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
