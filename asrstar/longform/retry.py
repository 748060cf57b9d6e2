"""From a first transcript to one that explains all of its window's speech, or has gaps for it."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from asrstar.batch.scheduler import Work
from asrstar.longform.check import believable, uncontradicted, unexplained, without_frayed_edges
from asrstar.longform.join import run_together
from asrstar.longform.tuning import TUNING
from asrstar.models.api import UNKNOWN_LANGUAGE, Attempt, Request, SpeechModel, TimedWord, Transcript
from asrstar.vad.frames import exact
from asrstar.vad.speech import SpeechSpan

SecondOpinion = Callable[[], SpeechModel]  # gives the model of --recheck, which it loads once


def checked(attempt: Attempt, request: Request) -> Work[Transcript]:
    """Decode the attempt, and keep only the words that can be believed."""
    transcript = yield from attempt.model.decode(attempt, request)
    return transcript._replace(words=believable(transcript.words))


def completed(
    transcript: Transcript,
    first: Attempt,
    until: float,
    request: Request,
    second_opinion: SecondOpinion | None,
) -> Work[Transcript]:
    """The `first` attempt's transcript, with retries and gaps for its speech up to `until`."""
    if second_opinion and transcript.words and transcript.confidence() < TUNING.recheck_confidence:
        second = _by_second_opinion(first, second_opinion(), request)
        again = yield from checked(second, request)
        if again.words:
            transcript, first, second_opinion = again, second, None
    if first.encoded.duration >= TUNING.enough_context:
        transcript = transcript._replace(words=uncontradicted(transcript.words))
    plain, tried = replace(request, nbest=None, prompt=""), set[Hashable]()
    fallbacks = len(first.model.fallbacks(first))
    for turn in range(fallbacks + bool(second_opinion)):
        for span in _open_spans(transcript, first, until, TUNING.least_retried):
            attempt = _around(span, transcript, first)
            if turn < fallbacks:
                attempt = first.model.fallbacks(attempt)[turn]
            elif second_opinion:
                attempt = _by_second_opinion(attempt, second_opinion(), request)
            key = attempt.model, attempt.variant, attempt.encoded.start, attempt.encoded.end
            if key not in tried:
                tried.add(key)
                transcript = _with_found(transcript, span, (yield from checked(attempt, plain)))
    gaps = _open_spans(transcript, first, until, TUNING.least_gap)
    transcript = transcript._replace(words=without_frayed_edges(transcript.words, gaps))
    return transcript._replace(gaps=_open_spans(transcript, first, until, TUNING.least_gap))


def _by_second_opinion(attempt: Attempt, model: SpeechModel, request: Request) -> Attempt:
    """The same sound afresh by another model, unless that one cannot do what is asked."""
    can = model.capabilities
    knows = attempt.language in (*can.languages, UNKNOWN_LANGUAGE)
    if knows and (can.translation or not request.translate):
        encoded = model.encode(attempt.encoded, request)
        attempt = attempt._replace(model=model, encoded=encoded, variant=None)
    return attempt.model.fallbacks(attempt)[0]


def _open_spans(
    transcript: Transcript, attempt: Attempt, until: float, least: float
) -> list[SpeechSpan]:
    spans = unexplained(attempt.encoded, transcript.words, least)
    return [span for span in spans if span.start < exact(until - TUNING.word_margin)]


def _sides_of(span: SpeechSpan, transcript: Transcript) -> tuple[list[TimedWord], list[TimedWord]]:
    before = [word for word in transcript.words if word.start < span.start]
    return before, list(transcript.words[len(before) :])


def _around(span: SpeechSpan, transcript: Transcript, attempt: Attempt) -> Attempt:
    before, after = _sides_of(span, transcript)
    start = max([span.start - TUNING.retry_margin, *(word.end for word in before[-1:])])
    end = min([span.end + TUNING.retry_margin, *(word.start for word in after[:1])])
    return attempt._replace(encoded=attempt.encoded.between(start, end))


def _with_found(transcript: Transcript, span: SpeechSpan, found: Transcript) -> Transcript:
    if found.confidence() < TUNING.least_retry_confidence:
        return transcript
    before, after = _sides_of(span, transcript)
    words = run_together(before, found.words, saw_both=True)
    return transcript._replace(words=run_together(words, after, saw_both=False))
