"""One list of words from a result that someone may have corrected.

The text stands three times in JSON: in "words", in "segments" and in "text". Whichever was changed
counts, and its new words take the times of those that they replace.
"""

import bisect
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrstar.errors import excerpt, log, warn
from asrstar.output.breaks import columns, written
from asrstar.output.clock import short_clock
from asrstar.output.json_writer import Digests
from asrstar.output.rewording import keys_of, reworded, spread, tokens_of
from asrstar.output.segments import segments_of
from asrstar.storage.paths import PathLike
from asrstar.text.scripts import UNSPACED, has_no_spaces
from asrstar.transcript import Gap, Word, moved_places, running_text

_MOST_COLUMNS_A_SECOND = 35  # about twice the pace of ordinary speech
_COLUMNS_AT_A_GLANCE = 20  # a correction no longer than this is read with the words around it


class Sentence(NamedTuple):
    """A segment as the file has it."""

    start: float
    end: float
    text: str
    language: str | None
    speaker: str | None
    paragraph: bool = False


class Copies(NamedTuple):
    """The three copies of a result's text, as its file has them now."""

    words: tuple[Word, ...]
    text: str | None
    segments: tuple[Sentence, ...] | None
    digests: Digests | None  # as they were before any correction
    is_spaced: bool  # the words say what stands between them; else only the text does
    gaps: tuple[Gap, ...] = ()
    duration: float = 0.0


def corrected(copies: Copies, path: PathLike) -> tuple[tuple[Word, ...], list[Gap]]:
    """The words with whatever was corrected in any copy, and the gaps that they have not filled.

    `path` is for warnings.
    """
    gaps = list(copies.gaps)
    words = copies.words if copies.is_spaced else _spaced_as(copies.words, copies.text or "")
    sentences = copies.segments
    now = Digests.of(copies.text or "", (one.text for one in sentences or ()), copies.words)
    texts = {"words": running_text(words)}
    if sentences is not None:
        texts["segments"] = " ".join(one.text for one in sentences)
    if copies.text is not None:
        texts["text"] = copies.text
    chosen = _chosen(texts, now, copies.digests, path)
    # The segments' speakers, times and paragraphs count too, unless the words' have been changed.
    has_old_turns = copies.digests is not None and copies.digests.turns == now.turns
    if chosen == "segments" and sentences is not None:
        groups, gaps = reworded(words, [one.text for one in sentences], gaps, copies.duration)
    elif has_old_turns and sentences is not None and _differ(sentences, words):
        groups = _as_grouped(words, sentences)
    else:
        groups, sentences = [list(words)], None
    if sentences is not None and (has_old_turns or copies.digests is None):
        groups = _as_the_segments_say(groups, sentences, words)
    words = tuple(itertools.chain(*groups))
    if chosen == "text":
        groups, gaps = reworded(words, [texts["text"]], gaps, copies.duration)
        words = tuple(groups[0])
    if not words and texts[chosen].strip():
        log.warning('%s: "words" is empty, so the text has no times and is left out.', path)
    words = tuple(itertools.chain.from_iterable(map(_single_words, words)))
    if not moved_places(copies.words):
        words = _in_order(list(words))
    _warn_if_crowded(words, path)
    return words, gaps


def _chosen(texts: dict[str, str], now: Digests, then: Digests | None, path: PathLike) -> str:
    """Which copy counts. Of several that were changed, those that agree."""
    bare = {name: "".join(text.split()) for name, text in texts.items()}
    votes = {name: list(bare.values()).count(text) for name, text in bare.items()}
    if then:
        changed = [name for name in texts if getattr(now, name) != getattr(then, name)]
    else:
        changed = [name for name in texts if votes[name] == 1]
    chosen = max(changed, key=votes.__getitem__, default="words")
    if other := next((name for name in changed if bare[name] != bare[chosen]), None):
        own, theirs = texts[chosen].split(), texts[other].split()
        at = next(iter(Levenshtein.editops(own, theirs, score_hint=10))).dest_pos
        near = excerpt(" ".join(theirs[max(at - 2, 0) : at + 3]))
        message = '%s: "%s" and "%s" differ near %s, and "%s" counts. Correct that one.'
        log.warning(message, path, chosen, other, near, chosen)
    return chosen


def _spaced_as(words: tuple[Word, ...], text: str) -> tuple[Word, ...]:
    """With the spaces and the lone marks that the text has between them."""
    spaced, reached = list[Word](), 0
    for word in words:
        at = text.find(word.word, reached, reached + len(word.word) + 20)
        between = text[reached:at]
        if at < 0 or any(map(str.isalnum, between)):  # it was corrected, so the text cannot say
            if has_no_spaces(text):
                return tuple(replace(x, before=" " * (not UNSPACED.search(x.word))) for x in words)
            return words
        after = between.rstrip() if spaced else ""
        if after:
            spaced[-1] = replace(spaced[-1], after=after)
        spaced.append(replace(word, before=between[len(after) :] if spaced else f" {between}"))
        reached = at + len(word.word)
    if spaced and not any(map(str.isalnum, text[reached:])):
        spaced[-1] = replace(spaced[-1], after=text[reached:])
    return tuple(spaced)


def _differ(sentences: Sequence[Sentence], words: Sequence[Word]) -> bool:
    made = [
        (x.start, x.end, x.language, x.speaker, x.words[0].paragraph) for x in segments_of(words)
    ]
    return made != [(x.start, x.end, x.language, x.speaker, x.paragraph) for x in sentences]


def _as_grouped(words: Sequence[Word], sentences: Sequence[Sentence]) -> list[list[Word]]:
    """The words as they are, each under the sentence that it belongs to."""
    groups: list[list[Word]] = [[] for _ in sentences] or [[]]
    own = ["".join(written(word).split()) for word in words]
    theirs = ["".join(one.text.split()) for one in sentences]
    if sentences and "".join(own) == "".join(theirs):  # then counting signs is exact
        ends = list(itertools.accumulate(map(len, theirs)))
        for word, end in zip(words, itertools.accumulate(map(len, own))):
            groups[bisect.bisect_left(ends, end)].append(word)
        return groups
    tokens = tokens_of([one.text for one in sentences], words)
    steps = Levenshtein.opcodes(keys_of(words), keys_of([x.word for x in tokens]), score_hint=10)
    for step in steps:
        for offset, word in enumerate(words[step.src_start : step.src_end]):
            at = step.dest_start - 1 if step.tag == "delete" else step.dest_start + offset
            groups[tokens[max(at, 0)][0] if tokens else 0].append(word)
    return groups


def _as_the_segments_say(
    groups: list[list[Word]], sentences: Sequence[Sentence], old: Sequence[Word]
) -> list[list[Word]]:
    starts, ends = {word.start for word in old}, {word.end for word in old}
    done = []
    for words, sentence in zip(groups, sentences):
        words = [_as_in(sentence, word, not at) for at, word in enumerate(words)]
        if timed := [word for word in words if word.start is not None]:
            first, last = min(x.start or 0 for x in timed), max(x.end or 0 for x in timed)
            # A time that some word had is no new one: the words that are left need not fill it,
            # and added ones may reach past it.
            keeps_start = sentence.start in starts and (first >= sentence.start or timed[0].checked)
            keeps_end = sentence.end in ends and (last <= sentence.end or timed[-1].checked)
            start, end = (
                first if keeps_start else sentence.start,
                last if keeps_end else sentence.end,
            )
            if start >= end:
                start, end = sentence.start, sentence.end
            words = [_moved(word, (first, last), (start, end)) for word in words]
        done.append(words)
    return done + groups[len(done) :]


def _as_in(sentence: Sentence, word: Word, is_first: bool) -> Word:
    # A paragraph of words that were not spoken can have no segment of its own.
    paragraph = sentence.paragraph if is_first else word.paragraph and word.start is None
    language = sentence.language or word.language
    return replace(word, speaker=sentence.speaker, language=language, paragraph=paragraph)


def _moved(word: Word, old: tuple[float, float], new: tuple[float, float]) -> Word:
    if word.start is None or word.end is None or old == new:
        return word
    scale = (new[1] - new[0]) / max(old[1] - old[0], 1e-9)
    start, end = (round(new[0] + (time - old[0]) * scale, 3) for time in (word.start, word.end))
    return replace(word, start=start, end=end, phones=word.phones and ())


def _single_words(word: Word) -> list[Word]:
    """A correction may leave a word empty, or make it two."""
    parts = re.split(r"[^\S\u00a0\u202f]+", word.word.strip())
    if parts == [word.word] and word.word:
        return [word]
    like = replace(word, before=" ", after="", paragraph=False, confidence=None, checked=True)
    if not (new := [replace(like, word=part) for part in parts if part]):
        return []
    new[0] = replace(new[0], before=word.before, paragraph=word.paragraph)
    new[-1] = replace(new[-1], after=word.after)
    return new if word.start is None or word.end is None else spread(new, word.start, word.end)


def _in_order(words: list[Word]) -> tuple[Word, ...]:
    """A segment whose times were changed may reach past the start of the next."""
    reached: dict[int | None, float] = {}  # for each channel
    for at, word in enumerate(words):
        if word.start is not None and word.end is not None:
            latest = reached[word.channel] = max(reached.get(word.channel, 0.0), word.start)
            if word.start < latest:
                words[at] = replace(word, start=latest, end=max(word.end, latest))
    return tuple(words)


def _warn_if_crowded(words: Sequence[Word], path: PathLike) -> None:
    """Of the runs of corrected words that have too little time to be read."""
    crowded = []
    for is_new, group in itertools.groupby(words, key=lambda x: x.checked and x.confidence is None):
        if is_new and (run := [word for word in group if word.start is not None]):
            text = running_text(run)
            seconds = sum((word.end or 0) - (word.start or 0) for word in run)
            if columns(text) > max(_MOST_COLUMNS_A_SECOND * seconds, _COLUMNS_AT_A_GLANCE):
                crowded.append((text, run[0].start or 0.0, seconds))
    if crowded:
        text, start, seconds = crowded[0]
        place = f"{excerpt(text)} at {short_clock(start, 1)} has {seconds:.1f} s"
        more = f", as at {len(crowded) - 1} more of the corrections" if crowded[1:] else ""
        cure = "Use `align` to find the times of the corrected text."
        warn("crowded", f"{path}: {place}, which is too little to read it{more}.", cure=cure)
