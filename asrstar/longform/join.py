"""One text out of windows that overlap: each word once, and no full stop that only a cut made."""

from collections.abc import Sequence
from dataclasses import replace

from asrstar.longform.audit import Audit, Debt
from asrstar.longform.echoes import without_echo
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Hypothesis, TimedWord
from asrstar.output.breaks import ends_sentence, written
from asrstar.session.session import FinalizedChunk
from asrstar.transcript import Hypothesis as NBestEntry
from asrstar.transcript import Word, running_text
from asrstar.vad.frames import exact, floored

_SLACK_SECONDS = 0.04  # by which two windows may disagree on where one word meets the next


class Joiner:
    """The end of a window's text waits for the next window, which has that sound too."""

    def __init__(self, lists_alternatives: bool) -> None:
        self._lists_alternatives = lists_alternatives
        self._held = Hypothesis()
        self._cut = self._end = 0.0  # of the window that the held words are from
        self._audit = Audit()

    def add(self, later: Hypothesis, debt: Debt, cut: float) -> FinalizedChunk:
        """Take the next window's transcript, speech and cut, and give what is now final."""
        earlier, end = self._held, debt.end
        words = joined(earlier.words, later.words, self._cut, self._end)
        alternatives = [*earlier.alternatives, *later.alternatives]
        count = len(words)
        if end > cut:  # the last word before the cut may yet lose its full stop
            count = max(sum(word.end <= cut for word in words) - 1, 0)
            if count < len(words) and words[count].end <= self._cut:
                count += 1  # a whole window has passed since
        given = Hypothesis(words[:count], later.score, alternatives)
        until = min([cut, *(word.start for word in words[count : count + 1])])
        self._held = Hypothesis(words[count:], 0.0, later.alternatives)
        self._cut, self._end = cut, end
        self._audit.owe(debt)
        language = next((x.word.language for x in reversed(given.words)), None)
        return FinalizedChunk(
            [word.word for word in given.words],
            until,
            later.score,
            _nbest(given) if self._lists_alternatives and given.words else (),
            gaps=self._audit.settle(words, until),
            language=language,
        )

    def held(self) -> Sequence[TimedWord]:
        """The words that wait for the next window."""
        return self._held.words


def joined(
    earlier: Sequence[TimedWord], later: Sequence[TimedWord], cut: float, end: float
) -> list[TimedWord]:
    """Two windows' words as one text. The windows overlap from the time `cut` to `end`."""
    tail = [(at, word) for at, word in enumerate(earlier) if word.end > cut]
    shared = []
    for its, other in enumerate(later):
        meeting = [
            (at, word) for at, word in tail if word.start < other.end and other.start < word.end
        ]
        if not meeting and exact(other.end - other.start) > TUNING.word_margin:
            break  # the earlier window has lost this word, so the later must take over before it
        shared += [(at, its) for at, word in meeting if _is_same(word, other)]
    if not shared:
        return _cut_by_time(earlier, later, cut, end)
    middle = cut + floored(0.4 * (end - cut))  # the earlier window knows more of the sentence
    at, its = min(shared, key=lambda pair: exact(abs(earlier[pair[0]].end - middle)))
    # A window's last word has a full stop whether its sentence ends or not.
    last = earlier[at] if at + 1 < len(earlier) else with_marks_of(earlier[at], later[its])
    return run_together([*earlier[:at], last], later[its + 1 :], True)


def run_together(
    earlier: Sequence[TimedWord], later: Sequence[TimedWord], saw_both: bool
) -> list[TimedWord]:
    """Two texts that were decoded apart, as one with no full stop before a small letter.

    The stop stays if the earlier decoding `saw_both` texts' sound, or if a long pause follows it.
    Otherwise it only ended a text.
    """
    if not earlier or not later:
        return [*earlier, *later]
    last, first = earlier[-1].word, later[0].word
    if ends_sentence(last) and first.word[:1].islower():
        if saw_both or exact(later[0].start - earlier[-1].end) >= TUNING.sentence_pause:
            first = replace(first, word=_capitalised(first))
        else:
            bare = last.word.rstrip(".…") or last.word
            last = replace(last, word=bare, after=last.after.rstrip(" .…"))
    if (last.end or 0) > (first.start or 0):
        start = max(first.start or 0, last.start or 0)
        last = replace(last, end=start)
        first = replace(first, start=start, end=max(first.end or 0, start))
    return [
        *earlier[:-1],
        earlier[-1]._replace(word=last),
        later[0]._replace(word=first),
        *later[1:],
    ]


def _cut_by_time(
    earlier: Sequence[TimedWord], later: Sequence[TimedWord], cut: float, end: float
) -> list[TimedWord]:
    """Join texts that share no word: the later one takes over at its first whole word."""
    begins = later[0].start if later else end
    before_cut = exact(cut - TUNING.word_margin)
    # The very last word may have been cut short, so it is kept only if nothing else tells of it.
    kept = [x for x in earlier if x.start < before_cut or x.end <= exact(begins + _SLACK_SECONDS)]
    reached = kept[-1].end if kept else 0
    rest = [word for word in later if exact(word.start + word.end) >= 2 * reached]
    return run_together(*without_echo(kept, rest), len(kept) < len(earlier))


def _capitalised(word: Word) -> str:
    if word.language in ("tr", "az") and word.word[0] == "i":
        return "İ" + word.word[1:]
    return word.word[0].title() + word.word[1:]


def _is_same(word: TimedWord, other: TimedWord) -> bool:
    return (word.bare, word.word.language) == (other.bare, other.word.language)


def with_marks_of(word: TimedWord, other: TimedWord) -> TimedWord:
    """The word with its own capitals, and with the marks that follow the other."""
    own, theirs = word.word.word, other.word.word
    text = own[: _letters_end(own)] + theirs[_letters_end(theirs) :]
    return word._replace(word=replace(word.word, word=text, after=other.word.after))


def _letters_end(text: str) -> int:
    return max((at + 1 for at, sign in enumerate(text) if sign.isalnum()), default=len(text))


def _nbest(hypothesis: Hypothesis) -> list[NBestEntry]:
    """The transcript's text, and those of the alternatives whose words are all still in it."""
    words = [word.word for word in hypothesis.words]
    texts = {running_text(words): 0.0}
    places = {(word.start, word.word): at for at, word in enumerate(words)}
    for replaced, text, score in sorted(hypothesis.alternatives, key=lambda x: -x.score):
        first, last = (places.get((x.word.start, x.word.word)) for x in (replaced[0], replaced[-1]))
        if first is not None and last is not None:
            parts = [*map(written, words[:first]), text, *map(written, words[last + 1 :])]
            texts.setdefault("".join(parts).strip(), score)
    return [NBestEntry(*entry) for entry in texts.items()]
