"""The one place where options become an engine. Nothing below asks which kind it has."""

import threading
from dataclasses import replace
from pathlib import Path

from asrstar.errors import AsrstarError, log
from asrstar.kernels.timing import stage
from asrstar.models.registry import DEFAULT_MODEL, Family, kind_of
from asrstar.session.engine import Engine
from asrstar.settings.options import Options

_loading = threading.Lock()
_latest: dict[str, Engine] = {}


def load_engine(options: Options) -> Engine:
    if options.tokens is None and isinstance(kind_of(options.model), Family):
        from asrstar.longform.engine import WhisperEngine

        options.check_fits_whisper()
        with stage("loading"):
            return WhisperEngine(options)
    from asrstar.models.lexical.decoding.assembly import lexical_engine

    options.check_fits_a_lexicon()
    return lexical_engine(options)


def fetch_model(name: str) -> Path:
    """Download all that a model needs, and give its folder."""
    from asrstar.models.lexical.load import fetch_lexical_model
    from asrstar.models.whisper.network.checkpoint import Checkpoint

    if not isinstance(kind_of(name), Family):
        return fetch_lexical_model(name)
    checkpoint = Checkpoint(name)
    _ = Checkpoint("whisper-base"), checkpoint.tokenizer_folder
    return checkpoint.folder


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
