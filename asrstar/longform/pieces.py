"""Sound in shorter pieces. A fault that a model makes in a long text seldom recurs in its parts."""

import numpy as np

from asrstar.models.api import Encoded
from asrstar.vad.frames import exact, frame_energies, frames_of, seconds_of, smoothed

_PAUSE_SECONDS = 0.4  # over which a possible cut is measured
_LEAST_SHARE = 0.2  # of the sound, on each side of a cut


def pieces_of(encoded: Encoded, longest: float) -> list[Encoded]:
    """The sound, cut at its clearest pauses until no piece is longer than so many seconds."""
    if encoded.duration <= longest:
        return [encoded]
    energies, width = frame_energies(encoded.samples), frames_of(_PAUSE_SECONDS)
    speech = smoothed(encoded.speech[: len(energies)], width)
    loudness = smoothed(energies, width) * (speech + 0.05)
    margin = int(_LEAST_SHARE * len(loudness))
    cut = exact(encoded.start + seconds_of(margin + int(np.argmin(loudness[margin:-margin]))))
    halves = encoded.between(encoded.start, cut), encoded.between(cut, encoded.end)
    return [piece for half in halves for piece in pieces_of(half, longest)]
