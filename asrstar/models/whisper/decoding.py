"""One search over Whisper's tokens: an attempt gives a transcript with times and confidences."""

import functools
import itertools
from dataclasses import replace
from typing import Any, cast

import numpy as np

from asrstar.batch.scheduler import Step, Work
from asrstar.kernels.types import Floats
from asrstar.models.api import Alternative, Attempt, Evidence, Hypothesis, Request, TimedWord
from asrstar.models.hotwords.revision import with_hotwords
from asrstar.models.whisper.confidence import confidences_of
from asrstar.models.whisper.encoding import WhisperEncoded
from asrstar.models.whisper.figures import with_likelier_numbers
from asrstar.models.whisper.guides import Guide, Timing, guide_for
from asrstar.models.whisper.model import Whisper
from asrstar.models.whisper.tuning import TUNING
from asrstar.models.words import Proposal, alternative_to, words_in
from asrstar.search.token_stack.biases import NoFusion
from asrstar.search.token_stack.rescoring import Rescorer, Splice, step_trials
from asrstar.search.token_stack.rivals import against_plain
from asrstar.search.token_stack.search import Problem, Theory, TokenStack, step_together
from asrstar.settings.classes import TokenSettings
from asrstar.text.languages import ENGLISH
from asrstar.transcript import Word, running_text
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
    problems = [_problem(model, attempt, guide, translates)]
    if request.prompt or not isinstance(request.fusion, NoFusion):
        problems.append(_as_proposed(problems[0], model, attempt, translates, request))
    search, best = yield from _searched(problems, settings, count, translates)
    words = _timed_words(attempt, guide, best, search.stable_length(best), search.problem)
    rescorer = Rescorer(search.problem, best, weight / guide.trust * TUNING.splice_trust)
    gains, settled = functools.partial(_gains, rescorer, words), len(attempt.prefix)
    if guide.reads_numbers:
        words = yield from with_likelier_numbers(words, model.tokens, gains, settled)
    if request.hotwords:
        glossary = model.glossaries.of(request.hotwords)
        words = yield from with_hotwords(words, glossary, settings, gains, settled)
    return Hypothesis(words, best.rank, _alternatives(words, search))


def _searched(
    problems: list[Problem], settings: TokenSettings, count: int, translates: bool
) -> Work[tuple[TokenStack, Theory]]:
    """The theory to write, and its search. The plain problem is first, and may have a rival."""
    settings = settings.widened(count) if count > 1 else settings
    plain, *proposed = (TokenStack(problem, settings, count) for problem in problems)
    while going := [search for search in (plain, *proposed) if search.stack]:
        yield Step(id(plain.problem.scorer), step_together, going)
    if proposed:
        return against_plain(proposed[0], plain, in_parts=not translates)
    return plain, plain.best_ended()[0]


def _gains(
    rescorer: Rescorer, words: list[TimedWord], proposals: list[Proposal]
) -> Work[list[float]]:
    edges = [0, *itertools.accumulate(len(word.tokens) for word in words)]
    trial = rescorer.trial(
        [Splice(edges[x.first], edges[x.stop], x.tokens, x.least_gain) for x in proposals]
    )
    while trial.wanted:
        yield Step((id(trial.problem.scorer), "splices"), step_trials, [trial])
    return trial.gains


def _alternatives(words: list[TimedWord], search: TokenStack) -> list[Alternative]:
    """The search's other texts. Its best is one of them, if the words are no longer that."""
    ended = search.best_ended()
    if len(ended) == 1:
        return []
    written = running_text(found.word for found in words)
    texts = [(words_in(x.tokens, search.problem.bytes_of), x.rank - ended[0].rank) for x in ended]
    others = [
        alternative_to(words, parts, score)
        for parts, score in texts
        if words and "".join(x.before + x.text + x.after for x in parts).strip() != written
    ]
    return others[: len(ended) - 1]


def _problem(model: Whisper, attempt: Attempt, guide: Guide, translates: bool) -> Problem:
    tokens, encoded = model.tokens, cast(WhisperEncoded, attempt.encoded)
    kv_cache = model.kv_cache(encoded.states(model.encoder, guide.padding), guide.needs_attention)
    start = model.start_of_transcript("", attempt.language, translates)
    free = model.decoder.shape.max_target_positions - len(start) - len(attempt.prefix)
    return Problem(
        model.decoder,
        kv_cache,
        tuple(start),
        tokens.end,
        tokens.suppress_mask,
        tokens.bytes_of,
        guide.scorer,
        max(min(free, 16 + len(encoded.speech) * 2 // 3), 0),  # a letter may take three tokens
        prefix=attempt.prefix,
    )


def _as_proposed(
    plain: Problem, model: Whisper, attempt: Attempt, translates: bool, request: Request
) -> Problem:
    """The plain problem with the user's prompt and language model. Both share one KV cache."""
    if not request.prompt:
        return plain._replace(fusion=request.fusion)
    start = model.start_of_transcript(request.prompt, attempt.language, translates)
    free = max(model.decoder.shape.max_target_positions - len(start) - len(attempt.prefix), 0)
    most_tokens = min(plain.most_tokens, free)
    return plain._replace(given=tuple(start), most_tokens=most_tokens, fusion=request.fusion)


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
