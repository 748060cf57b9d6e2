"""The one place where options become an engine. Nothing below asks which kind it has."""

import threading
from dataclasses import replace

from asrstar.errors import AsrstarError, log
from asrstar.kernels.timing import stage
from asrstar.models.lexical.load import DEFAULT_MODEL, WHISPER, fetch_model, kind_of
from asrstar.session.engine import Engine
from asrstar.settings.options import Options

_loading = threading.Lock()
_latest: dict[str, Engine] = {}


def load_engine(options: Options) -> Engine:
    if options.tokens is None and kind_of(options.model) == WHISPER:
        from asrstar.longform.engine import WhisperEngine

        options.check_fits_whisper()
        with stage("loading"):
            return WhisperEngine(options)
    from asrstar.models.lexical.decoding.assembly import lexical_engine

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
