"""Words with some phrases written as others, and speakers under new names. Times are kept."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from asrstar.output.breaks import ends_sentence
from asrstar.output.layout import speaker_label
from asrstar.text.phrases import is_punctuation, units_of
from asrstar.text.replacements import Replacements
from asrstar.transcript import Gap, Transcript, Word, running_text

AnyTranscript = TypeVar("AnyTranscript", bound=Transcript)
_Spoken = TypeVar("_Spoken", Word, Gap)


class _Place(NamedTuple):
    """Where a unit stands: in which of the held words, and between which of its characters."""

    word: int
    start: int
    end: int


class Replacer:
    """Takes words as they settle, and holds only those that a phrase may yet begin with.

    Of phrases that overlap, the earliest counts, and then the longest. What was written is not
    looked at again. No phrase spans two speakers or two paragraphs.
    """

    def __init__(self, replacements: Replacements) -> None:
        self._trie = replacements.trie
        self._held: list[Word] = []
        self._done = 0  # the characters of the first held word that are past replacing
        self._last: Word | None = None  # the word before the held ones

    def feed(self, word: Word) -> list[Word]:
        """The words that this one shows to be final."""
        last = self._held[-1] if self._held else word
        is_apart = word.paragraph or (last.speaker, last.channel) != (word.speaker, word.channel)
        final = self.finish() if is_apart else []
        self._held.append(word)
        return final + self._settle(may_go_on=True)

    def finish(self) -> list[Word]:
        """The words that are still held."""
        return self._settle(may_go_on=False)

    def _settle(self, may_go_on: bool) -> list[Word]:
        final: list[Word] = []
        while self._held:
            keys, places = self._units()
            for first in range(len(keys)):
                found, is_open = self._trie.matches(keys, first)
                if found or (is_open and may_go_on):
                    break
            else:
                return final + self._release(len(self._held))
            if is_open and may_go_on:
                return final + self._release(places[first].word)
            stop, written = found[-1]
            reached = self._rewrite(places[first], places[stop - 1], written)
            final += self._release(reached.word)
            self._done = reached.end
        return final

    def _units(self) -> tuple[list[str], list[_Place]]:
        keys, places = [], []
        for at, word in enumerate(self._held):
            for unit in units_of(word.word):
                if at or unit.start >= self._done:
                    keys.append(unit.key)
                    places.append(_Place(at, unit.start, unit.end))
        return keys, places

    def _release(self, count: int) -> list[Word]:
        words, self._held = self._held[:count], self._held[count:]
        if words:
            self._last, self._done = words[-1], 0
        return words

    def _rewrite(self, first: _Place, last: _Place, written: str) -> _Place:
        """Put `written` from one place to another. Gives the place of its own last word."""
        old = self._held[first.word : last.word + 1]
        head, tail = old[0].word[: first.start], old[-1].word[last.end :]
        previous = self._held[first.word - 1] if first.word else self._last
        opens = all(map(is_punctuation, head)) and (previous is None or ends_sentence(previous))
        heard = running_text(old)
        is_only_case = written.lower() in heard.lower()
        if opens and old[0].word[first.start].isupper() and written.islower() and not is_only_case:
            written = written[0].upper() + written[1:]
        texts = written.split(" ")
        texts[0] = head + texts[0]
        reached = _Place(first.word + len(texts) - 1, 0, len(texts[-1]))
        texts[-1] += tail
        self._held[first.word : last.word + 1] = _in_place_of(old, texts)
        return reached


def _in_place_of(old: Sequence[Word], texts: Sequence[str]) -> list[Word]:
    """As many words as before keep their own times. Others share the whole span by their length."""
    if len(old) == len(texts):
        words = [
            word if word.word == text else replace(word, word=text, phones=word.phones and ())
            for word, text in zip(old, texts)
        ]
    else:
        timed = [word for word in old if word.start is not None]
        known = [word.confidence for word in old if word.confidence is not None]
        like = replace(old[0], confidence=min(known, default=None), phones=old[0].phones and ())
        words = [replace(like, word=text, paragraph=False) for text in texts]
        if timed:
            start, end = timed[0].start or 0.0, max(word.end or 0.0 for word in timed)
            reached = [0, *itertools.accumulate(len(text) + 1 for text in texts)]
            times = [round(start + (end - start) * x / reached[-1], 3) for x in reached]
            words = [replace(x, start=a, end=b) for x, a, b in zip(words, times, times[1:])]
    words = [replace(word, before=" ", after="") for word in words]
    words[0] = replace(words[0], before=old[0].before, paragraph=old[0].paragraph)
    words[-1] = replace(words[-1], after=old[-1].after)
    return words


def replaced_words(words: Iterable[Word], replacements: Replacements) -> tuple[Word, ...]:
    """All these words, with each heard phrase written as its replacement."""
    replacer = Replacer(replacements)
    return (*(final for word in words for final in replacer.feed(word)), *replacer.finish())


def with_replaced_nbest(result: AnyTranscript, replacements: Replacements) -> AnyTranscript:
    """The result with the replacements made in its alternatives."""

    def replaced(text: str) -> str:
        words = (
            Word(word, None, None, before=gap) for gap, word in re.findall(r"(\s*)(\S+)", text)
        )
        return running_text(replaced_words(words, replacements))

    nbest = result.nbest and tuple(replace(one, text=replaced(one.text)) for one in result.nbest)
    return replace(result, nbest=nbest)


def speaker_key(name: str) -> str:
    """What `2`, `Speaker 2` and `speaker 2` have in common."""
    return speaker_label(" ".join(name.split())).casefold()


def renamed(result: Transcript, names: Mapping[str, str]) -> Transcript:
    """The result with new names for its speakers. `names` has them by their `speaker_key`."""

    def named(parts: Iterable[_Spoken]) -> tuple[_Spoken, ...]:
        return tuple(
            replace(part, speaker=names.get(speaker_key(part.speaker), part.speaker))
            if part.speaker
            else part
            for part in parts
        )

    gaps, dismissed = result.gaps and named(result.gaps), named(result.dismissed_gaps)
    return replace(result, words=named(result.words), gaps=gaps, dismissed_gaps=dismissed)
