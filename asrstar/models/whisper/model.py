"""The networks that a transcription runs."""

import functools
from typing import NamedTuple

import numpy as np

from asrstar.errors import AsrstarError, bad_file, log
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats, Ints
from asrstar.models.hotwords.glossary import Glossaries
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.ctc_head import CtcHead, read_ctc_head
from asrstar.models.whisper.network.decoder import KVCache, TextDecoder
from asrstar.models.whisper.network.encoder import Encoder, sampled_frames
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.models.whisper.tuning import TUNING
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle
from asrstar.text.languages import ENGLISH
from asrstar.vad.frames import FRAME


class States(NamedTuple):
    """An encoder's output, as the decoder attends to it."""

    values: Floats  # [row, width]
    attention_bias: Floats  # [row]: the log of the number of frames that each stands for
    sizes: Ints  # [row]: how many of the encoder's input frames it has


class Whisper:
    """A checkpoint's encoder and decoder, ready to run."""

    def __init__(self, checkpoint: Checkpoint, tokens: Tokens, device: str) -> None:
        self.checkpoint, self.tokens = checkpoint, tokens
        self.encoder, self.decoder = Encoder(checkpoint, device), TextDecoder(checkpoint)
        self.languages = tuple(self.tokens.languages) or (ENGLISH,)
        self.glossaries = Glossaries(tokens.encode, tokens.bytes_of)

    def kv_cache(self, states: States, keeps_attention: bool = False) -> KVCache:
        """An empty KV cache of the decoder, for attending to these states.

        A few states are followed by stored states of silence, which stand in for the padding that
        Whisper always had. Without them the decoder runs on, and writes a short answer as if it
        were the start of a sentence.
        """
        values, attention_bias, sizes = states
        if np.exp(attention_bias).sum().round() < min(
            TUNING.short_window, self.encoder.most_frames
        ):
            places, counts = sampled_frames(sizes.sum(), len(self._silence), TUNING.stored_stride)
            values = np.concatenate([values, self._silence[places]])
            attention_bias = np.concatenate([attention_bias, np.log(counts)])
            sizes = np.concatenate([sizes, np.ones_like(counts)])
        return self.decoder.kv_cache(values, keeps_attention, attention_bias, sizes)

    @functools.cached_property
    def _silence(self) -> Floats:
        def encoded() -> Bundle:
            samples = np.zeros(self.encoder.most_frames * FRAME, np.float32)
            hum = np.sin(np.arange(RATE // 2)[:, None] * np.arange(1, 9) * 0.06).sum(axis=1)
            samples[: len(hum)] = (0.03 * hum * np.hanning(len(hum)))[: len(samples)]
            return Bundle({}, {"states": self.encoder.encode(samples).states})

        return cache.cached("silence", self.checkpoint.key, encoded, __file__).arrays["states"]

    def start_of_transcript(self, prompt: str, language: str, translates: bool) -> list[int]:
        """The tokens that stand before a text: its prompt, its language and the task."""
        tokens, most = self.tokens, self.decoder.shape.max_target_positions // 2 - 1
        start = [tokens.previous, *tokens.encode_prompt(f" {prompt}")[-most:]] if prompt else []
        start.append(tokens.start)
        if tokens.languages:
            task = tokens.translate if translates else tokens.transcribe
            start += [tokens.languages[language], task]
        return [*start, tokens.no_timestamps]


class CtcNetwork:
    """The CTC head, and the encoder that it was trained on: whisper-base's."""

    def __init__(self, head: CtcHead, encoder: Encoder) -> None:
        if encoder.digest != head.encoder_digest:
            raise bad_file(head.encoder, "has other weights than it had. Download it again.")
        self.head, self.encoder = head, encoder


def ctc_network_for(model: Whisper, device: str) -> CtcNetwork | None:
    """The CTC head on the model's own encoder if that fits; None if its encoder cannot be had."""
    head = read_ctc_head()
    if model.encoder.digest == head.encoder_digest:
        return CtcNetwork(head, model.encoder)
    try:
        return CtcNetwork(head, Encoder(Checkpoint(head.encoder), device))
    except AsrstarError as error:
        log.warning("Going on without the guide, which is slower and may invent text. %s", error)
        return None
