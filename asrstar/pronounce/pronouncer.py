"""Pronunciations for any word: the user's own, else the dictionary's, else generated ones."""

import functools
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple, Protocol

from asrstar.errors import log
from asrstar.lexicon.dictionary import Lexicon, Pronunciation, read_dictionary
from asrstar.lexicon.normalise import without_accents
from asrstar.pronounce.rules import Rules, learn_rules
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, pack_words, unpack_words
from asrstar.storage.paths import PathLike

_SIBILANTS, _VOICELESS = ("S", "Z", "SH", "ZH", "CH", "JH"), ("P", "T", "K", "F", "TH")


class Pronounced(NamedTuple):
    """The pronunciations of some words, and which of the words got theirs from rules."""

    lexicon: Lexicon  # lacks only the words of which nothing can be made
    generated: list[str]

    def report(self, source: str, most: int = 200) -> None:
        """Warn of the generated pronunciations, listing up to `most`, as those of `source`."""
        if self.generated:
            listed = [
                f"{word} ({' '.join(self.lexicon[word][0])})" for word in self.generated[:most]
            ]
            more = f", and {len(self.generated) - most} more" if len(self.generated) > most else ""
            log.warning("%s: generated pronunciations for %s%s", source, ", ".join(listed), more)


class Pronouncer(Container[str], Protocol):
    """A source of pronunciations. It contains the words that it need not generate one for."""

    def pronounce(self, words: Iterable[str]) -> Pronounced:
        """The pronunciations of these words, which are in lower case."""


class DictionaryPronouncer:
    """Pronounces by the user's `own` lexicon, else a dictionary, else rules learned from that."""

    def __init__(
        self, dictionary: PathLike, phones: Sequence[str] | None, own: Lexicon | None = None
    ) -> None:
        """With `phones`, the dictionary is read in a model's phone names."""
        self._path, self._phones, self._own = dictionary, phones, own or {}
        self._key = cache.content_key(cache.file_key(dictionary), repr(phones))

    def __contains__(self, word: object) -> bool:
        return word in self._own or word in self._entries

    def pronounce(self, words: Iterable[str]) -> Pronounced:
        lexicon: Lexicon = {}
        generated = []
        for word in dict.fromkeys(words):
            if word in self._own:
                lexicon[word] = self._own[word]
            elif entry := self._entries.get(word) or self._entries.get(without_accents(word)):
                lexicon[word] = [tuple(said.split()) for said in entry.split("\t")]
            elif self._entries and (said := self._possessive(word) or self._rules.pronounce(word)):
                lexicon[word] = [said]
                generated.append(word)
        return Pronounced(lexicon, generated)

    def _possessive(self, word: str) -> Pronunciation:
        """The phones of a known English word with 's, or none.

        The rules would not use the known stem, and are slow to learn.
        """
        entry = self._entries.get(word[:-2]) if word.endswith("'s") else None
        if not entry or not {"IH", "S", "Z"}.issubset(self._phones or ()):
            return ()
        said = tuple(entry.split("\t")[0].split())
        if said[-1] in _SIBILANTS:
            return (*said, "IH", "Z")
        return (*said, "S" if said[-1] in _VOICELESS else "Z")

    @functools.cached_property
    def _entries(self) -> dict[str, str]:
        """Each word's pronunciations as text, which loads ten times faster than the dictionary."""

        def build() -> Bundle:
            lexicon = read_dictionary(self._path, self._phones, strict=False)
            entries = ["\t".join(map(" ".join, known)) for known in lexicon.values()]
            return Bundle({}, {"words": pack_words(list(lexicon)), "entries": pack_words(entries)})

        arrays = cache.cached("dictionary", self._key, build).arrays
        return dict(zip(unpack_words(arrays["words"]), unpack_words(arrays["entries"])))

    @functools.cached_property
    def _rules(self) -> Rules:
        def build() -> Bundle:
            cache.announce_compiling()
            return learn_rules(read_dictionary(self._path, self._phones, strict=False))

        return Rules(cache.cached("rules", self._key, build))
