"""Parakeet TDT behind the seam."""

import enum
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self, cast

import numpy as np

from asrstar.batch.scheduler import Step, Work, run_alone
from asrstar.errors import bad_file
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats
from asrstar.models.api import (
    Attempt,
    AudioSpan,
    Capabilities,
    Encoded,
    Hypothesis,
    Request,
    SpeechModel,
    TimedWord,
)
from asrstar.models.hotwords.glossary import Glossaries
from asrstar.models.hotwords.revision import Proposal, with_hotwords
from asrstar.models.parakeet.checkpoint import Checkpoint
from asrstar.models.parakeet.conversion import converted_parts
from asrstar.models.parakeet.encoder import Encoder
from asrstar.models.parakeet.transducer import Transducer
from asrstar.models.parakeet.verification import verify
from asrstar.models.parakeet.vocabulary import Vocabulary
from asrstar.models.parakeet.words import timed_words, with_languages
from asrstar.models.words import alternative_to, words_in
from asrstar.search.token_stack.biases import NoFusion
from asrstar.search.transducer.greedy import greedy_path
from asrstar.search.transducer.rescoring import Replacement, gains_of
from asrstar.search.transducer.scorer import Emission, Lattice
from asrstar.search.transducer.search import Complete, Problem, TransducerStack
from asrstar.search.transducer.theories import Pruning, Theory, forced

_LONGEST_WINDOW = 30.0  # seconds
_MOST_ALTERNATIVES = 32  # of one window
_TOKEN_REWARD = 0.5  # nats; without it, the search drops more words than the greedy path
_MANY_THEORIES = 5  # settings with so many, as the accurate preset has, always get the search
_SHIFT = 0.28  # seconds; three and a half frames, so that no frame holds the sound that it did


class Retry(enum.Enum):
    """The ways to decode again, besides encoding the sound by itself."""

    FRESH_PREDICTOR = enum.auto()  # on the frames that the whole window gave
    SHIFTED = enum.auto()  # encoded with quiet on each side, and then searched more widely


class Frames(NamedTuple):
    """The encoder's outputs, and the time at which the first begins."""

    values: Floats
    start: float


@dataclass(eq=False)
class ParakeetEncoded(Encoded):
    """Sound that is encoded only when it is decoded, so that several clips can share a pass."""

    own: Frames | None = None
    of_window: Frames | None = None  # those of the sound that this is a part of

    def _part(self, frames: slice) -> Self:
        return replace(super()._part(frames), own=None, of_window=self.of_window or self.own)


class ParakeetModel(SpeechModel):
    """A TDT checkpoint. Its greedy path is the default, and the stack search widens that."""

    kind = "A Parakeet model"

    def __init__(self, name: str, device: str) -> None:
        super().__init__(name, device)
        if device != "cpu":
            raise bad_file(
                name, "runs only on the CPU. Leave out --device, or use a Whisper model."
            )
        self._checkpoint = Checkpoint(name)
        self.vocabulary = Vocabulary(self._checkpoint)
        self._glossaries = Glossaries(self.vocabulary.encode, self.vocabulary.bytes_of)
        self.capabilities = Capabilities(
            languages=self.vocabulary.languages,
            punctuation="." in self.vocabulary.pieces,
            longest_window=_LONGEST_WINDOW,
        )

    def fetch(self) -> Path:
        return self._checkpoint.folder

    def load(self) -> None:
        parts = converted_parts(self._checkpoint)
        self.encoder = Encoder(self._checkpoint, parts.encoder)
        self.transducer = Transducer(self._checkpoint, parts.transducer)
        verify(self._checkpoint, self._greedy_text)

    def encode(self, span: AudioSpan, request: Request) -> ParakeetEncoded:
        return ParakeetEncoded(span.samples, span.start, super().encode(span, request).speech)

    def decode(self, attempt: Attempt, request: Request) -> Work[Hypothesis]:
        encoded, bytes_of = cast(ParakeetEncoded, attempt.encoded), self.vocabulary.bytes_of
        frames = yield from self._frames_for(encoded, attempt.variant)
        languages = (attempt.language,) if attempt.language else request.languages
        lattice = Lattice(self.transducer, frames.values, self.vocabulary.other_scripts(languages))
        best, *others = yield from self._best_paths(lattice, attempt, request)
        words = timed_words(best.path, bytes_of, encoded, frames.start, self.encoder.frame_seconds)
        if request.hotwords:
            glossary = self._glossaries.of(request.hotwords)
            gains, settled = functools.partial(_gains, lattice, words), len(attempt.prefix)
            words = yield from with_hotwords(words, glossary, request.settings, gains, settled)
        words = with_languages(words, languages, self.capabilities.punctuation)
        alternatives = [
            alternative_to(words, words_in([x.token for x in path], bytes_of), score - best.score)
            for path, score in others
            if words
        ]
        return Hypothesis(words, best.score, alternatives)

    def fallbacks(self, attempt: Attempt) -> Sequence[Attempt]:
        """Parakeet can go silent after a full stop, or in one framing of the sound."""
        return [attempt._replace(prefix=(), variant=variant) for variant in (None, *Retry)]

    def warm_up(self, request: Request) -> None:
        self._greedy_text(np.sin(np.arange(RATE // 5, dtype=np.float32)))

    def check_hotwords(self, terms: tuple[str, ...]) -> None:
        self._glossaries.of(terms).warn_of_unwritable()

    def _frames_for(self, encoded: ParakeetEncoded, variant: object) -> Work[Frames]:
        if variant is Retry.FRESH_PREDICTOR and encoded.of_window:
            values, start = encoded.of_window
            seconds = self.encoder.frame_seconds
            first, stop = (round((x - start) / seconds) for x in (encoded.start, encoded.end))
            return Frames(values[first:stop], start + first * seconds)
        if variant is Retry.SHIFTED:
            samples = _amid_quiet(encoded.samples)
            encoded = replace(encoded, samples=samples, start=encoded.start - _SHIFT, own=None)
        if encoded.own is None:
            yield Step(id(self.encoder), self._encode_together, [encoded])
        return cast(Frames, encoded.own)

    def _encode_together(self, clips: list[ParakeetEncoded]) -> None:
        for clip, values in zip(clips, self.encoder.encode([clip.samples for clip in clips])):
            clip.own = Frames(values, clip.start)

    def _best_paths(
        self, lattice: Lattice, attempt: Attempt, request: Request
    ) -> Work[list[Complete]]:
        """The greedy path; or, if the request or the attempt needs a search, what that finds."""
        path = yield from _greedy_after(lattice, attempt.prefix)
        settings, count = request.settings, min(request.nbest or 1, _MOST_ALTERNATIVES)
        is_plain = isinstance(request.fusion, NoFusion) and attempt.variant is not Retry.SHIFTED
        if is_plain and count == 1 and settings.theories < _MANY_THEORIES:
            return [Complete(tuple(path), sum(emission.log_probability for emission in path))]
        problem = Problem(lattice, self.vocabulary.bytes_of, request.fusion, _TOKEN_REWARD)
        search = TransducerStack(problem, settings.widened(count) if count > 1 else settings, count)
        return (yield from search.run(path, len(attempt.prefix)))

    def _greedy_text(self, samples: Floats) -> str:
        path = run_alone(greedy_path(Lattice(self.transducer, self.encoder.encode([samples])[0])))
        return b"".join(self.vocabulary.bytes_of(x.token) for x in path).decode().strip()


def _greedy_after(lattice: Lattice, prefix: tuple[int, ...]) -> Work[list[Emission]]:
    """The greedy path among those that begin with these tokens."""
    if not prefix:
        return (yield from greedy_path(lattice))
    known = yield from forced(lattice, Theory.empty(), prefix, Pruning())
    return [*known.path, *(yield from greedy_path(lattice, known.frame, known.state, prefix[-1]))]


def _gains(
    lattice: Lattice, words: Sequence[TimedWord], proposals: list[Proposal]
) -> Work[list[float]]:
    edges = [0, *itertools.accumulate(len(word.tokens) for word in words)]
    changes = [Replacement(edges[x.first], edges[x.stop], *x[2:]) for x in proposals]
    return gains_of(lattice, [token for word in words for token in word.tokens], changes)


def _amid_quiet(samples: Floats) -> Floats:
    """The sound with faint noise before, after and under it: digital silence silences Parakeet."""
    edged = np.pad(samples, round(_SHIFT * RATE))
    noise = np.random.default_rng(0).standard_normal(len(edged), np.float32)
    return edged + noise * np.float32(0.003 * samples.std())  # 50 dB down
