"""From a first transcript to one that explains all of its window's speech, or has gaps for it."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from asrstar.batch.scheduler import Work
from asrstar.longform.check import believable, uncontradicted, unexplained, without_frayed_edges
from asrstar.longform.join import run_together
from asrstar.longform.tuning import TUNING
from asrstar.models.api import (
    UNKNOWN_LANGUAGE,
    Attempt,
    Hypothesis,
    Request,
    SpeechModel,
    TimedWord,
)
from asrstar.vad.frames import exact
from asrstar.vad.speech import SpeechSpan

SecondOpinion = Callable[[], SpeechModel]  # gives the model of --recheck, which it loads once


def checked(attempt: Attempt, request: Request) -> Work[Hypothesis]:
    """Decode the attempt, and keep only the words that can be believed."""
    hypothesis = yield from attempt.model.decode(attempt, request)
    return hypothesis._replace(words=believable(hypothesis.words))


def completed(
    hypothesis: Hypothesis,
    first: Attempt,
    until: float,
    request: Request,
    second_opinion: SecondOpinion | None,
) -> Work[Hypothesis]:
    """The `first` attempt's transcript, with retries and gaps for its speech up to `until`."""
    if second_opinion and hypothesis.words and hypothesis.confidence() < TUNING.recheck_confidence:
        second = _by_second_opinion(first, second_opinion(), request)
        again = yield from checked(second, request)
        if again.words:
            hypothesis, first, second_opinion = again, second, None
    if first.encoded.duration >= TUNING.enough_context:
        hypothesis = hypothesis._replace(words=uncontradicted(hypothesis.words))
    plain, tried = replace(request, nbest=None, prompt=""), set[Hashable]()
    fallbacks = len(first.model.fallbacks(first))
    for turn in range(fallbacks + bool(second_opinion)):
        for span in _open_spans(hypothesis, first, until, TUNING.least_retried):
            attempt = _around(span, hypothesis, first)
            if turn < fallbacks:
                attempt = first.model.fallbacks(attempt)[turn]
            elif second_opinion:
                attempt = _by_second_opinion(attempt, second_opinion(), request)
            key = attempt.model, attempt.variant, attempt.encoded.start, attempt.encoded.end
            if key not in tried:
                tried.add(key)
                hypothesis = _with_found(hypothesis, span, (yield from checked(attempt, plain)))
    gaps = _open_spans(hypothesis, first, until, TUNING.least_gap)
    hypothesis = hypothesis._replace(words=without_frayed_edges(hypothesis.words, gaps))
    return hypothesis._replace(gaps=_open_spans(hypothesis, first, until, TUNING.least_gap))


def _by_second_opinion(attempt: Attempt, model: SpeechModel, request: Request) -> Attempt:
    """The same sound afresh by another model, unless that one cannot do what is asked."""
    can = model.capabilities
    knows = attempt.language in (*can.languages, UNKNOWN_LANGUAGE)
    if knows and (can.translation or not request.translate):
        encoded = model.encode(attempt.encoded, request)
        attempt = attempt._replace(model=model, encoded=encoded, variant=None)
    return attempt.model.fallbacks(attempt)[0]


def _open_spans(
    hypothesis: Hypothesis, attempt: Attempt, until: float, least: float
) -> list[SpeechSpan]:
    spans = unexplained(attempt.encoded, hypothesis.words, least)
    return [span for span in spans if span.start < exact(until - TUNING.word_margin)]


def _sides_of(span: SpeechSpan, hypothesis: Hypothesis) -> tuple[list[TimedWord], list[TimedWord]]:
    before = [word for word in hypothesis.words if word.start < span.start]
    return before, list(hypothesis.words[len(before) :])


def _around(span: SpeechSpan, hypothesis: Hypothesis, attempt: Attempt) -> Attempt:
    before, after = _sides_of(span, hypothesis)
    start = max([span.start - TUNING.retry_margin, *(word.end for word in before[-1:])])
    end = min([span.end + TUNING.retry_margin, *(word.start for word in after[:1])])
    return attempt._replace(encoded=attempt.encoded.between(start, end))


def _with_found(hypothesis: Hypothesis, span: SpeechSpan, found: Hypothesis) -> Hypothesis:
    if found.confidence() < TUNING.least_retry_confidence:
        return hypothesis
    before, after = _sides_of(span, hypothesis)
    words = run_together(before, found.words, saw_both=True)
    return hypothesis._replace(words=run_together(words, after, saw_both=False))
