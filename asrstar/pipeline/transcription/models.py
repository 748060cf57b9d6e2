"""The networks that a transcription runs."""

import functools
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder import Reading, TextDecoder
from asrstar.acoustic.whisper.encoder import FRAME, Encoder, sampled_frames
from asrstar.acoustic.whisper.languages import ENGLISH
from asrstar.acoustic.whisper.scout_head import ScoutHead, read_scout
from asrstar.acoustic.whisper.tokens import Tokens
from asrstar.errors import AsrstarError, bad_file, log
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats
from asrstar.pipeline.transcription.tuning import TUNING
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

_TURBO_LAYERS = 32, 4


class States(NamedTuple):
    values: Floats
    boosts: Floats  # as in `Encoded`


class Whisper:
    """A checkpoint, ready to run."""

    def __init__(self, checkpoint: Checkpoint, device: str) -> None:
        self.checkpoint, self.tokens = checkpoint, Tokens(checkpoint)
        self.encoder, self.decoder = Encoder(checkpoint, device), TextDecoder(checkpoint)
        self.languages = tuple(self.tokens.languages) or (ENGLISH,)
        layers = checkpoint.shape.encoder_layers, checkpoint.shape.decoder_layers
        self.translates = bool(self.tokens.languages) and layers != _TURBO_LAYERS

    def reading(self, states: States, keeps_attention: bool = False) -> Reading:
        """A few states are followed by a stand-in for the padding that Whisper always had.

        Its states differ little from one sound to another, and without them the decoder runs on,
        and writes a short answer as if it were the start of a sentence.
        """
        values, boosts = states
        if np.exp(boosts).sum().round() < min(TUNING.short, self.encoder.most_frames):
            places, counts = sampled_frames(len(values), len(self._silence), TUNING.stored_stride)
            values = np.concatenate([values, self._silence[places]])
            boosts = np.concatenate([boosts, np.log(counts)])
        return self.decoder.reading(values, keeps_attention, boosts)

    @functools.cached_property
    def _silence(self) -> Floats:
        def encoded() -> Bundle:
            samples = np.zeros(self.encoder.most_frames * FRAME, np.float32)
            hum = np.sin(np.arange(RATE // 2)[:, None] * np.arange(1, 9) * 0.06).sum(axis=1)
            samples[: len(hum)] = (0.03 * hum * np.hanning(len(hum)))[: len(samples)]
            return Bundle({}, {"states": self.encoder.encode(samples).states})

        return cache.cached("silence", self.checkpoint.key, encoded, __file__).arrays["states"]

    def opening(self, prompt: str, language: str, translates: bool) -> list[int]:
        """The tokens that stand before a text, but for the last: `no_timestamps`."""
        tokens, most = self.tokens, self.decoder.shape.max_target_positions // 2 - 1
        opening = [tokens.previous, *tokens.encode(f" {prompt}")[-most:]] if prompt else []
        opening.append(tokens.start)
        if tokens.languages:
            task = tokens.translate if translates else tokens.transcribe
            opening += [tokens.languages[language], task]
        return opening


class Scout:
    """A head, and the encoder that it was trained on: whisper-base's."""

    def __init__(self, head: ScoutHead, encoder: Encoder) -> None:
        if encoder.digest != head.encoder_digest:
            raise bad_file(head.encoder, "has other weights than it had. Download it again.")
        self.head, self.encoder = head, encoder


def scout_for(model: Whisper, device: str) -> Scout | None:
    head = read_scout()
    if model.encoder.digest == head.encoder_digest:
        return Scout(head, model.encoder)
    try:
        return Scout(head, Encoder(Checkpoint(head.encoder), device))
    except AsrstarError as error:
        log.warning("Going on without the guide, which is slower and may invent text. %s", error)
        return None
