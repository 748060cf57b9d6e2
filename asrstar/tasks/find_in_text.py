"""Where phrases stand in stored results. No sound is read, and no model is loaded."""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from asrstar.errors import AsrstarError, excerpt
from asrstar.output.breaks import written
from asrstar.output.json_skimming import Corrected, SkimmedText, StoredText, stored_texts
from asrstar.text.phrases import PhraseTrie, Unit, is_punctuation, search_form, units_of
from asrstar.transcript import Word

_MOST_PATTERNS = 200  # phrases; with more, it is quicker to look at every word once
_MOST_UNITS = 200  # of a phrase


class TextHit(NamedTuple):
    """A phrase in a result. Its times are those of its words."""

    id: str
    audio: str | None
    phrase: str
    start: float
    end: float
    speaker: str | None
    text: str  # the sentence that it stands in, or the sentences


class _Place(NamedTuple):
    sentence: int
    word: int  # among the words of its passage


class TextFinder:
    """Finds phrases as whole words, whatever their case and the punctuation between them."""

    def __init__(self, phrases: Iterable[str]) -> None:
        by_keys = {_phrase_keys(phrase): phrase for phrase in phrases}
        self._trie = PhraseTrie(by_keys.items())
        # These find a superset of the hits, at the speed of a search for a string.
        self._patterns = None
        if len(by_keys) <= _MOST_PATTERNS:
            self._patterns = [re.compile(r"[\W_]*?".join(map(re.escape, x))) for x in by_keys]

    def hits(self, path: str) -> Iterator[TextHit]:
        """The hits in each result of a file, in the order of the text."""
        for stored in stored_texts(path, self._may_be_in):
            try:
                hits = self._hits_in(stored)
            except Corrected:
                assert isinstance(stored, SkimmedText)
                hits = self._hits_in(stored.whole())
            yield from hits

    def _may_be_in(self, text: str) -> bool:
        folded = search_form(text)
        return self._patterns is None or any(pattern.search(folded) for pattern in self._patterns)

    def _hits_in(self, stored: StoredText | SkimmedText) -> list[TextHit]:
        # A passage is likely sentences that follow each other, and that one speaker says.
        passages = itertools.groupby(
            enumerate(self._likely_sentences(stored)),
            lambda pair: (pair[1] - pair[0], stored.sentences[pair[1]].speaker),
        )
        numbers = ([number for _, number in passage] for _, passage in passages)
        return [hit for own in numbers for hit in self._hits_among(own, stored)]

    def _likely_sentences(self, stored: StoredText | SkimmedText) -> Sequence[int]:
        if self._patterns is None:
            return range(len(stored.sentences))
        texts = [search_form(sentence.text) for sentence in stored.sentences]
        whole, ends = " ".join(texts), list(itertools.accumulate(len(x) + 1 for x in texts))
        likely: set[int] = set()
        for found in itertools.chain(*(pattern.finditer(whole) for pattern in self._patterns)):
            first, last = (bisect.bisect(ends, at) for at in (found.start(), found.end() - 1))
            likely.update(range(first, last + 1))
        return sorted(likely)

    def _hits_among(
        self, numbers: list[int], stored: StoredText | SkimmedText
    ) -> Iterator[TextHit]:
        words: list[Word] = []
        keys, places = [], []
        for number in numbers:
            for word in stored.words_of(number):
                for unit in _said(units_of(written(word).strip())):
                    keys.append(unit.key)
                    places.append(_Place(number, len(words)))
                words.append(word)
        for at, first in enumerate(places):
            for stop, phrase in self._trie.matches(keys, at)[0]:
                last = places[stop - 1]
                sentences = stored.sentences[first.sentence : last.sentence + 1]
                text, speaker = " ".join(x.text for x in sentences), sentences[0].speaker
                times = _times(words, first.word, last.word + 1)
                yield TextHit(stored.id, stored.audio, phrase, *times, speaker, text)


def _times(words: Sequence[Word], first: int, stop: int) -> tuple[float, float]:
    """Of the words from `first` to `stop`. If none was spoken, of the nearest one that was."""
    timed = [word for word in words[first:stop] if word.start is not None]
    if not timed:
        others = (at for at, word in enumerate(words) if word.start is not None)
        timed = [words[min(others, key=lambda at: abs(at - first))]]
    return timed[0].start or 0.0, max(word.end or 0.0 for word in timed)


def _said(units: Iterable[Unit]) -> list[Unit]:
    return [unit for unit in units if not all(map(is_punctuation, unit.key))]


def _phrase_keys(phrase: str) -> tuple[str, ...]:
    keys = tuple(unit.key for unit in _said(units_of(phrase)))
    if not 0 < len(keys) <= _MOST_UNITS:
        raise AsrstarError(f"The phrase {excerpt(phrase)} must have 1 to {_MOST_UNITS} words.")
    return keys
