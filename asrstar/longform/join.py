"""One text out of windows that overlap: each word once, and marks by one that heard both sides."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from asrstar.longform.detect import FrameSpan
from asrstar.longform.transcript import FoundWord, Transcript
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.encoding import seconds_of
from asrstar.output.breaks import ends_sentence, written
from asrstar.results import Gap, Hypothesis, Word, running_text
from asrstar.session.session import FinalizedChunk


class Joiner:
    """The end of a window's text waits for the next window, which hears that part too."""

    def __init__(self, lists_alternatives: bool) -> None:
        self._lists_alternatives = lists_alternatives
        self._held = Transcript()
        self._cut = self._heard = 0  # of the window that it is from
        self._reached = 0  # the end of the last word that has been given

    def add(self, later: Transcript, cut: int, heard: int) -> Iterator[FinalizedChunk]:
        """`later` is of a window that is cut at the frame `cut`, and was heard up to `heard`."""
        earlier = self._held
        words = joined(earlier.words, later.words, self._cut, self._heard)
        gaps = [*earlier.gaps, *later.gaps]
        alternatives = [*earlier.alternatives, *later.alternatives]
        count = len(words)
        if heard > cut:  # the last word before the cut may yet lose its full stop
            count = max(sum(word.stop <= cut for word in words) - 1, 0)
            if count < len(words) and words[count].stop <= self._cut:
                count += 1  # a whole window has passed since
        given = Transcript(words[:count], later.score, alternatives)
        until = min([cut, *(word.first for word in words[count : count + 1])])
        self._held = Transcript(words[count:], 0.0, later.alternatives, _after(gaps, cut))
        self._cut, self._heard = cut, heard
        found = tuple(self._gaps(gaps, words, cut))
        self._reached = max([self._reached, *(word.stop for word in given.words)])
        language = next((x.word.language for x in reversed(given.words)), None)
        yield FinalizedChunk(
            [word.word for word in given.words],
            seconds_of(until),
            later.score,
            _hypotheses(given) if self._lists_alternatives and given.words else (),
            gaps=found,
            language=language,
        )

    def held(self) -> Sequence[FoundWord]:
        return self._held.words

    def _gaps(
        self, gaps: Sequence[FrameSpan], words: Sequence[FoundWord], cut: int
    ) -> Iterator[Gap]:
        """Their parts before the cut that no word of either window has filled."""
        firsts = [self._reached, *(word.stop for word in words)]
        stops = [*(word.first for word in words), cut]
        for gap in gaps:
            for first, stop in zip(firsts, stops):
                is_whole = first <= gap.first and stop >= min(gap.stop, cut)
                first, stop = max(first, gap.first), min(stop, gap.stop, cut)
                if stop - first >= (1 if is_whole else TUNING.least_gap):
                    yield Gap(seconds_of(first), seconds_of(stop))


def joined(
    earlier: Sequence[FoundWord], later: Sequence[FoundWord], cut: int, heard: int
) -> list[FoundWord]:
    """`later` begins at the frame `cut`, and `earlier` was heard up to `heard`."""
    tail = [(at, word) for at, word in enumerate(earlier) if word.stop > cut]
    shared = []
    for its, other in enumerate(later):
        meeting = [
            (at, word) for at, word in tail if word.first < other.stop and other.first < word.stop
        ]
        if not meeting and other.stop - other.first > TUNING.word_margin:
            break  # the earlier window has lost this word, so the later must take over before it
        shared += [(at, its) for at, word in meeting if _is_same(word, other)]
    if not shared:
        return _cut_by_time(earlier, later, cut, heard)
    middle = cut + (heard - cut) * 2 // 5  # the earlier window knows more of the sentence
    at, its = min(shared, key=lambda pair: abs(earlier[pair[0]].stop - middle))
    # A window's last word has a full stop whether its sentence ends or not.
    last = earlier[at] if at + 1 < len(earlier) else _with_marks_of(earlier[at], later[its])
    return run_together([*earlier[:at], last], later[its + 1 :], True)


def run_together(
    earlier: Sequence[FoundWord], later: Sequence[FoundWord], heard_both: bool
) -> list[FoundWord]:
    """Two texts that were read apart, with no full stop before a small letter.

    The stop stays if its reader `heard_both`, or a long pause follows. Else it only ended a text.
    """
    if not earlier or not later:
        return [*earlier, *later]
    last, first = earlier[-1].word, later[0].word
    if ends_sentence(last) and first.word[:1].islower():
        if heard_both or later[0].first - earlier[-1].stop >= TUNING.sentence_pause:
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
    earlier: Sequence[FoundWord], later: Sequence[FoundWord], cut: int, heard: int
) -> list[FoundWord]:
    """They share no word. The later's count from its first on, unless the cut split a word."""
    begins = later[0].first if later else heard
    # The very last word may have been cut short, so it is kept only if nothing else tells of it.
    kept = [x for x in earlier if x.first < cut - TUNING.word_margin or x.stop <= begins + 2]
    reached = kept[-1].stop if kept else 0
    rest = [word for word in later if word.first + word.stop >= 2 * reached]
    return run_together(kept, rest, len(kept) < len(earlier))


def _capitalised(word: Word) -> str:
    if word.language in ("tr", "az") and word.word[0] == "i":
        return "İ" + word.word[1:]
    return word.word[0].title() + word.word[1:]


def _is_same(word: FoundWord, other: FoundWord) -> bool:
    return (word.bare, word.word.language) == (other.bare, other.word.language)


def _with_marks_of(word: FoundWord, other: FoundWord) -> FoundWord:
    """Its own capitals, and the other's marks after it."""
    own, theirs = word.word.word, other.word.word
    text = own[: _letters_end(own)] + theirs[_letters_end(theirs) :]
    return word._replace(word=replace(word.word, word=text, after=other.word.after))


def _letters_end(text: str) -> int:
    return max((at + 1 for at, sign in enumerate(text) if sign.isalnum()), default=len(text))


def _after(gaps: Sequence[FrameSpan], cut: int) -> list[FrameSpan]:
    return [gap._replace(first=max(gap.first, cut)) for gap in gaps if gap.stop > cut]


def _hypotheses(transcript: Transcript) -> list[Hypothesis]:
    """Its own text, and those of the alternatives whose words are all still in it."""
    words = [word.word for word in transcript.words]
    texts = {running_text(words): 0.0}
    places = {(word.start, word.word): at for at, word in enumerate(words)}
    for replaced, text, score in sorted(transcript.alternatives, key=lambda x: -x.score):
        first, last = (places.get((x.word.start, x.word.word)) for x in (replaced[0], replaced[-1]))
        if first is not None and last is not None:
            parts = [*map(written, words[:first]), text, *map(written, words[last + 1 :])]
            texts.setdefault("".join(parts).strip(), score)
    return [Hypothesis(*entry) for entry in texts.items()]
