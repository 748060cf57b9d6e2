"""The names and rare words of some texts, which a recognizer is likely to miss."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from asrstar.lexicon.normalise import TITLES
from asrstar.text.folding import fold
from asrstar.text.languages import ENGLISH
from asrstar.text.markup import STAMP, TAG
from asrstar.text.phrases import LETTER

Frequency = Callable[[str], float]  # log10 of an English word's probability; very low if unknown

_WORD = re.compile(rf"{LETTER}+(?:['’.&-]{LETTER}+)*(?:\+\+|#)?")
_ADDRESS = re.compile(r"\b(?:https?://|www\.)\S+|\b[\w.+-]{1,64}@\S+")
# Katakana spell names and loanwords, and Chinese puts titles in these brackets.
_UNSPACED_NAME = re.compile(r"[ァ-ヺ][ァ-ヺー・]{1,30}[ァ-ヺー]|(?<=《)[^《》\n]{2,30}(?=》)")
_INSIDE_A_SENTENCE = re.compile(r"[,;]? +\(?|/")  # what stands between two words there
_ELISION = re.compile(r"^(?:[cdjlmnst]|qu|dell|all|nell)['’](?=[A-ZÀ-Þ])")
_LINKS = frozenset("of of-the for de de-la del della di da dos du van van-der von bin al".split())
_NO_NAMES = frozenset(
    "i i'm i'll i've i'd ok oh ms miss sir madam monday tuesday wednesday thursday friday saturday "
    "sunday january february march april may june july august september october november december "
    "ladies gentlemen herr frau mme señor señora sie ihr ihre ihnen".split()
) | set(TITLES)
# In German, these stand before a common noun, which has a capital too.
_BEFORE_A_NOUN = re.compile(r"das|[kmds]?ein|im|am|vom|zum|zur|beim|ins|\w+e[mnrs]?")
_ENDINGS = re.compile(r"(?:e?s|e?d|est|ing|ly|ness)$")
_LONGEST_TEXT = 200  # characters of a name
_LONGEST_NAME, _LONGEST_WORD, _SHORTEST_TERM = 6, 40, 5  # words, letters and letters
# Frequencies: a word above the first is never listed alone. One in small letters is listed below
# the second if it is repeated or typed, and below the third in any case.
_COMMON, _UNUSUAL, _RARE = -4.2, -5.5, -6.5


class _Token(NamedTuple):
    text: str  # without a possessive's ending
    gap: str  # what stands between it and the word before
    is_inside: bool  # of a sentence, where a capital is the word's own


class TermCounter:
    """Takes texts, and then lists their terms. `frequency` is asked only about English."""

    def __init__(self, frequency: Frequency) -> None:
        self._frequency = frequency
        self._sure = Counter[str]()
        self._names = Counter[tuple[tuple[str, ...], bool, bool]]()  # words, is inside, is English
        self._small = Counter[str]()  # the words that stand in small letters, folded
        self._english = Counter[str]()  # those of them that are in English texts, as written
        self._nouns: set[str] = set()

    def add_name(self, name: str) -> None:
        """Take what is surely a name, as a speaker's is."""
        name = _bare(name)
        if len(name) > 1 and len(name.split()) <= _LONGEST_NAME and any(map(str.isalpha, name)):
            self._sure[name] += 1

    def add_typed(self, text: str, language: str | None) -> None:
        """Take what someone has typed into a result.

        Most corrections are ordinary words. As hotwords, those would displace others like them.
        """
        word = _bare(text)
        has_case = word.lower() != word.upper()
        if has_case and (" " in word or len(word) < _SHORTEST_TERM):
            return
        if language != ENGLISH or self._rarest(word) < _UNUSUAL:
            self.add_name(word)

    def add_text(self, text: str, language: str | None) -> None:
        """Take a text in the language of this code."""
        text = _ADDRESS.sub(" . ", TAG.sub(" . ", text))
        self._sure.update(_UNSPACED_NAME.findall(text))
        for line in text.splitlines():
            tokens = list(_tokens(" ".join(STAMP.sub(" . ", line).split())))
            for earlier, token in zip([None, *tokens], tokens):
                if token.text.islower():
                    self._small[fold(token.text)] += 1
                    self._english[token.text] += language == ENGLISH
                elif (
                    language == "de" and earlier and _BEFORE_A_NOUN.fullmatch(earlier.text.lower())
                ):
                    self._nouns.add(token.text)
            for words, is_inside in _capitalised_runs(tokens):
                self._names[words, is_inside, language == ENGLISH] += 1

    def terms(self) -> list[str]:
        """Each term once, in its usual spelling, the most frequent first."""
        found = Counter(self._sure)
        inside = {word for words, is_inside, _ in self._names for word in words[not is_inside :]}
        for (words, is_inside, is_english), count in self._names.items():
            if not (is_inside or self._opens_a_name(words, inside, is_english)):
                words = _trimmed(words[1:])
            if len(words) > 1 or (words and self._stands_alone(words[0], count, is_english)):
                found[" ".join(words)] += count
        found.update({x: n for x, n in self._english.items() if n and self._is_term(x, n)})
        spellings: dict[str, str] = {}
        for term in sorted(found, key=lambda term: (-found[term], fold(term), term)):
            spellings.setdefault(fold(term), term)
        return list(spellings.values())

    def _opens_a_name(self, words: tuple[str, ...], inside: set[str], is_english: bool) -> bool:
        """Whether a sentence's first word would have its capital anywhere."""
        first = words[0]
        if _has_odd_case(first):
            return True
        if self._small[fold(first)] and not (first in inside and len(words) > 1):
            return False
        if not is_english:
            return first in inside
        frequency = self._rarest(first)
        return frequency < _RARE or (frequency < _COMMON and (first in inside or len(words) > 1))

    def _stands_alone(self, word: str, count: int, is_english: bool) -> bool:
        is_common = is_english and self._rarest(word) >= _COMMON
        if _has_odd_case(word):
            return not (is_common and self._small[fold(word)])
        is_ordinary = word in self._nouns or self._small[fold(word)] >= count
        return len(word) > 1 and not (is_common or is_ordinary)

    def _is_term(self, word: str, count: int) -> bool:
        if any(map(str.isdigit, word)) or "'" in fold(word):
            return word[0].isalpha() and "'" not in fold(word)
        if len(word) < _SHORTEST_TERM:
            return count > 1 and self._rarest(word) < _RARE
        return self._rarest(word) < (_UNUSUAL if count > 1 else _RARE)

    def _rarest(self, word: str) -> float:
        """The frequency of a word's rarest part. Each counts as its commonest form."""
        return min(max(map(self._frequency, _forms(part))) for part in fold(word).split("-"))


def _bare(text: str) -> str:
    """Without the marks around it, and without a possessive's ending."""
    return re.sub(r"^\W+|(?:['’]s)?[^\w+#]*$", "", " ".join(text[:_LONGEST_TEXT].split()))


def _forms(word: str) -> Iterator[str]:
    """The word, in American spelling too, and with or without an ending."""
    american = re.sub(r"is(?=e|ing|ation)", "iz", re.sub(r"(?<=\w\w)our", "or", word))
    for spelling in (word, american):
        stem = _ENDINGS.sub("", spelling)
        yield from (spelling, stem, f"{stem}e") if len(stem) > 3 else (spelling,)


def _tokens(line: str) -> Iterator[_Token]:
    found = [word for word in _WORD.finditer(line) if len(word[0]) <= _LONGEST_WORD]
    is_shouted = len(found) > 2 and line.isupper()
    reached, previous = 0, ""
    for word in found:
        gap, text = line[reached : word.start()], word[0].lower() if is_shouted else word[0]
        is_inside = bool(previous and _INSIDE_A_SENTENCE.fullmatch(gap)) or gap[-1:].isalpha()
        is_inside |= fold(previous) in TITLES and previous.istitle() and gap == ". "
        yield _Token(_ELISION.sub("", re.sub(r"['’]s$", "", text)), gap, is_inside)
        # The ending of a possessive is left for the next gap, so that it ends a name.
        reached, previous = word.end() - 2 * text.endswith(("'s", "’s")), text


def _capitalised_runs(tokens: list[_Token]) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Words with capitals that follow each other, and whether the first is inside a sentence."""
    run: list[_Token] = []
    for token in [*tokens, _Token("", "", False)]:
        is_name = token.text != token.text.lower() and fold(token.text) not in _NO_NAMES
        links = "-".join(x.text for x in [*run[-1:], token] if x.text.islower())
        if not (run and token.gap == " " and (is_name or links in _LINKS)):
            words = _trimmed(tuple(x.text for x in run))
            if 0 < len(words) <= _LONGEST_NAME:
                yield words, run[0].is_inside
            run = []
        if run or is_name:
            run.append(token)


def _trimmed(words: tuple[str, ...]) -> tuple[str, ...]:
    """Without small words at either end."""
    places = [at for at, word in enumerate(words) if not word.islower()]
    return words[places[0] : places[-1] + 1] if places else ()


def _has_odd_case(word: str) -> bool:
    """Whether a word has a capital or a digit inside, as NASA, iPhone and G20 do."""
    return any(sign.isupper() or sign.isdigit() for part in word.split("-") for sign in part[1:])
