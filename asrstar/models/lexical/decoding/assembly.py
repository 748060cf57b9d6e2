"""From options to an acoustic model and a search through a lexicon."""

import os
from typing import cast

from asrstar.acoustic.model import MOST_PHONES, AcousticModel, Decodable
from asrstar.audio.inputs import Inputs, Sounds
from asrstar.audio.stream import Form
from asrstar.errors import warn
from asrstar.graphs.network import Network
from asrstar.kernels.timing import stage
from asrstar.models.lexical.decoding.compiler import Compiler
from asrstar.models.lexical.decoding.engine import Acoustics, LexicalEngine
from asrstar.models.lexical.decoding.searches import SearchMaker, TwoPassMaker, WordStackMaker
from asrstar.models.lexical.load import load_mixture_model, load_model
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.models.registry import CTC, DEFAULT_MODEL, HEAD, MIXTURE, kind_of
from asrstar.settings.classes import ProgramSettings
from asrstar.settings.options import Options
from asrstar.settings.reading import load_settings

_HIGH_ALIGNMENT_COST = 1.75  # nats a frame; about half the words are then wrong


def lexical_engine(options: Options) -> LexicalEngine:
    """Load the acoustic model that the options name, and pair it with their search."""
    with stage("loading"):
        acoustics = _acoustics(options)
    if options.search == "two-pass":
        from asrstar.models.lexical.decoding.phonetic import TwoPassEngine

        return TwoPassEngine(options, acoustics, TwoPassMaker(options, acoustics.model))
    maker = WordStackMaker if options.search == "word-stack" else SearchMaker
    return LexicalEngine(options, acoustics, maker(options, acoustics.model))


def _acoustics(options: Options) -> Acoustics:
    kind = (
        MIXTURE if options.adapt else CTC if options.tokens is not None else kind_of(options.model)
    )

    is_default = kind == MIXTURE and options.model in (None, DEFAULT_MODEL)

    def tables(work: list[str]) -> list[str]:
        """The settings' tables for these kinds of work. Later ones override earlier ones."""
        own = ["ctc", "head"] if kind == HEAD else ["ctc"] if kind == CTC else []
        has_own_lm = options.lm or options.lm_command or options.is_closed or "grammar" in work
        is_open = "block" in work and "grammar" not in work and not options.isolated
        found = ["en-us", *work] if is_default and is_open else list(work)
        for table in own:
            found.append(table)
            if table == kind == CTC and not has_own_lm:
                found.append("ctc-default-lm")
            if table == kind == CTC and len(model.phones.names) > MOST_PHONES:
                found.append("ctc-pieces")
            found += [f"{table}-{name}" for name in work]
        return found

    if options.tokens is not None:
        model, inputs = _given_emissions(options)
        return Acoustics(model, inputs, _plain_decodable, tables)
    if options.adapt:
        model = load_mixture_model(options.model)
        return Acoustics(model, Sounds(model.sample_rate), _adapting_decodable, tables)
    model = load_model(options.model, options.device, options.cores)
    acoustics = Acoustics(model, Sounds(model.sample_rate), _plain_decodable, tables)
    is_plain = (
        not (options.lexicon or options.graph or options.isolated) and options.search == "block"
    )
    if is_default and is_plain and options.preset != "paper":
        return acoustics._replace(on_alignment_cost=_suggest_better_models)
    return acoustics


def _suggest_better_models(alignment_cost: float) -> None:
    if alignment_cost > _HIGH_ALIGNMENT_COST:
        cure = "`asrstar transcribe` or `--model en-neural` will do better."
        warn("poor_fit", "en-us fits this speech badly, so many words may be wrong.", cure=cure)


def _plain_decodable(form: Form, _: Network, compiler: Compiler) -> Decodable:
    return compiler.model.make_decodable(form)


def _adapting_decodable(form: Form, network: Network, compiler: Compiler) -> Decodable:
    from asrstar.training.online import AdaptingDecodable

    plain = cast(MixtureModel, compiler.model).make_decodable(form)
    return AdaptingDecodable(plain, network.graph, compiler.pronouncer())


def _given_emissions(options: Options) -> tuple[AcousticModel, Inputs]:
    from asrstar.models.lexical.ctc.emissions import GivenEmissions
    from asrstar.models.lexical.ctc.model import CtcModel
    from asrstar.models.lexical.ctc.tokens import read_tokens

    settings = load_settings(options.preset, options.config, ["ctc"]).of(ProgramSettings)
    if isinstance(options.tokens, str):
        tokens, name = read_tokens(options.tokens), os.path.basename(options.tokens)
    else:
        tokens, name = list(options.tokens or ()), "tokens"
    emissions = GivenEmissions(tokens, settings.emission_seconds, name)
    return CtcModel(emissions), emissions
