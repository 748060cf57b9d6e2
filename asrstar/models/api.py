"""The seam between the long-form stages and a model that writes its own text.

A family implements `SpeechModel.decode`, states its `Capabilities`, and is in `registry.py`.
It then gets windows, retries, gaps, joins, live words and second opinions from `longform/`.
Sound is mono at 16 kHz, times are seconds of the recording, and scores are natural logarithms.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from asrstar.batch.scheduler import Work
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.search.token_stack.biases import Fusion, NoFusion
from asrstar.session.session import Decoder
from asrstar.settings.classes import TokenSettings
from asrstar.transcript import Word
from asrstar.vad.detector import speech_probabilities
from asrstar.vad.frames import FRAME, FRAME_SECONDS, exact, frame_count, frames_of, seconds_of
from asrstar.vad.speech import SPEECH_THRESHOLD, SpeechSpan

UNKNOWN_LANGUAGE = ""  # of an attempt by a model that knows several and cannot tell them apart
# A frame counts by this power of its probability: 0.99 nearly in full, and 0.8 for a sixth. Music,
# animals and laughs often pass the detector's threshold, but it is seldom sure of them.
_SURENESS = 8


class Capabilities(NamedTuple):
    """What a model can do. The stages ask this, and never which family it is of."""

    languages: tuple[str, ...] = ("en",)
    default_language: str | None = None  # the one to assume, as for a fine-tune; None: any
    identifies_language: bool = False  # whether it has `language_logprobs`
    prompt: bool = False
    translation: bool = False
    punctuation: bool = False  # whether its text has capitals and marks
    longest_window: float = math.inf  # seconds that it can encode at once


@dataclass(frozen=True)
class Request:
    """What the user asks of every attempt at one recording."""

    settings: TokenSettings
    languages: tuple[str, ...] = ("en",)  # those that may occur
    translate: bool = False
    prompt: str = ""
    hotwords: tuple[str, ...] = ()
    fusion: Fusion = field(default_factory=NoFusion)
    nbest: int | None = None
    opening_language: str | None = None  # of the recording's first speech, once that is encoded


@dataclass(eq=False)
class AudioSpan:
    """Some samples of a recording, and the time of the first."""

    samples: Floats
    start: float

    @property
    def duration(self) -> float:
        """Its length in seconds, up to the end of its last frame."""
        return seconds_of(frame_count(self.samples))

    @property
    def end(self) -> float:
        """The time at which its last frame ends."""
        return exact(self.start + self.duration)

    def frames(self, start: float, end: float) -> slice:
        """Its own frames of 20 ms that lie between two times."""
        first, stop = (
            frames_of(min(max(x, self.start), self.end) - self.start) for x in (start, end)
        )
        return slice(first, stop)


@dataclass(eq=False)
class Encoded(AudioSpan):
    """Sound as a model has taken it in. A family adds its encoder's states in a subclass."""

    speech: Floats  # [frame of 20 ms] probabilities

    def between(self, start: float, end: float) -> Self:
        """The part between two times. Unless that is all of it, a model encodes it by itself."""
        own = self.frames(start, end)
        return self if own.stop - own.start == len(self.speech) else self._part(own)

    def said_seconds(self) -> Floats:
        """[frame] seconds of talk that words must pay for. A model's witnesses may add to them."""
        return np.where(self.speech > SPEECH_THRESHOLD, self.speech**_SURENESS * FRAME_SECONDS, 0)

    def bulk(self) -> float:
        """The memory that decoding it takes, as a share of a usual window's."""
        return 1.0

    def differ_in_language(self, earlier: SpeechSpan, later: SpeechSpan) -> bool:
        """Whether the sound alone plainly shows two spans to be in different languages."""
        return False

    def _part(self, frames: slice) -> Self:
        samples = self.samples[frames.start * FRAME : frames.stop * FRAME]
        start = exact(self.start + seconds_of(frames.start))
        return replace(self, samples=samples, start=start, speech=self.speech[frames])


class Evidence(NamedTuple):
    """What speaks for a word. The last three fields are for a model that recognises letters."""

    log_probability: float = 0.0  # that the model gives the whole word
    tokens: int = 1
    speech: float = 1.0  # the highest probability of speech among its frames
    letters: int = 1
    alignment_cost: float = 0.0  # how far its letters score below the best letters of its frames
    cost_limit: float | None = None  # for each letter; above it, other words were said there


class TimedWord(NamedTuple):
    """A word of a transcript, with what the stages need in order to check and to continue it."""

    word: Word
    evidence: Evidence = Evidence()
    tokens: tuple[int, ...] = ()  # with the marks after it; they make up an attempt's `prefix`
    is_stable: bool = False  # whether all the theories near the best have it

    @property
    def start(self) -> float:
        """When the word begins."""
        return self.word.start or 0.0

    @property
    def end(self) -> float:
        """When the word ends."""
        return self.word.end or 0.0

    @property
    def bare(self) -> str:
        """Its text without case and marks."""
        return "".join(filter(str.isalnum, self.word.word.casefold()))


def mean_confidence(words: Sequence[TimedWord]) -> float:
    """The mean of the words' confidences, or 0 if there are none."""
    return sum(x.word.confidence or 0 for x in words) / max(len(words), 1)


class Alternative(NamedTuple):
    """Another theory's text for one or more of the best theory's words."""

    replaced: tuple[TimedWord, ...]
    text: str
    score: float  # counted from the best theory's


class Hypothesis(NamedTuple):
    """A model's words for some sound. Speech that they lack is the audit's to find."""

    words: Sequence[TimedWord] = ()
    score: float = 0.0
    alternatives: Sequence[Alternative] = ()

    def confidence(self) -> float:
        """The mean confidence of its words, or 0 if it has none."""
        return mean_confidence(self.words)


class Attempt(NamedTuple):
    """One try at decoding some sound. Equal attempts give equal transcripts."""

    model: "SpeechModel"
    encoded: Encoded
    language: str
    prefix: tuple[int, ...] = ()  # the tokens of words that the transcript must begin with
    variant: Hashable = None  # how to try, as the model's own `fallbacks` name it


class SpeechModel(ABC):
    """A network and its search. It is shared by threads, so it keeps nothing of a recording."""

    kind = "This model"  # how a message names it
    capabilities = Capabilities()

    def __init__(self, name: str, device: str) -> None:
        """Find the model's files, and refuse bad ones. Slow work belongs in `load`."""
        self.name, self.device = name, device

    def fetch(self) -> Path:
        """Download whatever else it needs in order to run offline, and give its folder."""
        return Path(self.name)

    def load(self) -> None:  # noqa: B027
        """Make the networks ready to run. It is called once, before the first `encode`."""

    def encode(self, span: AudioSpan, request: Request) -> Encoded:
        """Take in a window, which may be another model's `Encoded`, and find its speech."""
        speech = span.speech if isinstance(span, Encoded) else speech_probabilities(span.samples)
        return Encoded(span.samples, span.start, speech)

    @abstractmethod
    def decode(self, attempt: Attempt, request: Request) -> Work[Hypothesis]:
        """Search for the words. Steps that it yields share a pass with those of other attempts."""

    def fallbacks(self, attempt: Attempt) -> Sequence[Attempt]:
        """Its ways to decode this sound afresh, the plain one first, and always equally many."""
        return [attempt._replace(prefix=())]

    def can_stream(self) -> bool:
        """Whether it can decode a growing window after a `prefix`, as live words need."""
        return True

    def warm_up(self, request: Request) -> None:  # noqa: B027
        """Run each kernel once, so that forked workers need not each load their own."""

    def narrow_languages(self, request: Request) -> tuple[str, ...]:
        """The languages to listen for, out of those that the request allows."""
        return request.languages

    def check_hotwords(self, terms: tuple[str, ...]) -> None:  # noqa: B027
        """Warn of those that it can never write. It is called once for each recording."""

    def language_logprobs(
        self, encoded: Encoded, phrase: SpeechSpan, is_alone: bool, codes: Sequence[str]
    ) -> Floats:
        """A score for each of `codes` as the language of a phrase, which may be the only one."""
        raise NotImplementedError

    def aligner(
        self,
        name: str,
        text: str,
        languages: Sequence[str],
        detect: Callable[[Floats], dict[str, float]],
        threads: int,
    ) -> Decoder:
        """A decoder that times `text` in the recording `name`. `detect` tells samples' language."""
        raise bad_file(self.name, "cannot align a text. Use --model whisper-base or en-neural.")
