"""One search over Whisper's tokens: an attempt gives a transcript with times and confidences."""

import functools
from dataclasses import replace
from typing import Any, cast

import numpy as np

from asrstar.batch.scheduler import Step, Work
from asrstar.kernels.types import Floats
from asrstar.models.api import Attempt, Evidence, Hypothesis, Request, TimedWord
from asrstar.models.whisper.confidence import confidences_of
from asrstar.models.whisper.encoding import WhisperEncoded
from asrstar.models.whisper.guides import Guide, Timing, guide_for
from asrstar.models.whisper.model import Whisper
from asrstar.models.whisper.tuning import TUNING
from asrstar.models.words import alternative_to, words_in
from asrstar.search.token_stack.biases import Hotwords
from asrstar.search.token_stack.search import Problem, Theory, TokenStack, step_together
from asrstar.text.languages import ENGLISH
from asrstar.transcript import Word
from asrstar.vad.frames import exact, seconds_of
from asrstar.vad.speech import SPEECH_THRESHOLD

_MOST_ALTERNATIVES = 32  # of one window
# A `guide_weight` of 0 turns off the letters, but a text must still reach the end of the speech.
_USUAL_GUIDE_WEIGHT = 0.1


def search_tokens(
    model: Whisper, attempt: Attempt, padding: int, request: Request
) -> Work[Hypothesis]:
    """Decode an attempt, with `padding` frames of silence after it unless its guide needs more."""
    settings, count = request.settings, min(request.nbest or 1, _MOST_ALTERNATIVES)
    encoded = cast(WhisperEncoded, attempt.encoded)
    translates = request.translate and attempt.language != ENGLISH
    guide = guide_for(encoded, attempt.language, translates, settings, padding)
    weight = guide.trust * (settings.guide_weight or _USUAL_GUIDE_WEIGHT)
    settings = replace(settings, guide_weight=weight)
    if attempt.language != ENGLISH:
        settings = replace(settings, theories=int(settings.theories * TUNING.foreign_theories))
    problem = _problem(model, attempt, guide, translates, request)
    search = TokenStack(problem, settings.widened(count) if count > 1 else settings, count)
    while search.stack:
        yield Step(id(problem.scorer), step_together, [search])
    best, *others = search.best_ended()
    words = _timed_words(attempt, guide, best, search.stable_length(), problem)
    alternatives = [
        alternative_to(words, words_in(other.tokens, problem.bytes_of), other.rank - best.rank)
        for other in others
        if words
    ]
    return Hypothesis(words, best.rank, alternatives)


def _problem(
    model: Whisper, attempt: Attempt, guide: Guide, translates: bool, request: Request
) -> Problem:
    tokens, encoded = model.tokens, cast(WhisperEncoded, attempt.encoded)
    kv_cache = model.kv_cache(encoded.states(model.encoder, guide.padding), guide.needs_attention)
    start = model.start_of_transcript(request.prompt, attempt.language, translates)
    *known, last = *start, *attempt.prefix
    free = model.decoder.shape.max_target_positions - len(known) - 1
    return Problem(
        model.decoder,
        kv_cache,
        kv_cache.forward((), known),
        last,
        tokens.end,
        tokens.suppress_mask,
        tokens.bytes_of,
        guide.scorer,
        max(min(free, 16 + len(encoded.speech) * 2 // 3), 0),  # a letter may take three tokens
        _hotwords(model, request.hotwords) if request.hotwords else None,
        request.fusion,
        attempt.prefix,
    )


@functools.lru_cache(4)
def _hotwords(model: Whisper, phrases: tuple[str, ...]) -> Hotwords:
    return Hotwords(phrases, model.tokens.encode)


def _timed_words(
    attempt: Attempt, guide: Guide, theory: Theory, stable: int, problem: Problem
) -> list[TimedWord]:
    encoded, parts = attempt.encoded, words_in(theory.tokens, problem.bytes_of)
    if not parts:
        return []
    slots = theory.past[-len(theory.tokens) - 1 :] if guide.needs_attention else ()
    timing = guide.timing(parts, [problem.kv_cache.attention[slot] for slot in slots])
    spans = _with_tails(timing, encoded.speech)
    evidence = [
        Evidence(
            sum(theory.log_probabilities[part.first : part.stop]),
            part.stop - part.first,
            float(encoded.speech[first : max(stop, first + 1)].max(initial=0)),
            int(letters),
            float(cost),
            guide.cost_limit,
        )
        for part, cost, letters, (first, stop) in zip(parts, timing.costs, timing.letters, spans)
    ]
    token_stops = [*(part.first for part in parts[1:]), len(theory.tokens)]
    found = []
    for at, (part, confidence) in enumerate(zip(parts, confidences_of(evidence, guide.name))):
        start, end = (exact(encoded.start + seconds_of(frame)) for frame in spans[at])
        marks: dict[str, Any] = {"before": part.before, "after": part.after}
        word = Word(part.text, start, end, confidence, language=attempt.language, **marks)
        tokens = theory.tokens[part.first if at else 0 : token_stops[at]]
        found.append(TimedWord(word, evidence[at], tokens, token_stops[at] <= stable))
    return found


def _with_tails(timing: Timing, speech: Floats) -> list[tuple[int, int]]:
    """Each word's frames, up to the next word or to a pause."""
    spans, limits = [], [*timing.spans[1:, 0].tolist(), len(speech)]
    for (first, stop), limit in zip(timing.spans.tolist(), limits):
        tail = speech[stop : min(stop + TUNING.longest_tail, limit)] > SPEECH_THRESHOLD
        spans.append((first, min(stop + int(np.argmin([*tail, False])), limit)))
    return spans
