"""From a passage to a transcript that explains all its speech, or says which it does not."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from asrstar.batch.scheduler import Work
from asrstar.longform.check import (
    believable,
    uncontradicted,
    unexplained,
    without_frayed_edges,
)
from asrstar.longform.detect import FrameSpan
from asrstar.longform.join import run_together
from asrstar.longform.transcript import FoundWord, Transcript
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.decoding import Attempt, Request, read
from asrstar.models.whisper.encoding import WHOLE_WINDOW, padding_for
from asrstar.models.whisper.model import Whisper

SecondOpinion = Callable[[], Whisper]  # loads a larger model, at the first call


def checked(attempt: Attempt, request: Request) -> Work[Transcript]:
    transcript = yield from read(attempt, request)
    return transcript._replace(words=believable(transcript.words))


def completed(
    transcript: Transcript,
    first: Attempt,
    until: int,
    request: Request,
    second_opinion: SecondOpinion | None,
) -> Work[Transcript]:
    """`transcript` is of the `first` attempt. Speech after the frame `until` is not its job."""
    if second_opinion and transcript.words and transcript.confidence() < TUNING.doubtful:
        larger = _with_model(first, second_opinion(), request)
        again = yield from checked(larger, request)
        if again.words:
            transcript, first, second_opinion = again, larger, None
    if first.passage.frames >= TUNING.enough_context:
        transcript = transcript._replace(words=uncontradicted(transcript.words))
    plain = replace(request, nbest=None, prompt="")
    tried = set[tuple[int, ...]]()  # a short span is fully padded from the start
    for retry in _retries(first, request, second_opinion):
        spans = _open_spans(transcript, first, until, TUNING.least_retried)
        if not spans:
            break
        for span in spans:
            attempt = _around(span, transcript, retry())
            passage = attempt.passage
            way = id(attempt.model), padding_for(passage.frames, attempt.padding)
            if (key := (*way, passage.start, passage.stop)) not in tried:
                tried.add(key)
                transcript = _with_found(transcript, span, (yield from checked(attempt, plain)))
    gaps = _open_spans(transcript, first, until, TUNING.least_gap)
    transcript = transcript._replace(words=without_frayed_edges(transcript.words, gaps))
    return transcript._replace(gaps=_open_spans(transcript, first, until, TUNING.least_gap))


def _retries(
    first: Attempt, request: Request, second_opinion: SecondOpinion | None
) -> Iterator[Callable[[], Attempt]]:
    """The ways to read a span again, the cheapest first."""
    yield lambda: first._replace(settled=())  # by itself, with no text before it to mislead
    yield lambda: first._replace(settled=(), padding=WHOLE_WINDOW)  # as Whisper was trained
    if second_opinion:
        yield lambda: _with_model(first._replace(settled=()), second_opinion(), request)


def _with_model(attempt: Attempt, model: Whisper, request: Request) -> Attempt:
    """Unless that model cannot do what is asked."""
    can = attempt.language in model.languages and (model.translates or not request.translate)
    return attempt._replace(model=model, settled=()) if can else attempt


def _open_spans(
    transcript: Transcript, attempt: Attempt, until: int, least: int
) -> list[FrameSpan]:
    spans = unexplained(attempt.passage, transcript.words, least)
    return [span for span in spans if span.first < until - TUNING.word_margin]


def _sides_of(span: FrameSpan, transcript: Transcript) -> tuple[list[FoundWord], list[FoundWord]]:
    before = [word for word in transcript.words if word.first < span.first]
    return before, list(transcript.words[len(before) :])


def _around(span: FrameSpan, transcript: Transcript, attempt: Attempt) -> Attempt:
    before, after = _sides_of(span, transcript)
    first = max([span.first - TUNING.retry_margin, *(word.stop for word in before[-1:])])
    stop = min([span.stop + TUNING.retry_margin, *(word.first for word in after[:1])])
    return attempt._replace(passage=attempt.passage.between(first, stop))


def _with_found(transcript: Transcript, span: FrameSpan, found: Transcript) -> Transcript:
    if found.confidence() < TUNING.least_confidence:
        return transcript
    before, after = _sides_of(span, transcript)
    words = run_together(before, found.words, heard_both=True)
    return transcript._replace(words=run_together(words, after, heard_both=False))
