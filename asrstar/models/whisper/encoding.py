"""Sound as Whisper takes it in: each encoder's states, and the CTC head's output."""

import functools
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK
from asrstar.kernels.types import Bools, Floats
from asrstar.models.api import AudioSpan, Encoded
from asrstar.models.whisper.conditioning import conditioned
from asrstar.models.whisper.model import CtcNetwork, States
from asrstar.models.whisper.network.ctc_head import CtcOutput
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME, EncoderOutput, Thinning
from asrstar.models.whisper.tuning import TUNING
from asrstar.vad.detector import speech_probabilities
from asrstar.vad.frames import FRAME, FRAME_SECONDS, frame_count
from asrstar.vad.speech import SPEECH_THRESHOLD, SpeechSpan, is_silence

_THINNED_BULK = 0.8  # the share of a window's memory that shrinks with its frames
WHOLE_WINDOW = 1 << 20  # as a number of frames of padding: up to Whisper's 30 s
_SURE_OF_SPEECH = 0.9  # the detector seldom gives music, animals or a laugh a higher probability
_DETECTED_SHARE = 0.6  # of a frame that the CTC head hears, for one that only the detector does


@dataclass(eq=False)
class WhisperEncoded(Encoded):
    """Whisper's frames are those of `speech`. Any Whisper checkpoint can decode this."""

    detected: Floats  # [frame] the detector's probabilities; `speech` is the CTC head's, if any
    ctc: CtcOutput | None  # None for silence, or if there is no CTC head
    padding: int  # frames of silence that usually follow the sound
    thinning: Thinning = EVERY_FRAME
    known: dict[tuple[Encoder, int], States] = field(default_factory=dict)  # by their padding

    def states(self, encoder: Encoder, padding: int) -> States:
        """An encoder's states, with so many frames of silence after it. None are made twice."""
        padding = padding_for(len(self.speech), padding)
        if (encoder, padding) not in self.known:
            output = _run(encoder, self.samples, padding, self.thinning)
            self.known[encoder, padding] = _states(output)
        return self.known[encoder, padding]

    @functools.cached_property
    def unthinned(self) -> Self:
        """The same sound, for an encoder to take with all its frames."""
        return replace(self, thinning=EVERY_FRAME, known={})

    def said_seconds(self) -> Floats:
        """A frame is speech if the detector is sure of it, or if the CTC head hears it.

        A hesitation has few letters for its length, and quick words many, so letters count for
        half. What only the detector hears counts for little, as it is mostly a laugh.
        """
        if self.ctc is None:
            return super().said_seconds()
        is_heard, is_detected = self.ctc.speech > SPEECH_THRESHOLD, self.detected > _SURE_OF_SPEECH
        by_length = np.where(is_heard, 1, _DETECTED_SHARE)
        by_letters = TUNING.letter_length * (1 - np.exp(self.ctc.roman_letters[:, BLANK]))
        return (is_heard | is_detected) * (by_length + by_letters) * FRAME_SECONDS / 2

    def bulk(self) -> float:
        return 1 - _THINNED_BULK * (1 - self.thinning.share)

    def differ_in_language(self, earlier: SpeechSpan, later: SpeechSpan) -> bool:
        return abs(self.english_odds(earlier) - self.english_odds(later)) > TUNING.english_contrast

    def english_odds(self, span: SpeechSpan) -> float:
        """The CTC head's log odds that a span is English, as a mean over its speech."""
        if self.ctc is None:
            return 0.0
        own = self.frames(span.start, span.end)
        return float(np.average(self.ctc.english[own].clip(-6, 6), weights=self.speech[own] + 1e-6))

    def _part(self, frames: slice) -> Self:
        part = super()._part(frames)
        part.detected = self.detected[frames]
        part.ctc = self.ctc and self.ctc.between(frames.start, frames.stop)
        part.thinning, part.known = EVERY_FRAME, {}  # a part is decoded again for being hard
        return part


def encode(
    span: AudioSpan, network: CtcNetwork | None, padding: int, thinning: Thinning = EVERY_FRAME
) -> WhisperEncoded:
    """Run the CTC head and its encoder. Without them, the detector alone finds speech."""
    samples, frames = span.samples, frame_count(span.samples)
    detected = span.speech if isinstance(span, Encoded) else speech_probabilities(samples)
    if network is None or is_silence(samples):
        return WhisperEncoded(samples, span.start, detected, detected, None, padding, thinning)
    padded = padding_for(frames, padding)
    output = _run(network.encoder, samples, padded, thinning)
    rows = np.repeat(np.arange(len(output.sizes)), output.sizes)[: frames + padding]
    ctc = network.head.forward(output.features[: rows[-1] + 1], rows).between(0, frames)
    if thinning.is_sampled is not None and _hears_speech(ctc, thinning.is_sampled):
        return encode(span, network, padding)  # the detector has missed some
    known = {(network.encoder, padded): _states(output)}
    return WhisperEncoded(samples, span.start, ctc.speech, detected, ctc, padding, thinning, known)


def padding_for(frames: int, usual: int) -> int:
    """The frames of silence to encode after so many of sound. A very short sound gets all."""
    return WHOLE_WINDOW if frames < TUNING.shortest_encoding else usual


def _hears_speech(ctc: CtcOutput, is_asked: Bools) -> bool:
    return bool((ctc.speech[is_asked] > SPEECH_THRESHOLD).sum() >= TUNING.least_missed_speech)


def _states(output: EncoderOutput) -> States:
    return States(output.states, output.attention_bias, output.sizes)


def _run(encoder: Encoder, samples: Floats, padding: int, thinning: Thinning) -> EncoderOutput:
    frames, stride = frame_count(samples), None
    if padding == WHOLE_WINDOW:
        padding, stride = TUNING.near_silence, TUNING.encoded_stride
    size = min(frames + padding, encoder.most_frames) * FRAME
    return encoder.encode(conditioned(np.pad(samples, (0, size - len(samples)))), stride, thinning)
