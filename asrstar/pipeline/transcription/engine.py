"""The engine of a Whisper checkpoint."""

import functools

import numpy as np

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder import TextDecoder
from asrstar.acoustic.whisper.encoder import FRAME_SECONDS, Encoder
from asrstar.acoustic.whisper.head import HEAD_FILE, SHIPPED, read_head
from asrstar.acoustic.whisper.languages import ENGLISH, language_code
from asrstar.acoustic.whisper.phone_model import fitting_encoder
from asrstar.acoustic.whisper.tokens import Tokens
from asrstar.audio.inputs import Sounds
from asrstar.audio.stream import Form
from asrstar.errors import AsrstarError, bad_file, log
from asrstar.features.log_mel import RATE
from asrstar.lm.load import lm_path, load_ngrams
from asrstar.pipeline.engine import Engine
from asrstar.pipeline.session import Decoder
from asrstar.pipeline.transcription.cutting import Cutter, Window
from asrstar.pipeline.transcription.decoder import WindowDecoder
from asrstar.pipeline.transcription.language import Language
from asrstar.pipeline.transcription.reader import PassageReader, Request, Whisper, read_together
from asrstar.pipeline.transcription.scout import Scout, unheard_passage
from asrstar.search.token_stack.biases import Fusion, Hotwords, NgramFusion, NoFusion
from asrstar.search.token_stack.guide import Speller
from asrstar.settings.classes import TokenSettings
from asrstar.settings.options import Options, Wanted
from asrstar.settings.reading import load_settings
from asrstar.storage import cache

_TURBO_LAYERS = 32, 4
_WINDOWS_TOGETHER = 4  # with more, a decoder step is bound by its sums, no longer by memory


class WhisperEngine(Engine):
    def __init__(self, options: Options) -> None:
        super().__init__(Sounds(RATE), RATE)
        self._options = options
        self._settings = {
            live: load_settings(options.preset, options.config, work).of(TokenSettings)
            for live, work in ((False, []), (True, ["live"]))
        }
        self._checkpoint = checkpoint = Checkpoint(options.model or "")
        tokens = Tokens(checkpoint)
        encoder = Encoder(checkpoint, options.device)
        self._scout = scout = self._scout_for(encoder)
        self._model = Whisper(
            encoder,
            TextDecoder(checkpoint),
            tokens,
            scout is not None and scout.encoder is encoder,
            Speller(scout.head.letters) if scout else None,
        )
        self._fusion: Fusion = NoFusion()
        if options.lm:
            self._fusion = NgramFusion(load_ngrams(options.lm), self._settings[False].fusion_weight)
        self._hotwords = functools.lru_cache(4)(lambda words: Hotwords(words, tokens.encode))
        self._language_for(Wanted())

    def key(self, aligning: bool) -> str:
        files = [SHIPPED / HEAD_FILE] if self._scout else []
        lm = cache.file_key(lm_path(self._options.lm)) if self._options.lm else ""
        parts = (repr(self._settings), self._checkpoint.key, self._model.tokens.key, lm)
        return cache.content_key(
            *parts, repr(self._checkpoint.generation), *map(cache.file_key, files)
        )

    def warm_up(self, aligning: bool) -> None:
        """Silence would reach no kernel, and each forked worker would then load its own."""
        if aligning:
            self.aligner(self.inputs.form(RATE, False), "")
        window = Window(np.sin(np.arange(RATE // 5, dtype=np.float32)), 0, range(10, 11))
        passage = self._scout.hear(window) if self._scout else unheard_passage(window)
        request = Request(False, [], None, NoFusion(), None)
        read_together(
            [PassageReader(self._model, self._settings[False], passage)], ENGLISH, request
        )

    def decoder(self, form: Form, wanted: Wanted) -> Decoder:
        if wanted.graph or wanted.phrases:
            asked = "word graphs" if wanted.graph else "list of phrases"
            raise AsrstarError(f"A Whisper model has no {asked}. Use --model en-neural.")
        options, settings, model = self._options, self._settings[form.live], self._model
        prompt = " ".join((wanted.prompt or options.prompt or "").split())
        most_prompt = model.decoder.shape.max_target_positions // 2 - 1
        hotwords = options.hotwords + wanted.hotwords
        request = Request(
            wanted.translate or options.translate,
            model.tokens.encode(f" {prompt}")[-most_prompt:] if prompt else [],
            self._hotwords(hotwords) if hotwords else None,
            self._fusion,
            wanted.nbest,
        )
        longest = min(round(settings.window / FRAME_SECONDS), model.encoder.most_frames * 9 // 10)
        return WindowDecoder(
            Cutter(longest, form.live),
            self._scout.hear if self._scout else unheard_passage,
            functools.partial(PassageReader, model, settings),
            request,
            Language(list(model.tokens.languages), self._language_for(wanted)),
            1 if form.live else options.cores,
            1 if form.live else _WINDOWS_TOGETHER,
        )

    def _language_for(self, wanted: Wanted) -> str | None:
        """None if it is to be detected. A fine-tune may name the one that it was tuned for."""
        checkpoint, known = self._checkpoint, self._model.tokens.languages
        shape = checkpoint.shape
        if (wanted.translate or self._options.translate) and (
            not known or (shape.encoder_layers, shape.decoder_layers) == _TURBO_LAYERS
        ):
            raise bad_file(
                checkpoint.name, "cannot translate. Use whisper-small or whisper-large-v3."
            )
        given = wanted.language or self._options.language or checkpoint.generation.get("language")
        if not isinstance(given, str) or given.lower() == "auto":
            return None if known else ENGLISH
        if (code := language_code(given)) not in (known or [ENGLISH]):
            raise bad_file(checkpoint.name, f'does not know "{code}". Use a model that does.')
        return code

    def _scout_for(self, encoder: Encoder) -> Scout | None:
        """Any other checkpoint borrows base's encoder, which the head was trained on."""
        head = read_head(SHIPPED)
        padding = round(self._settings[False].padding / FRAME_SECONDS)
        if encoder.digest == head.encoder_digest:
            return Scout(encoder, head, padding)
        try:
            return Scout(fitting_encoder(head, SHIPPED, self._options.device), head, padding)
        except AsrstarError as error:
            log.warning(
                "Going on without the guide, which is slower and may invent text. %s", error
            )
            return None
