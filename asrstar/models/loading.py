"""The one place where options become an engine. Nothing below asks which kind it has."""

import pkgutil
import threading
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from asrstar.errors import AsrstarError, bad_file, log
from asrstar.kernels.timing import stage
from asrstar.models.registry import DEFAULT_MODEL, Family, kind_of
from asrstar.session.engine import Engine
from asrstar.settings.options import Options

if TYPE_CHECKING:
    from asrstar.models.api import SpeechModel

_loading = threading.Lock()
_latest: dict[str, Engine] = {}


def load_engine(options: Options) -> Engine:
    """Check that the options fit their model, and load it."""
    if options.tokens is None and isinstance(kind_of(options.model), Family):
        from asrstar.longform.engine import LongFormEngine

        options.check_needs_no_lexicon()
        with stage("loading"):
            model = _speech_model(options.model or "", options.device)
            second = _speech_model(options.recheck, options.device) if options.recheck else None
            return LongFormEngine(options, model, second)
    from asrstar.models.lexical.decoding.assembly import lexical_engine

    options.check_fits_a_lexicon()
    return lexical_engine(options)


def fetch_model(name: str) -> Path:
    """Download all that a model needs, and give its folder."""
    if isinstance(kind_of(name), Family):
        return _speech_model(name, "cpu").fetch()
    from asrstar.models.lexical.load import fetch_lexical_model

    return fetch_lexical_model(name)


def _speech_model(name: str, device: str) -> "SpeechModel":
    family = kind_of(name)
    if not isinstance(family, Family):
        raise bad_file(name, "is no model that writes its own text. Use one such as whisper-small.")
    return pkgutil.resolve_name(family.speech_model)(name, device)


def or_offline(name: str) -> str:
    """The name of a default model, or that of en-us if the model cannot be fetched."""
    try:
        fetch_model(name)
    except AsrstarError as error:
        log.warning("Using %s, which makes many more errors. %s", DEFAULT_MODEL, error)
        return DEFAULT_MODEL
    return name


def with_grammar(options: Options, grammar: str | None) -> Options:
    """The options with a grammar in place of any hotwords, if their model can follow one."""
    if grammar is None or isinstance(kind_of(options.model), Family):
        return options
    return replace(options, grammar=grammar, hotwords=())


def shared_engine(options: Options, name: str) -> Engine:
    """A worker loads an engine once, for all its threads and all the jobs under this name."""
    with _loading:
        if name not in _latest:
            _latest.clear()
            _latest[name] = load_engine(options)
        return _latest[name]
