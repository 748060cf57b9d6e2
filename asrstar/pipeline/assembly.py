"""The one place where options become a model and a search. Nothing below asks which it has."""

import os
import threading
from dataclasses import replace
from typing import cast

from asrstar.acoustic.load import (
    CTC,
    DEFAULT_MODEL,
    HEAD,
    MIXTURE,
    WHISPER,
    fetch_model,
    kind_of,
    load_mixture_model,
    load_model,
)
from asrstar.acoustic.mixture.model import MixtureModel
from asrstar.acoustic.model import AcousticModel, Listener
from asrstar.audio.inputs import Inputs, Sounds
from asrstar.audio.stream import Form
from asrstar.errors import BETTER_MODELS, AsrstarError, log
from asrstar.graphs.network import Network
from asrstar.kernels.timing import stage
from asrstar.pipeline.compiler import Compiler
from asrstar.pipeline.engine import Engine
from asrstar.pipeline.lexical import Acoustics, LexicalEngine
from asrstar.pipeline.searches import SearchMaker, TwoPassMaker, WordStackMaker
from asrstar.settings.classes import ProgramSettings
from asrstar.settings.options import Options
from asrstar.settings.reading import load_settings

_BAD_FIT = 1.75  # nats a frame; about half the words are then wrong
_loading = threading.Lock()
_latest: dict[str, Engine] = {}


def load_engine(options: Options) -> Engine:
    if options.tokens is None and kind_of(options.model) == WHISPER:
        from asrstar.pipeline.transcription.engine import WhisperEngine

        options.check_fits_whisper()
        with stage("loading"):
            return WhisperEngine(options)
    options.check_fits_a_lexicon()
    return lexical_engine(options)


def or_offline(name: str) -> str:
    """For a model that nobody chose: en-us will do if it cannot be fetched."""
    try:
        fetch_model(name)
    except AsrstarError as error:
        log.warning("Using %s, which makes many more errors. %s", DEFAULT_MODEL, error)
        return DEFAULT_MODEL
    return name


def with_grammar(options: Options, grammar: str | None) -> Options:
    """A model that can follow the grammar takes it, in place of any hotwords."""
    if grammar is None or kind_of(options.model) == WHISPER:
        return options
    return replace(options, grammar=grammar, hotwords=())


def shared_engine(options: Options, name: str) -> Engine:
    """A worker loads an engine once, for all its threads and all the jobs under this name."""
    with _loading:
        if name not in _latest:
            _latest.clear()
            _latest[name] = load_engine(options)
        return _latest[name]


def lexical_engine(options: Options) -> LexicalEngine:
    with stage("loading"):
        acoustics = _acoustics(options)
    if options.search == "two-pass":
        from asrstar.pipeline.phonetic import TwoPassEngine

        return TwoPassEngine(options, acoustics, TwoPassMaker(options, acoustics.model))
    maker = WordStackMaker if options.search == "word-stack" else SearchMaker
    return LexicalEngine(options, acoustics, maker(options, acoustics.model))


def _acoustics(options: Options) -> Acoustics:
    kind = (
        MIXTURE if options.adapt else CTC if options.tokens is not None else kind_of(options.model)
    )

    is_default = kind == MIXTURE and options.model in (None, DEFAULT_MODEL)

    def tables(work: list[str]) -> list[str]:
        """From the one that yields to all the others, to the one that wins."""
        own = {MIXTURE: [], CTC: ["ctc"], HEAD: ["ctc", "head"]}[kind]
        has_own_lm = options.lm or options.lm_command or options.is_closed or "grammar" in work
        is_open = "block" in work and "grammar" not in work and not options.isolated
        found = ["en-us", *work] if is_default and is_open else list(work)
        for model in own:
            found.append(model)
            if model == kind == CTC and not has_own_lm:
                found.append("ctc-default-lm")
            found += [f"{model}-{name}" for name in work]
        return found

    if options.tokens is not None:
        return Acoustics(*_given_emissions(options), _listen, tables)
    if options.adapt:
        model: AcousticModel = load_mixture_model(options.model)
        return Acoustics(model, Sounds(model.sample_rate), _listen_and_adapt, tables)
    model = load_model(options.model, options.device, options.cores)
    acoustics = Acoustics(model, Sounds(model.sample_rate), _listen, tables)
    is_plain = (
        not (options.lexicon or options.graph or options.isolated) and options.search == "block"
    )
    if is_default and is_plain and options.preset != "paper":
        return acoustics._replace(judge=_advise)
    return acoustics


def _advise(misfit: float) -> None:
    if misfit > _BAD_FIT:
        log.warning(BETTER_MODELS)


def _listen(form: Form, _: Network, compiler: Compiler) -> Listener:
    return compiler.model.listen(form)


def _listen_and_adapt(form: Form, network: Network, compiler: Compiler) -> Listener:
    from asrstar.training.online import AdaptingListener

    plain = cast(MixtureModel, compiler.model).listen(form)
    return AdaptingListener(plain, network.graph, compiler.pronouncer())


def _given_emissions(options: Options) -> tuple[AcousticModel, Inputs]:
    from asrstar.acoustic.ctc.emissions import GivenEmissions
    from asrstar.acoustic.ctc.model import CtcModel
    from asrstar.acoustic.ctc.tokens import read_tokens

    settings = load_settings(options.preset, options.config, ["ctc"]).of(ProgramSettings)
    if isinstance(options.tokens, str):
        tokens, name = read_tokens(options.tokens), os.path.basename(options.tokens)
    else:
        tokens, name = list(options.tokens or ()), "tokens"
    emissions = GivenEmissions(tokens, settings.emission_seconds, name)
    return CtcModel(emissions), emissions
