"""A span of a recording, with what the scout hears in it and each encoder's states."""

from dataclasses import dataclass, field

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.longform.cut import frame_energies, smoothed
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.conditioning import conditioned
from asrstar.models.whisper.model import Scout, States
from asrstar.models.whisper.network.ctc_head import CtcOutput
from asrstar.models.whisper.network.encoded import Encoded
from asrstar.models.whisper.network.encoder import FRAME, FRAME_SECONDS, Encoder

WHOLE_WINDOW = 1 << 20  # as padding: to Whisper's 30 s


@dataclass(eq=False)
class Passage:
    samples: Floats
    start: int  # the recording's frame
    speech: Floats  # [frame] probabilities
    hearing: CtcOutput | None  # None if there is no scout
    frame_share: float = 1.0  # that the encoder keeps. A part that is read again keeps all
    _states: dict[tuple[Encoder, int], States] = field(default_factory=dict)

    @property
    def frames(self) -> int:
        return len(self.speech)

    @property
    def stop(self) -> int:
        return self.start + self.frames

    def states(self, encoder: Encoder, padding: int) -> States:
        """With so many frames of silence after it, if they fit. No states are made twice."""
        padding = padding_for(self.frames, padding)
        if (encoder, padding) not in self._states:
            states, _, attention_bias = _encoded(encoder, self.samples, padding, self.frame_share)
            self._states[encoder, padding] = States(states, attention_bias)
        return self._states[encoder, padding]

    def between(self, first: int, stop: int) -> "Passage":
        """Of the recording's frames. Unless that is all of it, it will be encoded by itself."""
        first, stop = max(first - self.start, 0), min(stop - self.start, self.frames)
        if stop - first == self.frames:
            return self
        return Passage(
            self.samples[first * FRAME : stop * FRAME],
            self.start + first,
            self.speech[first:stop],
            self.hearing and self.hearing.between(first, stop),
        )


def hear(
    samples: Floats, start: int, scout: Scout | None, padding: int, frame_share: float = 1.0
) -> Passage:
    frames = -(-len(samples) // FRAME)
    if not frames or np.ptp(samples) <= TUNING.silence:
        return Passage(samples, start, np.zeros(frames, np.float32), None)
    if scout is None:
        return Passage(samples, start, _speech_by_level(samples, frames), None, frame_share)
    padded = padding_for(frames, padding)
    states, features, attention_bias = _encoded(scout.encoder, samples, padded, frame_share)
    hearing = scout.head.hear(features[: frames + padding]).between(0, frames)
    known = {(scout.encoder, padded): States(states, attention_bias)}
    return Passage(samples, start, hearing.speech, hearing, frame_share, known)


def padding_for(frames: int, wanted: int) -> int:
    return WHOLE_WINDOW if frames < TUNING.shortest_encoding else wanted


def seconds_of(frame: int) -> float:
    return round(frame * FRAME_SECONDS, 3)


def frame_of(seconds: float | None) -> int:
    return round((seconds or 0) / FRAME_SECONDS)


def _encoded(encoder: Encoder, samples: Floats, padding: int, frame_share: float) -> Encoded:
    frames, stride = -(-len(samples) // FRAME), None
    if padding == WHOLE_WINDOW:
        padding, stride = TUNING.near_silence, TUNING.encoded_stride
    size = min(frames + padding, encoder.most_frames) * FRAME
    share = frame_share if frames >= TUNING.shortest_encoding else 1.0
    return encoder.encode(conditioned(np.pad(samples, (0, size - len(samples)))), stride, share)


def _speech_by_level(samples: Floats, frames: int) -> Floats:
    """Failing a scout: what is well above the floor, and not far below the loud parts."""
    energies = frame_energies(np.pad(samples, (0, frames * FRAME - len(samples))))
    decibels = 10 * np.log10(smoothed(energies, 5) + 1e-12)
    floor, loud = np.quantile(decibels, [0.05, 0.95])
    return np.clip(0.5 + (decibels - max(floor + 6, loud - 30)) / 6, 0, 1).astype(np.float32)
