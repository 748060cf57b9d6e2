"""What is wrong with a transcript: words that nobody said, and speech that no word explains."""

from collections.abc import Sequence

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK
from asrstar.longform.detect import FrameSpan, is_speech, spans_where
from asrstar.longform.transcript import FoundWord
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.encoding import Passage

_LONGEST_TURN = 20  # words
_MOST_UNCHECKED_TURNS = 8  # of one word; fewer of a phrase


def believable(words: Sequence[FoundWord]) -> list[FoundWord]:
    """Without loops, and without the words that neither witness stands for."""
    wrong = _looped(words) | _hopeless(words)
    return [word for at, word in enumerate(words) if at not in wrong and not _is_unheard(word)]


def unexplained(passage: Passage, words: Sequence[FoundWord], least: int) -> list[FrameSpan]:
    """The spans between words that have at least so many frames of speech.

    A hesitation has few letters for its length, and quick words have many, so letters count too.
    """
    speech, margin = is_speech(passage), TUNING.word_margin
    firsts = [passage.start, *(word.stop + margin for word in words)]
    stops = [*(word.first - margin for word in words), passage.stop]
    spans = []
    for first, stop in zip(firsts, stops):
        first = max(first, passage.start)
        if stop > first:
            between = speech[first - passage.start : stop - passage.start]
            spans += spans_where(between, first, TUNING.bridged_pause)
    weighed = (span._replace(speech=_weighed_speech(passage, span)) for span in spans)
    return [span for span in weighed if span.speech >= least]


def without_frayed_edges(words: Sequence[FoundWord], gaps: Sequence[FrameSpan]) -> list[FoundWord]:
    """Without the doubtful words beside each gap: guesses at the same unread speech."""
    frayed = set[int]()
    for gap in gaps:
        after = sum(word.first < gap.first for word in words)
        for side in (range(after - 1, -1, -1), range(after, len(words))):
            frayed.update(side[: _doubtful_run([words[at] for at in side])])
    return [word for at, word in enumerate(words) if at not in frayed]


def _doubtful_run(words: Sequence[FoundWord]) -> int:
    """How many come before the first sure word that has sure words after it."""
    confidences = [word.word.confidence or 0 for word in words]
    for at, confidence in enumerate(confidences):
        following = confidences[at : at + TUNING.edge_words]
        if min(confidence, sum(following) / len(following)) >= TUNING.edge_confidence:
            return at
    return len(words)


def _weighed_speech(passage: Passage, span: FrameSpan) -> int:
    hearing = passage.between(span.first, span.stop).hearing
    if hearing is None:
        return span.speech
    letters = (1 - np.exp(hearing.roman_letters[:, BLANK])).sum()
    return round((span.speech + TUNING.letter_frames * letters) / 2)


def _is_unheard(word: FoundWord) -> bool:
    is_sure = word.clues.log_probability > TUNING.sure_word * word.clues.tokens
    return word.clues.speech < TUNING.unheard_share and not is_sure


def uncontradicted(words: Sequence[FoundWord]) -> list[FoundWord]:
    """Without several words in a row where the scout hears quite other letters.

    They were mostly said elsewhere in the window. But a language's spelling may also be far from
    its sounds, so the scout only asks for a retry, and has no such say in that.
    """
    wrong, count = set[int](), TUNING.contradicted_words
    for first in range(len(words) - count + 1):
        clues = [word.clues for word in words[first : first + count]]
        misfit = sum(x.misfit for x in clues) / sum(x.letters for x in clues)
        worst = TUNING.worst_misfit if clues[0].way == "English" else TUNING.worst_roman_misfit
        if misfit > worst and max(x.speech for x in clues) > TUNING.speech:
            own = enumerate(clues, first)
            wrong.update(at for at, x in own if x.misfit > TUNING.loop_misfit * x.letters)
    return [word for at, word in enumerate(words) if at not in wrong]


def _hopeless(words: Sequence[FoundWord]) -> set[int]:
    """The places of several words in a row that are most likely all wrong."""
    confidences, count = [word.word.confidence or 0 for word in words], TUNING.hopeless_words
    return {
        at
        for first in range(len(words) - count + 1)
        if sum(confidences[first : first + count]) < TUNING.hopeless * count
        for at in range(first, first + count)
    }


def _looped(words: Sequence[FoundWord]) -> set[int]:
    """The places of all turns of a phrase that is said over and over, unless its letters were."""
    texts, looped = np.array([word.bare for word in words]), set[int]()
    for turn in range(1, min(_LONGEST_TURN, len(words) // TUNING.loop_turns) + 1):
        for first, stop, _ in spans_where(texts[turn:] == texts[:-turn], 0, 0):
            turns = 1 + (stop - first) // turn
            if turns >= TUNING.loop_turns and not _was_said(
                words[first : stop + turn], turns, turn
            ):
                looped.update(range(first, stop + turn))
    return looped


def _was_said(repeated: Sequence[FoundWord], turns: int, turn: int) -> bool:
    if repeated[0].clues.way == "speech only":
        return turns <= (_MOST_UNCHECKED_TURNS if turn == 1 else TUNING.loop_turns)
    misfit = sum(word.clues.misfit for word in repeated)
    is_long = turn > 1 and turns > TUNING.loop_turns
    worst = TUNING.long_loop_misfit if is_long else TUNING.loop_misfit
    return misfit < worst * sum(word.clues.letters for word in repeated)
