"""Words in a CTC model's tokens: letters, or pieces of words."""

from collections.abc import Iterable, Sequence

from asrstar.lexicon.dictionary import LONGEST_PRONUNCIATION, Lexicon, Pronunciation
from asrstar.lexicon.normalise import without_accents
from asrstar.pronounce.pronouncer import Pronounced

DELIMITER = "|"  # follows each word, in the models that have it
WORD_START = "▁"  # begins a word's first piece, in the models that have those
WILDCARD = "<spelled>"  # a phone that matches any spelling, and the word made of it
_MOST_SPELLINGS = 4


class TokenPronouncer:
    """A `Pronouncer` that spells words in a CTC model's tokens, unless `own` has them."""

    def __init__(self, tokens: Sequence[str], own: Lexicon | None = None) -> None:
        self._tokens, self._own = set(tokens) - {DELIMITER}, own or {}
        self._longest = max(len(token) for token in tokens if token[0] != "<")
        self._start = WORD_START * any(token.startswith(WORD_START) for token in tokens)
        self._end = (DELIMITER,) * (DELIMITER in tokens)

    def __contains__(self, word: object) -> bool:
        return word in self._own

    def pronounce(self, words: Iterable[str]) -> Pronounced:
        lexicon: Lexicon = {}
        for word in dict.fromkeys(words):
            if word in self._own:
                lexicon[word] = self._own[word]
            elif found := self._spellings(word) or self._spellings(without_accents(word)):
                lexicon[word] = [pieces + self._end for pieces in found]
        return Pronounced(lexicon, [])

    def _spellings(self, word: str) -> list[Pronunciation]:
        """The spellings in the fewest tokens, which nearly always include a tokenizer's own."""
        text = self._start + word
        if word == WILDCARD:
            return [(WILDCARD,)]
        if not word or len(text) >= LONGEST_PRONUNCIATION:
            return []
        if self._longest == 1:
            return [tuple(text)] * self._tokens.issuperset(text)
        up_to: list[list[Pronunciation]] = [[()]]
        for stop in range(1, len(text) + 1):
            starts = (
                at
                for at in range(max(stop - self._longest, 0), stop)
                if text[at:stop] in self._tokens
            )
            longer = [(*pieces, text[start:stop]) for start in starts for pieces in up_to[start]]
            up_to.append(sorted(longer, key=len)[:_MOST_SPELLINGS])
        return [pieces for pieces in up_to[-1] if len(pieces) <= len(up_to[-1][0]) + 1]
