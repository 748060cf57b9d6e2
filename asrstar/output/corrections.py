"""One list of words from a result that someone may have corrected.

The text stands three times in JSON: in "words", in "segments" and in "text". Whichever was changed
counts, and its new words take the times of those that they replace.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrstar.errors import excerpt, log
from asrstar.output.breaks import written
from asrstar.output.json_writer import Digests
from asrstar.output.segments import segments_of
from asrstar.storage.paths import PathLike
from asrstar.text.scripts import UNSPACED, has_no_spaces
from asrstar.transcript import Word, running_text

_WORD_SECONDS, _SHORTEST_WORD = 0.4, 0.1  # the most and least seconds that an added word takes
_LONGEST_UNSPACED = 12  # signs of one word


class Sentence(NamedTuple):
    """A segment as the file has it."""

    start: float
    end: float
    text: str
    language: str | None
    speaker: str | None


class Copies(NamedTuple):
    """The three copies of a result's text, as its file has them now."""

    words: tuple[Word, ...]
    text: str | None
    segments: tuple[Sentence, ...] | None
    digests: Digests | None  # as they were before any correction
    is_spaced: bool  # the words say what stands between them; else only the text does


def corrected(copies: Copies, path: PathLike) -> tuple[Word, ...]:
    """The words, with whatever was corrected in any copy. `path` is for warnings."""
    words = copies.words if copies.is_spaced else _spaced_as(copies.words, copies.text or "")
    sentences = copies.segments
    now = Digests.of(copies.text or "", (one.text for one in sentences or ()), copies.words)
    texts = {"words": running_text(words)}
    if sentences is not None:
        texts["segments"] = " ".join(one.text for one in sentences)
    if copies.text is not None:
        texts["text"] = copies.text
    chosen = _chosen(texts, now, copies.digests, path)
    # The segments' speakers and times count too, unless those of the words have been changed.
    has_old_turns = copies.digests is not None and copies.digests.turns == now.turns
    if chosen == "segments" and sentences is not None:
        groups = _reworded(words, [one.text for one in sentences])
    elif has_old_turns and sentences is not None and _differ(sentences, words):
        groups = _as_grouped(words, sentences)
    else:
        groups, sentences = [list(words)], None
    if sentences is not None and (has_old_turns or copies.digests is None):
        groups = _as_the_segments_say(groups, sentences, words)
    words = tuple(itertools.chain(*groups))
    if chosen == "text":
        words = tuple(_reworded(words, [texts["text"]])[0])
    if not words and texts[chosen].strip():
        log.warning('%s: "words" is empty, so the text has no times and is left out.', path)
    return _in_order(list(itertools.chain.from_iterable(map(_single_words, words))))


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
    made = [(one.start, one.end, one.language, one.speaker) for one in segments_of(words)]
    return made != [(one.start, one.end, one.language, one.speaker) for one in sentences]


def _as_grouped(words: Sequence[Word], sentences: Sequence[Sentence]) -> list[list[Word]]:
    """The words as they are, each under the sentence that it belongs to."""
    tokens = _tokens([one.text for one in sentences], words)
    groups: list[list[Word]] = [[] for _ in sentences] or [[]]
    steps = Levenshtein.opcodes(_keys(words), _keys([word for _, word in tokens]), score_hint=10)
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
        words = [_as_in(sentence, word) for word in words]
        if timed := [word for word in words if word.start is not None]:
            first, last = timed[0].start or 0, max(word.end or 0 for word in timed)
            # A time that some word had is no new one: the words that are left need not fill it.
            start = (
                first if sentence.start in starts and first >= sentence.start else sentence.start
            )
            end = last if sentence.end in ends and last <= sentence.end else sentence.end
            if start >= end:
                start, end = sentence.start, sentence.end
            words = [_moved(word, (first, last), (start, end)) for word in words]
        done.append(words)
    return done + groups[len(done) :]


def _as_in(sentence: Sentence, word: Word) -> Word:
    return replace(word, speaker=sentence.speaker, language=sentence.language or word.language)


def _moved(word: Word, old: tuple[float, float], new: tuple[float, float]) -> Word:
    if word.start is None or word.end is None or old == new:
        return word
    scale = (new[1] - new[0]) / max(old[1] - old[0], 1e-9)
    start, end = (round(new[0] + (time - old[0]) * scale, 3) for time in (word.start, word.end))
    return replace(word, start=start, end=end, phones=word.phones and ())


def _reworded(words: Sequence[Word], texts: Sequence[str]) -> list[list[Word]]:
    """The words of each text, with the times of the old words that stood in their place."""
    groups: list[list[Word]] = [[] for _ in texts]
    if not words:
        return groups
    tokens = _tokens(texts, words)
    new = [word for _, word in tokens]
    timed: list[Word] = []
    for old_part, new_part in _blocks(words, new):
        timed += _in_place_of(new[new_part], words, old_part)
    for (number, _), word in zip(tokens, timed, strict=True):
        groups[number].append(word)
    return groups


def _blocks(old: Sequence[Word], new: Sequence[Word]) -> Iterator[tuple[slice, slice]]:
    """Old words, and the new ones in their place. Added ones with no pause share a neighbour's."""
    blocks: list[list[int]] = []  # the first and the stop of the old words, and of the new
    steps = Levenshtein.opcodes(_keys(old), _keys(new), score_hint=10)
    for is_equal, run in itertools.groupby(steps, key=lambda step: step.tag == "equal"):
        first, *_, last = 2 * list(run)
        a, b, c, d = first.src_start, last.src_end, first.dest_start, last.dest_end
        if is_equal or b - a == d - c:
            blocks += ([a + at, a + at + 1, c + at, c + at + 1] for at in range(b - a))
        else:
            blocks.append([a, b, c, d])
    for at, (a, b, c, d) in enumerate(blocks):
        if a == b and _pause_at(old, a, d - c) is None:
            side = blocks[at - 1] if at else blocks[1]
            side[2:], blocks[at][3] = [min(side[2], c), max(side[3], d)], c
    return ((slice(a, b), slice(c, d)) for a, b, c, d in blocks if c < d)


def _pause_at(words: Sequence[Word], at: int, count: int) -> tuple[float, float] | None:
    """Where so many more words fit before the word at this place."""
    start = words[at - 1].end if at else 0.0
    end = words[at].start if at < len(words) else None
    if start is None or end is None or end - start < count * _SHORTEST_WORD:
        return None
    seconds = min(end - start, count * _WORD_SECONDS)
    return (start, start + seconds) if at else (end - seconds, end)


def _in_place_of(new: Sequence[Word], words: Sequence[Word], part: slice) -> list[Word]:
    old = words[part]
    like = old[0] if old else words[max(part.start - 1, 0)]
    if len(new) == len(old) == 1 and new[0].word == like.word:
        return [replace(like, before=new[0].before, after=new[0].after)]
    timed = [word for word in old if word.start is not None]
    span = _pause_at(words, part.start, len(new)) if not old else None
    if timed:
        span = timed[0].start or 0, max(word.end or 0 for word in timed)
    return _sharing(span, new, replace(like, confidence=None))


def _sharing(span: tuple[float, float] | None, new: Sequence[Word], like: Word) -> list[Word]:
    """The new words, each with a part of the span that goes by its length."""
    reached = [0, *itertools.accumulate(len(word.word) + 1 for word in new)]
    times = [span and round(span[0] + (span[1] - span[0]) * x / reached[-1], 3) for x in reached]
    like = replace(like, phones=like.phones and ())
    return [
        replace(like, word=word.word, before=word.before, after=word.after, start=start, end=end)
        for word, (start, end) in zip(new, itertools.pairwise(times))
    ]


def _single_words(word: Word) -> list[Word]:
    """A correction may leave a word empty, or make it two."""
    parts = re.split(r"[^\S\u00a0\u202f]+", word.word.strip())
    if parts == [word.word] and word.word:
        return [word]
    new = [Word(part, None, None) for part in parts if part]
    if new:
        new[0] = replace(new[0], before=word.before)
        new[-1] = replace(new[-1], after=word.after)
    span = None if word.start is None or word.end is None else (word.start, word.end)
    return _sharing(span, new, word) if new else []


def _in_order(words: list[Word]) -> tuple[Word, ...]:
    """A segment whose times were changed may reach past the start of the next."""
    latest = 0.0
    for at, word in enumerate(words):
        if word.start is not None and word.end is not None:
            if word.start < latest:
                words[at] = replace(word, start=latest, end=max(word.end, latest))
            latest = max(latest, word.start)
    return tuple(words)


def _keys(words: Sequence[Word]) -> list[str]:
    return ["".join(filter(str.isalnum, written(word))).casefold() for word in words]


def _tokens(texts: Sequence[str], known: Sequence[Word]) -> list[tuple[int, Word]]:
    """Words without times, each after the number of its text."""
    vocabulary = {word.word for word in known}
    tokens: list[tuple[int, Word]] = []
    for number, text in enumerate(texts):
        first, marks = len(tokens), ""
        for place, run in enumerate(text.split()):
            is_joined = not place and bool(UNSPACED.search(run[:2]))
            for at, part in enumerate(_split(run, vocabulary)):
                space = "" if at or is_joined else " "
                if part in vocabulary or any(map(str.isalnum, part)):
                    tokens.append((number, Word(part, None, None, before=marks + space)))
                    marks = ""
                elif len(tokens) > first:
                    last = tokens[-1][1]
                    tokens[-1] = number, replace(last, after=last.after + space + part)
                else:
                    marks += space + part
    return tokens


def _split(run: str, vocabulary: set[str]) -> Iterator[str]:
    """Text without spaces is cut into the words that it had, and else into signs."""
    if not UNSPACED.search(run):
        yield run
        return
    at = 0
    while at < len(run):
        parts = (run[at : at + size] for size in range(_LONGEST_UNSPACED, 0, -1))
        sign = re.match(r"[0-9A-Za-z]+|.[\W]*", run[at : at + 100])
        part = next(filter(vocabulary.__contains__, parts), sign[0] if sign else run[at])
        yield part
        at += len(part)
