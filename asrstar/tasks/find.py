"""From a recording to the places where phrases are said. Its scores are kept for next time."""

import functools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from asrstar.acoustic.model import Decodable
from asrstar.acoustic.scoring import BlockScorer
from asrstar.audio.stream import Audio
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, excerpt
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.phrases import phrase_readings
from asrstar.models.lexical.decoding.assembly import lexical_engine
from asrstar.models.lexical.decoding.compiler import phrase_variants
from asrstar.models.lexical.decoding.engine import LexicalEngine
from asrstar.models.loading import fetch_model
from asrstar.models.registry import DEFAULT_MODEL
from asrstar.results import Word
from asrstar.search.spotting.chains import PhraseGraph, chain_of, onset_states
from asrstar.search.spotting.spotter import Spotter, losses_of
from asrstar.session.runner import trim_to
from asrstar.session.session import DecodingSession, FinalizedChunk
from asrstar.settings.classes import SpottingSettings
from asrstar.settings.options import Options, RequestOptions, Span
from asrstar.storage import cache
from asrstar.storage.frame_scores import ScoreSpool, kept_scores
from asrstar.text.phrases import MOST_SOUGHT

MOST_WORDS = 20
_MOST_KEPT_STATES = 255  # a model with more is quick to run, and its scores would fill the cache
_KEPT_FRAMES_AT_ONCE = 4096
_VARIANTS_A_READING = 4  # pronunciations of each way to read a phrase, but for the usual way


class Finder:
    """Spots a set of phrases by their sound, in any number of recordings."""

    def __init__(self, engine: LexicalEngine, phrases: Iterable[str], threshold: float) -> None:
        self.engine, self._threshold = engine, threshold
        self.chains = {phrase: self._chains_of(phrase) for phrase in phrases}
        self.onsets = onset_states(engine.model)
        self.fingerprint = engine.model.fingerprint()

    def spotter(self) -> Spotter:
        """A new keyword spotter, for one recording."""
        settings = self.engine.settings().of(SpottingSettings)
        return Spotter(self.chains, settings, self._threshold, self.engine.model.frame_seconds)

    def pause(self) -> Ints:
        """The losses of half a second in which nothing fits but a pause."""
        model = self.engine.model
        losses = np.full((round(0.5 / model.frame_seconds), model.state_count + 1), 255, np.uint8)
        losses[:, [model.hmms.states[model.hmms.monophones[model.phones.silence], 0], -1]] = 0
        return losses

    def hits(self, audio: Audio, spool: ScoreSpool | None = None) -> Iterator[Word]:
        """Each place where a phrase is said, as a word. `spool` keeps the frames' scores."""
        form, engine = audio.form, self.engine

        def begin() -> tuple:
            return engine.inputs.intake(form), _Spotting(
                self, engine.model.make_decodable(form), spool
            )

        return DecodingSession(form, RequestOptions(), begin).run(audio.chunks())

    def _chains_of(self, phrase: str) -> list[PhraseGraph]:
        model, pronouncer = self.engine.model, self.engine.compiler.pronouncer()
        usual, *others = (
            phrase_variants(list(words), pronouncer, MOST_WORDS)
            for words in phrase_readings(phrase, pronouncer)
        )
        rest = (variant for own in others for variant in own[:_VARIANTS_A_READING])
        variants = list(dict.fromkeys([*usual, *rest]))
        if not variants:
            cure = f"Give 1 to {MOST_WORDS} words in the model's alphabet, or use --add-lexicon."
            raise AsrstarError(f"The phrase {excerpt(phrase)} cannot be pronounced. {cure}")
        number = model.phones.names.index
        return [chain_of([list(map(number, said)) for said in one], model) for one in variants]


class _Spotting:
    """A session's decoder, whose words are hits."""

    def __init__(self, finder: Finder, decodable: Decodable, spool: ScoreSpool | None) -> None:
        self._finder, self._decodable, self._spool = finder, decodable, spool
        self._spotter = finder.spotter()
        self._scorer = BlockScorer(decodable, finder.engine.model.state_count)

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        return self._spotted(self._decodable.feed(samples))

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        yield from self._spotted(self._decodable.finish())
        yield FinalizedChunk(self._spotter.finish(self._finder.pause()), seconds)

    def partial(self) -> list[Word]:
        return []

    def _spotted(self, blocks: Iterator[Floats]) -> Iterator[FinalizedChunk]:
        for scores in self._scorer.scores(blocks):
            with stage("frame scores"):
                losses = losses_of(scores, self._finder.onsets)
            if self._spool:
                self._spool.add(losses)
            with stage("search"):
                hits = self._spotter.feed(losses)
            yield FinalizedChunk(hits, 0.0)


@dataclass(frozen=True)
class Finding:
    """A search for phrases in recordings, as workers are sent it."""

    options: Options
    phrases: tuple[str, ...]
    threshold: float
    channel: int | None = None
    track: int | None = None
    rate: int | None = None
    span: Span = field(default_factory=Span)
    run: str = field(default_factory=lambda: os.urandom(8).hex())

    def prepare(self) -> None:
        """Load what is needed before any worker starts, so that a bad phrase fails only once."""
        _finder_for(self)
        fetch_model(self.options.model or DEFAULT_MODEL)

    def __call__(self, recording: Recording) -> list[Word]:
        return sorted(self.hits(recording), key=lambda hit: (hit.start, hit.word))

    def hits(self, recording: Recording) -> Iterator[Word]:
        """Each hit as it is found, with its times on the recording's own clock."""
        for hit in self._hits_in_the_part(recording):
            start, end = (round(self.span.start + (time or 0), 3) for time in (hit.start, hit.end))
            yield replace(hit, start=start, end=end)

    def _hits_in_the_part(self, recording: Recording) -> Iterator[Word]:
        finder = _finder_for(self)

        def spotted(spool: ScoreSpool | None) -> Iterator[Word]:
            audio = finder.engine.open_recording(recording, self.channel, self.rate, self.track)
            trim_to(self.span, audio)
            return finder.hits(audio, spool)

        states = finder.engine.model.state_count + 1
        if states > _MOST_KEPT_STATES or not os.path.isfile(recording.audio):
            yield from spotted(None)
            return
        part = (self.channel or recording.channel, self.track, self.rate, recording.span, self.span)
        key = cache.content_key(cache.file_key(recording.audio), finder.fingerprint, repr(part))
        if (losses := kept_scores(key)) is None:
            spool = ScoreSpool(key, states)
            yield from spotted(spool)
            spool.keep()
            return
        spotter = finder.spotter()
        for first in range(0, len(losses), _KEPT_FRAMES_AT_ONCE):
            yield from spotter.feed(losses[first : first + _KEPT_FRAMES_AT_ONCE])
        yield from spotter.finish(finder.pause())


@functools.lru_cache(maxsize=1)
def _finder_for(finding: Finding) -> Finder:
    if len(finding.phrases) > MOST_SOUGHT:
        raise AsrstarError(f"There are more than {MOST_SOUGHT:,} phrases. Search in parts.")
    return Finder(lexical_engine(finding.options), finding.phrases, finding.threshold)
