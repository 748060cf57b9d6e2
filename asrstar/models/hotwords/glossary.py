"""A list of hotwords, made ready for one model's tokens."""

import functools
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from asrstar.errors import excerpt, warn
from asrstar.models.hotwords.forms import parts_of, plain_letters, spoken_forms, usual_cases
from asrstar.models.hotwords.matching import SoundIndex, sound_of

Encode = Callable[[str], list[int]]  # a text's tokens, or none if the model cannot spell it

_KEPT_GLOSSARIES = 4
_MOST_WORDS = 12  # of a term; more are a sentence, or a whole list on one line
_NAMED_IN_A_WARNING = 3


class Form(NamedTuple):
    """A text that a model may find in the sound, and the term that is then written for it."""

    term: str
    text: str
    letters: str  # of `text`, without case, spaces and marks


class Glossary:
    """Some terms, with an index of how they sound."""

    def __init__(
        self, terms: Iterable[str], encode: Encode, bytes_of: Callable[[int], bytes]
    ) -> None:
        self.encode, self.bytes_of = encode, bytes_of
        tidy = (" ".join(unicodedata.normalize("NFC", term).split()) for term in terms)
        listed = dict.fromkeys(filter(None, tidy))
        self.unwritable = [term for term in listed if not self._can_write(term)]
        for term in self.unwritable:
            del listed[term]
        self.size = len(listed)
        alone = (word for term in listed if " " in term for word in term.split())
        by_sound = defaultdict(list)
        for term in listed | dict.fromkeys(filter(self._is_rare_name, alone)):
            for text in spoken_forms(term):
                parts = list(map(plain_letters, parts_of(text)))
                by_sound["".join(map(sound_of, parts))].append(Form(term, text, "".join(parts)))
        by_sound.pop("", None)
        self.forms: list[list[Form]] = list(by_sound.values())  # by their place in `index`
        self.index = SoundIndex(list(by_sound))

    def is_ordinary(self, word: str) -> bool:
        """Whether a word is so common in small letters that it has a token of its own."""
        return len(self.encode(f" {word.lower()}")) == 1

    def texts_for(self, form: Form) -> list[str]:
        """A form, and its other cases that are no ordinary words: "IT" is never found as "It"."""
        others = (x for x in usual_cases(form.text) if not all(map(self.is_ordinary, x.split())))
        return list(dict.fromkeys([form.text, *others]))

    def warn_of_unwritable(self) -> None:
        """Tell the user of the terms that can never be written."""
        if terms := self.unwritable:
            named = ", ".join(map(excerpt, terms[:_NAMED_IN_A_WARNING]))
            more = len(terms) - _NAMED_IN_A_WARNING
            subject = f"The hotword {named}" if len(terms) == 1 else f"The hotwords {named}"
            message = f"{subject}{f' and {more:,} more' * (more > 0)} cannot be written."
            cure = f"Give each as at most {_MOST_WORDS} words, in letters that the model knows."
            warn("hotword", message, cure=cure)

    def _can_write(self, term: str) -> bool:
        has_sound = any(sound_of(plain_letters(part)) for part in parts_of(term))
        if not has_sound or not term.isprintable() or term.count(" ") >= _MOST_WORDS:
            return False
        return any(self.encode(f" {text}") for text in self._all_texts(term))

    def _all_texts(self, term: str) -> Iterable[str]:
        return (x for form in spoken_forms(term) for x in (form, *usual_cases(form)))

    def _is_rare_name(self, word: str) -> bool:
        """Whether a part of a full name is to be favoured where it stands alone; "New" is not."""
        is_name = word[0].isupper() and word[-1].isalpha()
        return is_name and len(self.encode(f" {word}")) > 1 and not self.is_ordinary(word)


class Glossaries:
    """The glossaries that one model used last. They are freed with it."""

    def __init__(self, encode: Encode, bytes_of: Callable[[int], bytes]) -> None:
        make = functools.partial(Glossary, encode=encode, bytes_of=bytes_of)
        self._made = functools.lru_cache(_KEPT_GLOSSARIES)(make)

    def of(self, terms: tuple[str, ...]) -> Glossary:
        """The glossary of these terms."""
        return self._made(terms)
