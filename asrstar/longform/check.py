"""What is wrong with a transcript: words that nobody said, and speech that no word explains."""

from collections.abc import Sequence

import numpy as np

from asrstar.longform.tuning import TUNING
from asrstar.models.api import Encoded, Evidence, TimedWord
from asrstar.vad.speech import SPEECH_THRESHOLD, SpeechSpan, runs_of, speech_spans

_LONGEST_TURN = 20  # words
_MOST_UNCHECKED_TURNS = 8  # of a single word, where no letters can bear them out


def believable(words: Sequence[TimedWord]) -> list[TimedWord]:
    """The words without loops, runs of hopeless guesses, and doubtful words in silence."""
    wrong = _looped(words) | _hopeless(words)
    return [x for at, x in enumerate(words) if at not in wrong and not _is_made_up(x.evidence)]


def unexplained(encoded: Encoded, words: Sequence[TimedWord], least: float) -> list[SpeechSpan]:
    """The spans between the words that hold at least `least` seconds of speech."""
    starts = [encoded.start, *(word.end + TUNING.word_margin for word in words)]
    ends = [*(word.start - TUNING.word_margin for word in words), encoded.end]
    spans = []
    for start, end in zip(starts, ends):
        if len(speech := encoded.speech[encoded.frames(start, end)]):
            spans += speech_spans(speech, max(start, encoded.start), TUNING.bridged_pause)
    weighed = (span._replace(speech=encoded.speech_seconds(span)) for span in spans)
    return [span for span in weighed if span.speech >= least]


def without_frayed_edges(words: Sequence[TimedWord], gaps: Sequence[SpeechSpan]) -> list[TimedWord]:
    """The words without the doubtful ones beside each gap, which guess at the same speech."""
    frayed = set[int]()
    for gap in gaps:
        after = sum(word.start < gap.start for word in words)
        for side in (range(after - 1, -1, -1), range(after, len(words))):
            frayed.update(side[: _doubtful_run([words[at] for at in side])])
    return [word for at, word in enumerate(words) if at not in frayed]


def uncontradicted(words: Sequence[TimedWord]) -> list[TimedWord]:
    """The words without runs whose frames have quite other letters.

    Such words were mostly said elsewhere in the window. But a language's spelling may also be far
    from its sounds, so this only prompts a retry, and is not applied to that retry's words.
    """
    wrong, count = set[int](), TUNING.contradicted_words
    for first in range(len(words) - count + 1):
        run = [word.evidence for word in words[first : first + count]]
        cost = sum(x.alignment_cost for x in run) / sum(x.letters for x in run)
        limit = run[0].cost_limit
        if limit and cost > limit and max(x.speech for x in run) > SPEECH_THRESHOLD:
            own = enumerate(run, first)
            wrong.update(at for at, x in own if x.alignment_cost > TUNING.loop_cost * x.letters)
    return [word for at, word in enumerate(words) if at not in wrong]


def _doubtful_run(words: Sequence[TimedWord]) -> int:
    """How many words come before the first sure word that has sure words after it."""
    confidences = [word.word.confidence or 0 for word in words]
    for at, confidence in enumerate(confidences):
        following = confidences[at : at + TUNING.edge_words]
        if min(confidence, sum(following) / len(following)) >= TUNING.edge_confidence:
            return at
    return len(words)


def _is_made_up(evidence: Evidence) -> bool:
    is_sure = evidence.log_probability > TUNING.sure_token * evidence.tokens
    return evidence.speech < TUNING.least_word_speech and not is_sure


def _hopeless(words: Sequence[TimedWord]) -> set[int]:
    """The indices of several words in a row that are most likely all wrong."""
    confidences, count = [word.word.confidence or 0 for word in words], TUNING.hopeless_words
    return {
        at
        for first in range(len(words) - count + 1)
        if sum(confidences[first : first + count]) < TUNING.hopeless_confidence * count
        for at in range(first, first + count)
    }


def _looped(words: Sequence[TimedWord]) -> set[int]:
    """The indices of all turns of a phrase that is written over and over, and was not said so."""
    texts, looped = np.array([word.bare for word in words]), set[int]()
    for turn in range(1, min(_LONGEST_TURN, len(words) // TUNING.loop_turns) + 1):
        for run in runs_of(texts[turn:] == texts[:-turn]):
            turns, repeated = 1 + len(run) // turn, range(run[0], run[-1] + 1 + turn)
            evidence = [words[at].evidence for at in repeated]
            if turns >= TUNING.loop_turns and not _was_said(evidence, turns, turn):
                looped.update(repeated)
    return looped


def _was_said(repeated: Sequence[Evidence], turns: int, turn: int) -> bool:
    if repeated[0].cost_limit is None:
        return turns <= (_MOST_UNCHECKED_TURNS if turn == 1 else TUNING.loop_turns)
    is_long = turn > 1 and turns > TUNING.loop_turns
    limit = TUNING.long_loop_cost if is_long else TUNING.loop_cost
    return sum(x.alignment_cost for x in repeated) < limit * sum(x.letters for x in repeated)
