"""Where a piece of sound has speech: as a probability for each frame, and as spans of time."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Bools, Floats, Ints
from asrstar.vad.frames import (
    FRAME,
    exact,
    frame_count,
    frame_energies,
    frames_of,
    seconds_of,
    smoothed,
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


def speech_by_level(samples: Floats) -> Floats:
    """[frame] probabilities: speech is well above the floor, and not far below the loud parts."""
    if is_silence(samples):
        return np.zeros(frame_count(samples), np.float32)
    energies = frame_energies(np.pad(samples, (0, -len(samples) % FRAME)))
    decibels = 10 * np.log10(smoothed(energies, 5) + 1e-12)
    floor, loud = np.quantile(decibels, [0.05, 0.95])
    return np.clip(0.5 + (decibels - max(floor + 6, loud - 30)) / 6, 0, 1).astype(np.float32)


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
