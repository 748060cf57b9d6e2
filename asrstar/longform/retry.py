"""From a first transcript to one that pays for as much of its window's speech as can be read."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from asrstar.batch.scheduler import Work
from asrstar.longform.audit import Debt, paid_until
from asrstar.longform.echoes import without_echo
from asrstar.longform.join import run_together
from asrstar.longform.pieces import pieces_of
from asrstar.longform.reject import contradicted, doubtful, implausible, without
from asrstar.longform.trace import trace
from asrstar.longform.tuning import TUNING
from asrstar.models.api import (
    UNKNOWN_LANGUAGE,
    Attempt,
    Hypothesis,
    Request,
    SpeechModel,
    TimedWord,
    mean_confidence,
)
from asrstar.vad.frames import exact
from asrstar.vad.speech import SpeechSpan

SecondOpinion = Callable[[], SpeechModel]  # gives the model of --recheck, which it loads once


def checked(attempt: Attempt, request: Request) -> Work[Hypothesis]:
    """Decode the attempt. Only plausible words are kept, and none lasts longer than it pays for."""
    hypothesis = yield from attempt.model.decode(attempt, request)
    words = without(hypothesis.words, implausible(hypothesis.words))
    return hypothesis._replace(words=[_trimmed(word) for word in words])


def worth(words: Sequence[TimedWord], debt: Debt) -> float:
    """How good a reading is: the share of the speech that it can be expected to have right."""
    unpaid = sum(span.speech for span in debt.unpaid(words))
    return mean_confidence(words) * (1 - unpaid / max(float(debt.said.sum()), unpaid, 1e-3))


def completed(
    hypothesis: Hypothesis,
    first: Attempt,
    until: float,
    request: Request,
    second_opinion: SecondOpinion | None,
) -> Work[Hypothesis]:
    """The `first` attempt's transcript, with retries for the speech that it owes up to `until`."""
    debt = Debt.of(first.encoded)
    if second_opinion and hypothesis.words and hypothesis.confidence() < TUNING.recheck_confidence:
        second = _by_second_opinion(first, second_opinion(), request)
        again = yield from checked(second, request)
        is_better = worth(again.words, debt) > worth(hypothesis.words, debt)
        trace(debt, f"second opinion {'kept' if is_better else 'dropped'}, for a doubtful text")
        if is_better:
            hypothesis, first, second_opinion = replaced(hypothesis, again, debt), second, None
    words = without(hypothesis.words, contradicted(hypothesis.words))
    plain, tried = replace(request, nbest=None, prompt=""), set[Hashable]()
    for name, attempts_at in _ways_to_retry(first, request, second_opinion):
        # Speech that begins at `until` or later is left to the next window.
        spans = [x for x in debt.owed(words) if x.start < exact(until - TUNING.word_margin)]
        if not spans:
            break
        for span in spans:
            for attempt in attempts_at(around(span, words, first)):
                sound = attempt.encoded
                key = attempt.model, attempt.variant, sound.start, sound.end
                if key not in tried:
                    tried.add(key)
                    trace(sound, f"retry {name}: no word explains its speech")
                    found = (yield from checked(attempt, plain)).words
                    words = with_found(words, without(found, doubtful(found)))
    return hypothesis._replace(words=words)


def replaced(hypothesis: Hypothesis, better: Hypothesis, debt: Debt) -> Hypothesis:
    """The better of two readings, with the other's words for any speech that it leaves out."""
    words = list(better.words)
    for span in debt.owed(words):
        start, end = _room_for(span, words)
        found = [x for x in hypothesis.words if start < (x.start + x.end) / 2 < end]
        words = with_found(words, without(found, doubtful(found)))
    return better._replace(words=words)


def around(span: SpeechSpan, words: Sequence[TimedWord], attempt: Attempt) -> Attempt:
    """The attempt at only this span, and at the sound beside it that no word has."""
    return attempt._replace(encoded=attempt.encoded.between(*_room_for(span, words)))


def with_found(words: Sequence[TimedWord], found: Sequence[TimedWord]) -> list[TimedWord]:
    """A text, and in it the words that were found for some sound between two of its own."""
    if not found:
        return list(words)
    before, after = _sides_of((found[0].start + found[-1].end) / 2, words)
    before = run_together(*without_echo(before, found), saw_both=True)
    return run_together(*without_echo(before, after), saw_both=False)


def _ways_to_retry(
    first: Attempt, request: Request, second_opinion: SecondOpinion | None
) -> Iterator[tuple[str, Callable[[Attempt], Sequence[Attempt]]]]:
    """Each way's name, and what makes its attempts at some sound. The cheapest comes first."""
    for at in range(len(first.model.fallbacks(first))):
        name = f"in the model's way {at + 1}" if at else "by itself"
        yield name, partial(_by_fallback, at)
    yield "in pieces", _in_pieces
    if second_opinion:
        yield "by --recheck", lambda x: [_by_second_opinion(x, second_opinion(), request)]


def _by_fallback(at: int, attempt: Attempt) -> list[Attempt]:
    return [attempt.model.fallbacks(attempt)[at]]


def _in_pieces(attempt: Attempt) -> list[Attempt]:
    pieces = pieces_of(attempt.encoded, TUNING.longest_piece)
    return [attempt.model.fallbacks(attempt._replace(encoded=piece))[0] for piece in pieces]


def _trimmed(word: TimedWord) -> TimedWord:
    end = paid_until(word)
    return word._replace(word=replace(word.word, end=end)) if end < word.end else word


def _by_second_opinion(attempt: Attempt, model: SpeechModel, request: Request) -> Attempt:
    """The same sound afresh by another model, unless that one cannot do what is asked."""
    can = model.capabilities
    knows = attempt.language in (*can.languages, UNKNOWN_LANGUAGE)
    if knows and (can.translation or not request.translate):
        encoded = model.encode(attempt.encoded, request)
        attempt = attempt._replace(model=model, encoded=encoded, variant=None)
    return attempt.model.fallbacks(attempt)[0]


def _sides_of(
    time: float, words: Sequence[TimedWord]
) -> tuple[Sequence[TimedWord], Sequence[TimedWord]]:
    count = sum(word.start < time for word in words)
    return words[:count], words[count:]


def _room_for(span: SpeechSpan, words: Sequence[TimedWord]) -> tuple[float, float]:
    before, after = _sides_of(span.start, words)
    start = max([span.start - TUNING.retry_margin, *(word.end for word in before[-1:])])
    end = min([span.end + TUNING.retry_margin, *(word.start for word in after[:1])])
    return start, end
