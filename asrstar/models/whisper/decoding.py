"""One search: a model, a language, a guide and a passage give a transcript with times."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from asrstar.batch.scheduler import Step, Work
from asrstar.longform.detect import is_speech
from asrstar.longform.transcript import Alternative, FoundWord, Transcript
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.confidence import ConfidenceFeatures, confidences_of
from asrstar.models.whisper.encoding import Passage, seconds_of
from asrstar.models.whisper.guides import Timing, Way, way_for
from asrstar.models.whisper.model import Whisper
from asrstar.models.whisper.network.encoder import FRAME_SECONDS
from asrstar.models.whisper.words import WordTokens, words_in
from asrstar.results import Word
from asrstar.search.token_stack.biases import Fusion, Hotwords, NoFusion
from asrstar.search.token_stack.search import Problem, Theory, TokenStack, step_together
from asrstar.settings.classes import TokenSettings
from asrstar.text.languages import ENGLISH

_MOST_ALTERNATIVES = 32  # of one passage
_USUAL_WEIGHT = (
    0.1  # a `guide_weight` of 0 turns off the letters, but not the need to reach the end
)


@dataclass(frozen=True)
class Request:
    """What holds for every attempt at one recording."""

    settings: TokenSettings
    translate: bool = False
    prompt: str = ""
    hotwords: tuple[str, ...] = ()
    fusion: Fusion = NoFusion()  # noqa: RUF009
    nbest: int | None = None

    @property
    def padding(self) -> int:
        return round(self.settings.padding / FRAME_SECONDS)


class Attempt(NamedTuple):
    passage: Passage
    language: str
    model: Whisper
    padding: int  # frames of silence after the passage, unless its guide needs more
    settled: tuple[int, ...] = ()  # tokens that the text is known to begin with


def read(attempt: Attempt, request: Request) -> Work[Transcript]:
    settings, count = request.settings, min(request.nbest or 1, _MOST_ALTERNATIVES)
    translates = request.translate and attempt.language != ENGLISH
    way = way_for(attempt.passage, attempt.language, translates, settings, attempt.padding)
    settings = replace(settings, guide_weight=way.trust * (settings.guide_weight or _USUAL_WEIGHT))
    if attempt.language != ENGLISH:
        settings = replace(settings, theories=int(settings.theories * TUNING.foreign_theories))
    problem = _problem(attempt, way, translates, request)
    search = TokenStack(problem, settings.widened(count) if count > 1 else settings, count)
    while search.stack:
        yield Step(id(problem.scorer), step_together, [search])
    best, *others = search.best_ended()
    words = _found_words(attempt, way, best, search.agreed(), problem.reading)
    alternatives = [_alternative(words, best, other, attempt.model) for other in others if words]
    return Transcript(words, best.rank, alternatives)


def _problem(attempt: Attempt, way: Way, translates: bool, request: Request) -> Problem:
    model, tokens = attempt.model, attempt.model.tokens
    states = attempt.passage.states(model.encoder, way.padding)
    reading = model.kv_cache(states, way.needs_attention)
    opening = model.opening(request.prompt, attempt.language, translates)
    given = [*opening, tokens.no_timestamps, *attempt.settled]
    known, last = given[:-1], given[-1]
    room = model.decoder.shape.max_target_positions - len(known) - 1
    return Problem(
        model.decoder,
        reading,
        reading.forward((), known),
        last,
        tokens.end,
        tokens.suppress_mask,
        tokens.bytes_of,
        way.guide,
        max(min(room, 16 + attempt.passage.frames * 2 // 3), 0),  # a letter may take three tokens
        _hotwords(model, request.hotwords) if request.hotwords else None,
        request.fusion,
        attempt.settled,
    )


@functools.lru_cache(4)
def _hotwords(model: Whisper, phrases: tuple[str, ...]) -> Hotwords:
    return Hotwords(phrases, model.tokens.encode)


def _found_words(
    attempt: Attempt, way: Way, theory: Theory, agreed: int, reading: Any
) -> list[FoundWord]:
    passage, parts = attempt.passage, words_in(theory.tokens, attempt.model.tokens.bytes_of)
    if not parts:
        return []
    slots = theory.past[-len(theory.tokens) - 1 :] if way.needs_attention else ()
    timing = way.timing(parts, [reading.attention[slot] for slot in slots])
    spans = _with_tails(timing, passage)
    clues = [
        ConfidenceFeatures(
            way.name,
            sum(theory.log_probabilities[part.first : part.stop]),
            part.stop - part.first,
            float(misfit),
            int(letters),
            float(passage.speech[first : max(stop, first + 1)].max(initial=0)),
        )
        for part, misfit, letters, (first, stop) in zip(
            parts, timing.misfits, timing.letters, spans
        )
    ]
    token_stops = [*(part.first for part in parts[1:]), len(theory.tokens)]
    found = []
    for at, (part, confidence) in enumerate(zip(parts, confidences_of(clues))):
        start, end = (seconds_of(passage.start + frame) for frame in spans[at])
        marks: dict[str, Any] = {"before": part.before, "after": part.after}
        word = Word(part.text, start, end, confidence, language=attempt.language, **marks)
        tokens = theory.tokens[part.first if at else 0 : token_stops[at]]
        found.append(FoundWord(word, clues[at], tokens, token_stops[at] <= agreed))
    return found


def _with_tails(timing: Timing, passage: Passage) -> list[tuple[int, int]]:
    """A word lasts until the next, or until a pause."""
    spans, speech = [], is_speech(passage)
    limits = [*timing.spans[1:, 0].tolist(), passage.frames]
    for (first, stop), limit in zip(timing.spans.tolist(), limits):
        tail = speech[stop : min(stop + TUNING.longest_tail, limit)]
        spans.append((first, min(stop + int(np.argmin([*tail, False])), limit)))
    return spans


def _alternative(
    words: list[FoundWord], best: Theory, other: Theory, model: Whisper
) -> Alternative:
    """The other theory, without the words at each end that it shares with the best."""
    own, theirs = (
        list(map(_written, words_in(x.tokens, model.tokens.bytes_of))) for x in (best, other)
    )
    most, first, last = min(len(own) - 1, len(theirs)), 0, 0
    while first < most and own[first] == theirs[first]:
        first += 1
    while first + last < most and own[-1 - last] == theirs[-1 - last]:
        last += 1
    text = "".join(theirs[first : len(theirs) - last])
    return Alternative(tuple(words[first : len(words) - last]), text, other.rank - best.rank)


def _written(word: WordTokens) -> str:
    return word.before + word.text + word.after
