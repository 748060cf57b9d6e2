"""The models that the operator loaded. A request's name is only ever looked up among them."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from asrstar.errors import AsrstarError, excerpt
from asrstar.models.loading import load_engine, or_offline, with_grammar
from asrstar.models.registry import CTC_NAMES, DEFAULT_MODEL, FAMILIES, NEURAL_MODEL
from asrstar.server.policy import Refusal
from asrstar.session.engine import Engine
from asrstar.settings.options import DEFAULT_WHISPER, Options, RequestOptions
from asrstar.text.languages import ENGLISH, language_code

MOST_HOTWORDS = 1000  # that one request may give


class Models:
    """The loaded engines by name, and which of them each kind of client gets by default."""

    def __init__(self, names: Sequence[str], options: Options, grammar: str | None = None) -> None:
        """Each model takes those of the options that apply to it."""
        self.engines: dict[str, Engine] = {}
        self._options, self._grammar = options, grammar
        for name in names or [or_offline(DEFAULT_WHISPER)]:
            self._load(name)
        if (grammar or not names) and self._first_with("graph") is None:
            self._load(NEURAL_MODEL)
        self.for_uploads = next(iter(self.engines))
        self.for_sockets = (
            self._first_with("graph") or self.for_uploads
        )  # lexical models are quicker
        self.for_commands = self.for_uploads
        if grammar:
            self.for_commands = NEURAL_MODEL if NEURAL_MODEL in self.engines else self.for_sockets
        self._named = {
            other.lower(): name for name in reversed(self.engines) for other in _names_of(name)
        }

    def find(self, asked: str) -> str | None:
        """The name under which the model that a client asks for was loaded, if it was."""
        return asked if asked in self.engines else self._named.get(asked.lower().rstrip("/"))

    def name_for(self, asked: str | None, default: str) -> str:
        """The loaded name for a client's, or a refusal. OpenAI's own names mean the default."""
        if asked and (name := self.find(asked)):
            return name
        if not asked or asked == "whisper-1" or asked.startswith("gpt-"):
            return default
        message = f"The model {excerpt(asked)} is not loaded. Use {', '.join(self.engines)}."
        raise Refusal(404, message, "model", "model_not_found")

    def knowing(self, language: str | None, default: str) -> str:
        """For clients that name no model: the default, unless only another knows the language."""
        if not language or language.lower() == "auto":
            return default
        try:
            codes = set(map(language_code, language.split(",")))
        except AsrstarError:  # the model refuses it in its own words
            return default
        names = [name for name in (default, *self.engines) if codes <= set(self[name].languages)]
        fitting = (name for name in names if self[name].usual_language in (None, *codes))
        return next(fitting, names[0] if names else default)

    @property
    def for_detection(self) -> str:
        """The model that tells most languages apart. One that was tuned for one no longer can."""
        counts = {x: 1 if self[x].usual_language else len(self[x].languages) for x in self.engines}
        return max(counts, key=counts.__getitem__)

    def __getitem__(self, name: str) -> Engine:
        return self.engines[name]

    def _load(self, name: str) -> None:
        options = with_grammar(replace(self._options, model=name), self._grammar)
        self.engines[name] = load_engine(options)
        self.engines[name].warm_up(aligning=False)

    def _first_with(self, ability: str) -> str | None:
        return next((name for name in self.engines if ability in self[name].abilities), None)


def fitted(request: RequestOptions, engine: Engine) -> RequestOptions:
    """The request without the hints that this engine cannot take, which clients send anyway."""
    can = engine.abilities
    if "prompt" not in can:
        request = replace(request, prompt=None)
    if "phrases" not in can and request.phrases:
        listed = (phrase for phrase in request.phrases if phrase != "[unk]")
        request = replace(request, phrases=(), hotwords=hotwords_of(listed))
    if "grammar" in can:
        request = replace(request, hotwords=())
    several = (request.language or "").split(",")
    if "languages" not in can and len(several) > 1 and ENGLISH in map(language_code, several):
        request = replace(request, language=None)
    return request


def hotwords_of(texts: Iterable[str]) -> tuple[str, ...]:
    """A client's hotwords, tidied, without repeats, and cut to the first `MOST_HOTWORDS`."""
    tidy = (well_formed(text).strip() for text in texts)
    return tuple(dict.fromkeys(filter(None, tidy)))[:MOST_HOTWORDS]


def well_formed(text: str) -> str:
    """The text without any half of a surrogate pair, which JSON can hold and nothing can encode."""
    return text.encode(errors="ignore").decode()


def _names_of(name: str) -> set[str]:
    """A model's other names, such as openai/whisper-base and base, or a folder's own name."""
    if os.path.isdir(name):
        paths = {name.rstrip("/"), os.path.abspath(name), os.path.realpath(name)}
        return paths | {os.path.basename(os.path.abspath(name))}
    if name in (DEFAULT_MODEL, NEURAL_MODEL):
        return {name}
    published = {x: family.names[x] for family in FAMILIES for x in family.names} | CTC_NAMES
    full = published.get(name, name)
    short = {other for other, same in published.items() if same == full}
    bare = {other.removeprefix("whisper-") for other in short}
    return {name, full, full.rpartition("/")[2], *short, *bare}
