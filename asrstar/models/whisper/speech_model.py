"""Whisper behind the seam."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from asrstar.batch.scheduler import Work, run_alone
from asrstar.errors import AsrstarError, warn
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats
from asrstar.models.api import (
    Attempt,
    AudioSpan,
    Capabilities,
    Encoded,
    Hypothesis,
    Request,
    SpeechModel,
)
from asrstar.models.whisper.decoding import search_tokens
from asrstar.models.whisper.encoding import WHOLE_WINDOW, WhisperEncoded, encode, padding_for
from asrstar.models.whisper.language import phrase_logprobs
from asrstar.models.whisper.model import CtcNetwork, Whisper, ctc_network_for
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.ctc_head import read_ctc_head
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.models.whisper.thinning import is_in_doubt, is_worth_reading_thin, thinning_for
from asrstar.session.session import Decoder
from asrstar.text.languages import ENGLISH
from asrstar.vad.frames import frames_of, seconds_of
from asrstar.vad.speech import SpeechSpan

_TURBO_LAYERS = 32, 4  # of the encoder and the decoder; that checkpoint never learned to translate
_TRAINED_FRAMES = 1500  # the longest window of the encoder that the CTC head runs on


class WhisperModel(SpeechModel):
    """A Whisper checkpoint under the token stack search, guided by whisper-base's CTC head."""

    kind = "A Whisper model"

    def __init__(self, name: str, device: str) -> None:
        super().__init__(name, device)
        self._checkpoint = checkpoint = Checkpoint(name)
        self._tokens, shape = Tokens(checkpoint), checkpoint.shape
        is_turbo = (shape.encoder_layers, shape.decoder_layers) == _TURBO_LAYERS
        self.capabilities = Capabilities(
            languages=tuple(self._tokens.languages) or (ENGLISH,),
            default_language=checkpoint.language,
            identifies_language=True,
            prompt=True,
            translation=bool(self._tokens.languages) and not is_turbo,
            punctuation=True,
            longest_window=seconds_of(min(shape.max_source_positions, _TRAINED_FRAMES)),
        )

    def fetch(self) -> Path:
        Checkpoint(read_ctc_head().encoder)
        return self._checkpoint.folder

    def load(self) -> None:
        self.networks = Whisper(self._checkpoint, self._tokens, self.device)

    @functools.cached_property
    def _ctc_network(self) -> CtcNetwork | None:
        """It is loaded on demand, as a second opinion uses what the first Whisper's head gave."""
        return ctc_network_for(self.networks, self.device)

    def encode(self, span: AudioSpan, request: Request) -> WhisperEncoded:
        if isinstance(span, WhisperEncoded):
            return span
        sound = super().encode(span, request)
        thinning = thinning_for(sound, request) if self.networks.encoder.can_thin else EVERY_FRAME
        return encode(sound, self._ctc_network, frames_of(request.settings.padding), thinning)

    def decode(self, attempt: Attempt, request: Request) -> Work[Hypothesis]:
        encoded = cast(WhisperEncoded, attempt.encoded)
        if not attempt.language:  # the first model, which this one rechecks, could not tell it
            codes = [code for code in request.languages if code in self.capabilities.languages]
            scores = self.language_logprobs(encoded, SpeechSpan(0, encoded.end), True, codes)
            attempt = attempt._replace(language=codes[int(scores.argmax())])
        padding = encoded.padding if attempt.variant is None else cast(int, attempt.variant)
        if not encoded.thinning.is_provisional:
            return (yield from search_tokens(self.networks, attempt, padding, request))
        if is_worth_reading_thin(attempt.language, request.settings):
            hypothesis = yield from search_tokens(self.networks, attempt, padding, request)
            if not is_in_doubt(hypothesis, request.settings):
                return hypothesis
        sound = Encoded(encoded.samples, encoded.start, encoded.detected)
        attempt = attempt._replace(encoded=encode(sound, self._ctc_network, encoded.padding))
        return (yield from search_tokens(self.networks, attempt, padding, request))

    def fallbacks(self, attempt: Attempt) -> Sequence[Attempt]:
        """With every frame and no text before it, and then also padded as in Whisper's training."""
        encoded = cast(WhisperEncoded, attempt.encoded)
        usual = 0 if attempt.prefix else encoded.padding  # live sound ends in a pause of its own
        paddings = padding_for(len(encoded.speech), usual), WHOLE_WINDOW
        whole = encoded if encoded.thinning is EVERY_FRAME else encoded.unthinned
        return [attempt._replace(encoded=whole, prefix=(), variant=padding) for padding in paddings]

    def can_stream(self) -> bool:
        return self._ctc_network is not None

    def warm_up(self, request: Request) -> None:
        """Silence would reach no kernel, and without a prefix there might be no word to time."""
        tone = AudioSpan(np.sin(np.arange(RATE // 5, dtype=np.float32)), 0.0)
        tokens = self._tokens  # whose `encode` would load the tokenizer, which is slow
        letter = next(at for at in range(tokens.end) if tokens.bytes_of(at).isalpha())
        attempt = Attempt(self, self.encode(tone, request), request.languages[0], (letter,))
        run_alone(self.decode(attempt, request))

    def narrow_languages(self, request: Request) -> tuple[str, ...]:
        if not self._checkpoint.is_distilled_for_english:
            return request.languages
        is_open = request.languages == self.capabilities.languages
        if request.translate or not (is_open or request.languages == (ENGLISH,)):
            problem = "was distilled for English alone, and gives nonsense in other languages"
            warn("language", f"{self.name} {problem}.", cure="Use whisper-large-v3-turbo.")
        return (ENGLISH,) if is_open else request.languages

    def check_hotwords(self, terms: tuple[str, ...]) -> None:
        self.networks.glossaries.of(terms).warn_of_unwritable()

    def language_logprobs(
        self, encoded: Encoded, phrase: SpeechSpan, is_alone: bool, codes: Sequence[str]
    ) -> Floats:
        return phrase_logprobs(
            self.networks, cast(WhisperEncoded, encoded), phrase, is_alone, codes
        )

    def aligner(
        self,
        name: str,
        text: str,
        languages: Sequence[str],
        detect: Callable[[Floats], dict[str, float]],
        threads: int,
    ) -> Decoder:
        from asrstar.models.whisper.letter_alignment import LetterAligningDecoder

        if self._ctc_network is None:
            raise AsrstarError("Aligning needs whisper-base. Run: asrstar download whisper-base")
        return LetterAligningDecoder(name, text, languages, self._ctc_network, detect, threads)
