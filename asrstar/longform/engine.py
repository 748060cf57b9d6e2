"""The engine of a Whisper checkpoint."""

import threading

import numpy as np

from asrstar.acoustic.ctc_classes import log_softmax
from asrstar.audio.inputs import Sounds
from asrstar.audio.stream import Form
from asrstar.errors import AsrstarError, bad_file, log
from asrstar.features.log_mel import RATE
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.longform.batching import outcomes_of
from asrstar.longform.cut import Cutter, Window
from asrstar.longform.decoder import Pace, WindowDecoder
from asrstar.longform.language import log_prior
from asrstar.longform.live import LiveDecoder
from asrstar.longform.reader import WindowReader
from asrstar.models.whisper.decoding import Attempt, Request, read
from asrstar.models.whisper.encoding import frame_of, hear
from asrstar.models.whisper.model import Whisper, scout_for
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.search.token_stack.biases import Fusion, NgramFusion, NoFusion
from asrstar.session.engine import Engine
from asrstar.session.session import Decoder
from asrstar.settings.classes import TokenSettings
from asrstar.settings.options import Options, RequestOptions
from asrstar.settings.reading import load_settings
from asrstar.storage import cache
from asrstar.text.languages import ENGLISH, language_code

_WINDOWS_TOGETHER = 5  # more take memory, and a decoder step is then bound by its sums anyway


class WhisperEngine(Engine):
    abilities = frozenset({"prompt", "languages", "recheck"})
    shares_steps = True

    def __init__(self, options: Options) -> None:
        super().__init__(Sounds(RATE), RATE)
        self._options = options
        self._settings = {
            live: load_settings(options.preset, options.config, work).of(TokenSettings)
            for live, work in ((False, []), (True, ["live"]))
        }
        checkpoint = Checkpoint(options.model or "")
        self._larger = _LargerModel(options.recheck, options.device) if options.recheck else None
        self._model = Whisper(checkpoint, options.device)
        self._scout = scout_for(self._model, options.device)
        self.languages = self._model.languages
        self._fusion: Fusion = NoFusion()
        if options.lm:
            from asrstar.lm.load import load_ngrams

            self._fusion = NgramFusion(load_ngrams(options.lm), self._settings[False].fusion_weight)
        self._reader(RequestOptions(), False)  # so that a wrong language is refused at once

    def warm_up(self, aligning: bool) -> None:
        """Silence would reach no kernel, and each forked worker would then load its own."""
        if aligning:
            self.aligner(self.inputs.form(RATE, False), "a")
        request = Request(self._settings[False])
        passage = hear(np.sin(np.arange(RATE // 5, dtype=np.float32)), 0, self._scout, 0)
        tokens = self._model.tokens  # whose `encode` would load the tokenizer, which is slow
        letter = next(at for at in range(tokens.end) if tokens.bytes_of(at).isalpha())
        settled = (letter,)  # or there might be no word to time
        outcomes_of([read(Attempt(passage, self.languages[0], self._model, 0, settled), request)])

    def decoder(self, form: Form, wanted: RequestOptions) -> Decoder:
        if wanted.graph or wanted.phrases:
            asked = "word graphs" if wanted.graph else "list of phrases"
            raise AsrstarError(f"A Whisper model has no {asked}. Use --model en-neural.")
        reader = self._reader(wanted, form.live)
        # A translation's words are not in the order of the sound, and alternatives are of windows.
        if wanted.settles and self._scout and not (reader.request.translate or wanted.nbest):
            return LiveDecoder(reader, wanted.pause, wanted.may_lag)
        most_heard = min(x.encoder.most_frames for x in (self._model, self._scout) if x)
        cutter = Cutter(frame_of(reader.request.settings.window), most_heard, form.live)
        if form.live:
            return WindowDecoder(cutter, reader, Pace(1, 1, looks_ahead=False))
        threads = wanted.jobs or self._options.cores
        is_thinned = reader.request.settings.frame_share <= 0.5
        together = _WINDOWS_TOGETHER * (2 if is_thinned else 1)
        return WindowDecoder(cutter, reader, Pace(threads, together, looks_ahead=True))

    def aligner(self, form: Form, text: str) -> Decoder:
        from asrstar.models.whisper.letter_alignment import LetterAligningDecoder

        if self._scout is None:
            raise AsrstarError("Aligning needs whisper-base. Run: asrstar download whisper-base")
        languages = self._languages_for(RequestOptions())
        named = () if languages == self.languages else languages
        detect, threads = self.language_probabilities, self._options.cores
        return LetterAligningDecoder(form.name, text, named, self._scout, detect, threads)

    def language_probabilities(self, samples: Floats) -> dict[str, float]:
        reader = self._reader(RequestOptions(language="auto"), False)
        samples = samples[: self._model.encoder.most_frames * RATE // frame_of(1)]
        phrases = reader.hear(Window(samples, 0, frame_of(len(samples) / RATE))).phrases
        if not phrases:
            return {}
        scores = log_prior(self.languages) + sum(phrase.evidence for phrase in phrases)
        return dict(zip(self.languages, np.exp(log_softmax(scores[None])[0]).tolist()))

    def _reader(self, wanted: RequestOptions, live: bool) -> WindowReader:
        options, model = self._options, self._model
        translate = options.translate if wanted.translate is None else wanted.translate
        if translate and not model.translates:
            cure = "Use whisper-small or whisper-large-v3."
            raise bad_file(model.checkpoint.name, f"cannot translate. {cure}")
        prompt = options.prompt if wanted.prompt is None else wanted.prompt
        languages = self._languages_for(wanted)
        if model.checkpoint.is_distilled_for_english:
            if translate or (languages != self.languages and languages != (ENGLISH,)):
                problem = "was distilled for English alone, and gives nonsense in other languages"
                log.warning("%s %s. Use whisper-large-v3-turbo.", model.checkpoint.name, problem)
            languages = (ENGLISH,) if languages == self.languages else languages
        request = Request(
            self._settings[live],
            translate,
            " ".join((prompt or "").split()),
            options.hotwords + wanted.hotwords,
            self._fusion,
            wanted.nbest,
        )
        larger = self._larger.loaded if self._larger else None
        return WindowReader(model, self._scout, larger, languages, request)

    def _languages_for(self, wanted: RequestOptions) -> tuple[str, ...]:
        """Those that may occur. A fine-tune may name the one that it was tuned for."""
        checkpoint = self._model.checkpoint
        given = wanted.language or self._options.language or checkpoint.language
        if not isinstance(given, str) or given.lower() == "auto":
            return self.languages
        names = [name for name in given.split(",") if name.strip()] or [given]
        codes = tuple(dict.fromkeys(map(language_code, names)))
        for code in codes:
            if code not in self.languages:
                raise bad_file(checkpoint.name, f'does not know "{code}". Use a model that does.')
        return codes


class _LargerModel:
    """For --recheck. It is found at once, and loaded only when a window first needs it."""

    def __init__(self, name: str, device: str) -> None:
        self._checkpoint, self._device = Checkpoint(name), device
        self.key = cache.content_key(self._checkpoint.key, Tokens(self._checkpoint).key)
        self._loading = threading.Lock()
        self._model: Whisper | None = None

    def loaded(self) -> Whisper:
        with self._loading, stage("loading"):
            self._model = self._model or Whisper(self._checkpoint, self._device)
            return self._model
