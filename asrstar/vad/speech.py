"""Where a piece of sound has speech: as a probability for each frame, and as spans of time."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Bools, Floats, Ints
from asrstar.vad.frames import (
    exact,
    frames_of,
    seconds_of,
)

SPEECH_THRESHOLD = 0.5  # a frame is speech above this probability
_SILENT_RANGE = 1e-5  # of full scale; samples that stay within it are digital silence


class SpeechSpan(NamedTuple):
    """A part of a recording, in seconds, and how many of those seconds are speech."""

    start: float
    end: float
    speech: float = 0.0


def is_silence(samples: Floats) -> bool:
    """Whether there is no sound at all."""
    return not len(samples) or bool(np.ptp(samples) <= _SILENT_RANGE)


def runs_of(flags: Bools, bridged: int = 0) -> list[Ints]:
    """The indices of each run of true flags. A run goes on across `bridged` false ones."""
    flagged = np.flatnonzero(flags)
    runs = np.split(flagged, np.flatnonzero(np.diff(flagged) > bridged + 1) + 1)
    return [run for run in runs if len(run)]


def speech_spans(speech: Floats, start: float, bridged_pause: float) -> list[SpeechSpan]:
    """The spans of speech in [frame] probabilities that begin at `start`, across short pauses."""
    runs = runs_of(speech > SPEECH_THRESHOLD, frames_of(bridged_pause))
    edges = [[exact(start + seconds_of(int(at))) for at in (x[0], x[-1] + 1)] for x in runs]
    return [SpeechSpan(a, b, seconds_of(len(run))) for (a, b), run in zip(edges, runs)]
