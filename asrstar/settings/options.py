"""What a recognizer is made of, and what is asked of it. Plain values that workers can be sent."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from asrstar.errors import AsrstarError, excerpt

SEARCHES = ("block", "two-pass", "word-stack")
PRESETS = ("default", "fast", "accurate", "paper")
LM_METHODS = ("kneser-ney", "good-turing", "fixed-discount", "interpolated", "bucketed")
PAULS_LM_METHODS = ("paul-interpolated", "paul-bucketed")  # ARPA cannot hold these
MOST_HYPOTHESES = 10_000
MOST_PHRASES = 100_000  # and hotwords
LONGEST_PHRASE = 1000  # characters
_LONGEST_LANGUAGES, _LONGEST_PROMPT = 2000, 1_000_000  # characters
DEFAULT_WHISPER = "whisper-base"
_NOT_FOREIGN = ("en", "eng", "english", "auto")
_PATHS = (
    "model",
    "recheck",
    "lexicon",
    "add_lexicon",
    "graph",
    "lm",
    "grammar",
    "classes",
    "config",
    "tokens",
)

_NEED_PHONES = (
    "lexicon",
    "add_lexicon",
    "graph",
    "grammar",
    "classes",
    "lm_command",
    "isolated",
    "adapt",
)

Config = str | os.PathLike[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Options:
    """What a recognizer is loaded with. The fields are those of `Recognizer` and the flags."""

    model: str | None = None
    lexicon: str | None = None
    add_lexicon: str | None = None
    graph: str | None = None
    lm: str | None = None
    grammar: str | None = None
    classes: str | None = None
    lm_command: str | None = None
    hotwords: tuple[str, ...] = ()
    isolated: bool = False
    preset: str = "default"
    config: Config = None
    search: str = "block"
    adapt: bool = False
    tokens: str | tuple[str, ...] | None = None
    device: str = "cpu"
    cores: int = 1  # that one recording may use; no result depends on it
    language: str | None = None  # a code, or those that may occur: "de,en"
    translate: bool = False
    prompt: str | None = None
    recheck: str | None = None  # a second model, which decodes doubtful windows again

    def __post_init__(self) -> None:
        if self.search not in SEARCHES:
            raise AsrstarError(
                f"There is no search {excerpt(self.search)}. Use {', '.join(SEARCHES)}."
            )
        _check_texts(self.language, self.prompt)
        _check_list(self.hotwords, "hotwords")
        closed = ("lm", "lm_command", "hotwords", "isolated")
        for name, others in (
            ("lexicon", ("graph",)),
            ("grammar", ("classes", *closed)),
            ("classes", closed),
            ("lm_command", ("hotwords", "isolated")),
            ("tokens", ("model", "adapt")),
        ):
            for other in others:
                if getattr(self, name) and getattr(self, other):
                    raise AsrstarError(
                        f"{_flag(name)} does not go with {_flag(other)}. Give one of them."
                    )
        if self.adapt and self.search == "two-pass":
            raise AsrstarError("--adapt needs --search block or word-stack.")
        if self.lm_command and self.search != "word-stack":
            raise AsrstarError("--lm-command needs --search word-stack.")
        if self.search == "word-stack" and (self.grammar or self.classes):
            raise AsrstarError("A grammar or a class bigram needs --search block or two-pass.")

    def check_needs_no_lexicon(self) -> None:
        """Refuse what only a model with a lexicon can do."""
        given = [name for name in _NEED_PHONES if getattr(self, name)]
        if self.search != SEARCHES[0]:
            given.append("search")
        if given:
            problem = f"{_flag(given[0])} does not go with a Whisper model."
            raise AsrstarError(f"{problem} Use --model en-neural or en-us.")

    def check_fits_a_lexicon(self) -> None:
        """Refuse what a model with a lexicon cannot do."""
        check_needs_no_whisper(self.language, self.translate, self.prompt)
        if self.recheck:
            raise AsrstarError("--recheck needs a Whisper model. Use --model whisper-base.")

    def files(self) -> list[str]:
        """The values that may be paths."""
        return [value for name in _PATHS if isinstance(value := getattr(self, name), str)]

    def with_absolute_paths(self) -> "Options":
        """The same options for a worker in another folder. A model's name stays a name."""
        values = {name: getattr(self, name) for name in _PATHS}
        paths: dict[str, Any] = {
            name: os.path.abspath(value)
            for name, value in values.items()
            if isinstance(value, str) and os.path.exists(value)
        }
        return replace(self, **paths)

    @property
    def is_closed(self) -> bool:
        """Whether only certain word strings can be recognised."""
        return bool(self.grammar or self.classes)


@dataclass(frozen=True)
class RequestOptions:
    """What one session asks of a loaded recognizer."""

    confidence: bool = False
    nbest: int | None = None
    graph: bool = False
    hotwords: tuple[str, ...] = ()  # besides the recognizer's own
    phrases: tuple[str, ...] = ()  # nothing else is said
    pause: float | None = None  # seconds that end an utterance; None: the recording is one
    language: str | None = None  # None leaves the recognizer's own, here and in the next three
    translate: bool | None = None
    prompt: str | None = None
    jobs: int | None = None  # cores
    settles: bool = False  # words are to become final while one speaks
    may_lag: bool = False  # under load, the steps by which words become final may lengthen
    lenient: bool = False  # as in Vosk: `phrases` are words in any order; other speech is "[unk]"

    def __post_init__(self) -> None:
        _check_texts(self.language, self.prompt)
        _check_list(self.hotwords, "hotwords")
        _check_list(self.phrases, "phrases")
        if self.nbest is not None and not (
            isinstance(self.nbest, Integral) and 1 <= self.nbest <= MOST_HYPOTHESES
        ):
            raise AsrstarError(f"nbest must be from 1 to {MOST_HYPOTHESES:,}.")
        if self.pause is not None and not (
            isinstance(self.pause, Real) and 0.1 <= self.pause < 1e6
        ):
            raise AsrstarError("pause must be a number of seconds, from 0.1 up.")
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise AsrstarError("jobs must be a number of cores, from 1 up.")
        if self.hotwords and self.phrases:
            raise AsrstarError("hotwords do not go with phrases. Give one of them.")

    @property
    def needs_graph(self) -> bool:
        """Whether a search over a lexicon has to keep a word graph."""
        return bool(self.confidence or self.nbest or self.graph)


@dataclass(frozen=True)
class Span:
    """The part of a recording that is to be decoded, in seconds."""

    start: float = 0.0
    end: float = math.inf

    @classmethod
    def of(cls, start: Any, end: Any) -> "Span":
        """A checked span from a caller's values. None is the recording's own start or end."""
        start, end = 0.0 if start is None else start, math.inf if end is None else end
        if not (isinstance(start, Real) and isinstance(end, Real) and 0 <= float(start) < 1e9):
            raise AsrstarError("start and end must be numbers of seconds, from 0 up.")
        if not float(end) > float(start):
            raise AsrstarError(f"The end, at {end} s, must come after the start, at {start} s.")
        return cls(float(start), float(end) if float(end) < 1e9 else math.inf)


def check_needs_no_whisper(
    language: str | None, translate: bool | None, prompt: str | None
) -> None:
    """Refuse a language, a translation or a prompt, for a model with a lexicon."""
    is_foreign = (language or "en").lower().replace("_", "-").split("-")[0] not in _NOT_FOREIGN
    for name, given in (("language", is_foreign), ("translate", translate), ("prompt", prompt)):
        if given:
            raise AsrstarError(f"{_flag(name)} needs a Whisper model. Use --model whisper-base.")


def _check_texts(language: Any, prompt: Any) -> None:
    if not isinstance(language, str | None) or not isinstance(prompt, str | None):
        raise AsrstarError('language and prompt must be strings, such as language="de".')
    for name, text, longest in (
        ("language", language, _LONGEST_LANGUAGES),
        ("prompt", prompt, _LONGEST_PROMPT),
    ):
        if len(text or "") > longest:
            raise AsrstarError(f"The {name} has over {longest:,} characters. Shorten it.")


def _check_list(texts: tuple[str, ...], name: str) -> None:
    if len(texts) > MOST_PHRASES:
        raise AsrstarError(f"There are over {MOST_PHRASES:,} {name}. Keep those that matter.")
    if len(longest := max(texts, key=len, default="")) > LONGEST_PHRASE:
        problem = f"{excerpt(longest)} has over {LONGEST_PHRASE:,} characters."
        raise AsrstarError(f"{problem} Give the {name} one by one.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-").replace("hotwords", "hotword")
