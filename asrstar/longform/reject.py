"""The filters. Each rejects words and names its reason, but their speech is then owed again."""

import itertools
from collections.abc import Sequence

import numpy as np

from asrstar.errors import excerpt
from asrstar.longform.trace import trace
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Encoded, Evidence, TimedWord, mean_confidence
from asrstar.transcript import running_text
from asrstar.vad.speech import SPEECH_THRESHOLD, SpeechSpan, runs_of

Rejections = dict[int, str]  # the reason, by the index of each rejected word

_LONGEST_TURN = 20  # words
_LONGEST_UNSPACED_TURN = 80  # signs
_MOST_UNCHECKED_TURNS = 8  # of a single word, where no letters can bear them out
_MOST_REPEATED_SIGNS = 12  # after the first turn, with no space; a trillion has ",000" three more


def without(words: Sequence[TimedWord], rejections: Rejections) -> list[TimedWord]:
    """The words that are not rejected. Each run of the others is logged with its reason."""
    for reason, places in itertools.groupby(range(len(words)), rejections.get):
        if reason:
            run = [words[at] for at in places]
            text = excerpt(running_text([word.word for word in run]), 80)
            trace(SpeechSpan(run[0].start, run[-1].end), f"rejected as {reason}: {text}")
    return [word for at, word in enumerate(words) if at not in rejections]


def implausible(words: Sequence[TimedWord]) -> Rejections:
    """Doubtful words in silence, runs of hopeless guesses, and loops.

    A text that loops has often lost its place before, so its other words are judged more strictly.
    """
    made_up = (at for at, word in enumerate(words) if _is_made_up(word.evidence))
    looped = _looped(words) | _looped_without_spaces(words)
    astray = _in_misfit_runs(words, TUNING.looped_limit_share) if looped else set()
    return (
        dict.fromkeys(astray, "contradicted by the sound")
        | dict.fromkeys(made_up, "made up in silence")
        | dict.fromkeys(_hopeless(words), "hopeless guesses")
        | dict.fromkeys(looped, "a loop")
    )


def contradicted(words: Sequence[TimedWord]) -> Rejections:
    """Runs of words whose frames have quite other letters.

    Such words were mostly said elsewhere in the window. But a language's spelling may also be far
    from its sounds, so this only prompts a retry, and is not applied to that retry's words.
    """
    suspects = {at: words[at].evidence for at in _in_misfit_runs(words)}
    wrong = (at for at, x in suspects.items() if x.alignment_cost > TUNING.loop_cost * x.letters)
    return dict.fromkeys(wrong, "contradicted by the sound")


def stray(words: Sequence[TimedWord], encoded: Encoded) -> Rejections:
    """All of a doubtful text that was made of a sound or two in a long quiet, such as a bird's."""
    is_stray = (
        bool(words)
        and mean_confidence(words) < TUNING.stray_confidence
        and encoded.said_seconds().sum() < TUNING.least_gap
        and (encoded.speech > SPEECH_THRESHOLD).mean() < TUNING.stray_speech_share
    )
    return dict.fromkeys(range(len(words) * bool(is_stray)), "made of stray sounds")


def doubtful(words: Sequence[TimedWord]) -> Rejections:
    """All of a retry's words, if most of them are likely to be wrong."""
    is_doubtful = mean_confidence(words) < TUNING.least_retry_confidence
    return dict.fromkeys(range(len(words) * is_doubtful), "a doubtful retry")


def _in_misfit_runs(words: Sequence[TimedWord], limit_share: float = 1.0) -> set[int]:
    """The indices of words in a row whose letters cost more than this share of their limit."""
    found, count = set[int](), TUNING.run_words
    for first in range(len(words) - count + 1):
        run = [word.evidence for word in words[first : first + count]]
        cost = sum(x.alignment_cost for x in run) / sum(x.letters for x in run)
        limit = run[0].cost_limit
        if limit and cost > limit_share * limit and max(x.speech for x in run) > SPEECH_THRESHOLD:
            found.update(range(first, first + count))
    return found


def _is_made_up(evidence: Evidence) -> bool:
    is_sure = evidence.log_probability > TUNING.sure_token * evidence.tokens
    return evidence.speech < TUNING.least_word_speech and not is_sure


def _hopeless(words: Sequence[TimedWord]) -> set[int]:
    """The indices of several words in a row that are most likely all wrong."""
    confidences, count = [word.word.confidence or 0 for word in words], TUNING.run_words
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


def _looped_without_spaces(words: Sequence[TimedWord]) -> set[int]:
    """The indices of the words that hold a loop inside a word, or in a script without spaces.

    The sound cannot bear these out, as digits and many Han signs have no letters to compare.
    """
    looped, starts = set[int](), [at for at, x in enumerate(words) if not at or x.word.before]
    for first, stop in itertools.pairwise([*starts, len(words)]):
        texts = [word.word.word for word in words[first:stop]]
        if sum(map(len, texts)) <= _MOST_REPEATED_SIGNS:
            continue
        signs = np.array(list("".join(texts)))
        owners = np.repeat(np.arange(first, stop), [len(text) for text in texts])
        for turn in range(1, min(_LONGEST_UNSPACED_TURN, len(signs) // TUNING.loop_turns) + 1):
            for run in runs_of(signs[turn:] == signs[:-turn]):
                if len(run) > _MOST_REPEATED_SIGNS and len(run) >= TUNING.loop_turns * turn:
                    looped.update(owners[run[0] : run[-1] + 1 + turn].tolist())
    return looped


def _was_said(repeated: Sequence[Evidence], turns: int, turn: int) -> bool:
    if repeated[0].cost_limit is None:
        return turns <= (_MOST_UNCHECKED_TURNS if turn == 1 else TUNING.loop_turns)
    cost = sum(x.alignment_cost for x in repeated)
    return cost < TUNING.loop_cost * sum(x.letters for x in repeated)
