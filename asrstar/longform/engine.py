"""The engine of any `SpeechModel`: it checks a request against the model, and picks a decoder."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from asrstar.acoustic.ctc_classes import log_softmax
from asrstar.audio.inputs import Sounds
from asrstar.audio.stream import Form
from asrstar.errors import AsrstarError, bad_file
from asrstar.features.log_mel import RATE
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.longform.cut import Cutter, Window
from asrstar.longform.decoder import Pace, WindowDecoder, WithIdleCores
from asrstar.longform.language import log_prior
from asrstar.longform.live import LiveDecoder
from asrstar.longform.reader import WindowReader
from asrstar.longform.typography import Typesetter
from asrstar.models.api import UNKNOWN_LANGUAGE, Request, SpeechModel
from asrstar.search.token_stack.biases import Fusion, NgramFusion, NoFusion
from asrstar.session.engine import Engine
from asrstar.session.session import Decoder
from asrstar.settings.classes import TokenSettings
from asrstar.settings.options import Options, RequestOptions
from asrstar.settings.reading import load_settings
from asrstar.text.chinese import chinese_script
from asrstar.text.languages import language_code
from asrstar.vad.frames import frames_of, seconds_of

_WINDOWS_TOGETHER = 5  # more take memory, and a decoder step is then bound by its sums anyway
_LANGUAGE_SECONDS = 30.0  # of sound, by which `language_probabilities` goes


class LongFormEngine(Engine):
    """A model that writes its own text, and perhaps a second one that rechecks it."""

    shares_steps = True

    def __init__(self, options: Options, model: SpeechModel, second: SpeechModel | None) -> None:
        """`model` is loaded now, and `second` only when a window first needs it."""
        super().__init__(Sounds(RATE), RATE)
        self._options, self._model, self._second = options, model, second
        self._loading, self._has_loaded_second = threading.Lock(), False
        self._settings = {
            live: load_settings(options.preset, options.config, work).of(TokenSettings)
            for live, work in ((False, []), (True, ["live"]))
        }
        model.load()
        can, self._can_stream = model.capabilities, model.can_stream()
        self.languages, self.usual_language = can.languages, can.default_language
        own = [name for name in ("prompt", "punctuation") if getattr(can, name)]
        self.abilities = frozenset({"languages", "recheck", *own})
        self._fusion: Fusion = NoFusion()
        if options.lm:
            from asrstar.lm.load import load_ngrams

            self._fusion = NgramFusion(load_ngrams(options.lm), self._settings[False].fusion_weight)
        self._reader(RequestOptions(), False)  # so that a wrong language is refused at once

    def warm_up(self, aligning: bool) -> None:
        if aligning:
            self.aligner(self.inputs.form(RATE, False), "a")
        self._model.warm_up(Request(self._settings[False], self.languages[:1]))

    def decoder(self, form: Form, options: RequestOptions) -> Decoder:
        if options.graph or options.phrases:
            asked = "word graphs" if options.graph else "list of phrases"
            raise AsrstarError(f"{self._model.kind} has no {asked}. Use --model en-neural.")
        scripts = filter(None, map(chinese_script, self._named_languages(options)))
        threads = options.jobs or self._options.cores
        decoder = WithIdleCores(self._plain_decoder(form, options, threads), threads)
        return Typesetter(decoder, next(scripts, None))

    def _plain_decoder(self, form: Form, options: RequestOptions, threads: int) -> Decoder:
        reader = self._reader(options, form.live)
        request = reader.request
        if request.hotwords:
            self._model.check_hotwords(request.hotwords)
        # A translation's words are not in the order of the sound, and alternatives are of windows.
        if options.settles and self._can_stream and not (request.translate or request.nbest):
            return LiveDecoder(reader, options.pause, options.may_lag)
        cutter = Cutter(request.settings.window, self._model.capabilities.longest_window, form.live)
        if form.live:
            return WindowDecoder(cutter, reader, Pace(1, 1, looks_ahead=False))
        return WindowDecoder(cutter, reader, Pace(threads, _WINDOWS_TOGETHER, looks_ahead=True))

    def aligner(self, form: Form, text: str) -> Decoder:
        languages = self._languages_for(RequestOptions())
        named = () if languages == self.languages else languages
        detect, threads = self.language_probabilities, self._options.cores
        return self._model.aligner(form.name, text, named, detect, threads)

    def language_probabilities(self, samples: Floats) -> dict[str, float]:
        reader = self._reader(RequestOptions(language="auto"), False)
        longest = min(self._model.capabilities.longest_window, _LANGUAGE_SECONDS)
        samples = samples[: round(longest * RATE)]
        phrases = reader.encode(
            Window(samples, 0, seconds_of(frames_of(len(samples) / RATE)))
        ).phrases
        if not phrases or reader.languages == (UNKNOWN_LANGUAGE,):
            return {}
        scores = log_prior(self.languages) + sum(phrase.evidence for phrase in phrases)
        return dict(zip(self.languages, np.exp(log_softmax(scores[None])[0]).tolist()))

    def _reader(self, options: RequestOptions, live: bool) -> WindowReader:
        own, model = self._options, self._model
        translate = own.translate if options.translate is None else options.translate
        if translate and not model.capabilities.translation:
            raise bad_file(model.name, "cannot translate. Use whisper-small or whisper-large-v3.")
        prompt = " ".join(
            ((own.prompt if options.prompt is None else options.prompt) or "").split()
        )
        if prompt and not model.capabilities.prompt:
            raise bad_file(model.name, "takes no prompt. Use --hotword, or a Whisper model.")
        request = Request(
            self._settings[live],
            self._languages_for(options),
            translate,
            prompt,
            own.hotwords + options.hotwords,
            self._fusion,
            options.nbest,
        )
        request = replace(request, languages=model.narrow_languages(request))
        second_opinion = partial(self._loaded, self._second) if self._second else None
        return WindowReader(model, request, second_opinion)

    def _loaded(self, second: SpeechModel) -> SpeechModel:
        with self._loading, stage("loading"):
            if not self._has_loaded_second:
                second.load()
                self._has_loaded_second = True
        return second

    def _languages_for(self, options: RequestOptions) -> tuple[str, ...]:
        """The codes of the languages that may occur."""
        codes = tuple(dict.fromkeys(map(language_code, self._named_languages(options))))
        for code in codes:
            if code not in self.languages:
                cure = "Use a model that does, such as whisper-small."
                raise bad_file(self._model.name, f'does not know "{code}". {cure}')
        return codes or self.languages

    def _named_languages(self, options: RequestOptions) -> list[str]:
        """The languages as the user wrote them. There are none if any may occur."""
        usual = self._model.capabilities.default_language
        given = options.language or self._options.language or usual
        if not isinstance(given, str) or given.lower() == "auto":
            return []
        return [name for name in given.split(",") if name.strip()] or [given]
