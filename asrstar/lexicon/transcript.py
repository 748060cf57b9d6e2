"""A transcript as its written words, each with its marks and the ways in which it may be said."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from asrstar.lexicon.normalise import Token, every_token
from asrstar.lexicon.readings import SpokenForm, other_readings
from asrstar.storage.text import visible
from asrstar.text.line_breaks import has_a_phrase_a_line
from asrstar.text.markup import SAID, UNSAID, split_markup, unbroken

_OPENS = re.compile(r"[(\[{“‘«„¿¡]")


@dataclass
class Written:
    """A word of a transcript as it is written, with its marks and the ways to say it."""

    text: str
    spoken: SpokenForm  # the usual way; empty for a noise's tag
    # The number of the label or remark that it is in, which may not be said.
    doubt: int | None = None
    before: str = " "  # the space and marks that lead up to it
    after: str = ""  # marks that follow it, with their spaces
    others: list[SpokenForm] = field(default_factory=list)
    opens_line: bool = False
    opens_phrase: bool = False  # its line is a later one of a script with a phrase a line


def written_words(text: str, known: Container[str]) -> list[Written]:
    """Split a transcript into words. A `known` word is said as it is written."""
    words: list[Written] = []
    leading, last_line, keeps_lines = "", -1, has_a_phrase_a_line(text)
    for line, is_spaced, word in _pieces(text, known):
        space = " " * is_spaced
        if word.spoken or any(map(str.isalnum, word.text)):
            word.opens_line = line != last_line
            word.opens_phrase = keeps_lines and word.opens_line and bool(words)
            word.before, leading, last_line = leading + space, "", line
            words.append(word)
        elif line == last_line and not leading and not _OPENS.match(word.text):
            words[-1].after += space + word.text
        else:
            leading += space + word.text
    if words:
        words[-1].after += leading
    texts = ["", *(word.text for word in words), ""]
    for word, before, after in zip(words, texts, texts[2:]):
        if word.spoken:
            found = other_readings(before, word.text, after)
            word.others = [reading for reading in found if reading != word.spoken]
    return words


def said_tokens(text: str, known: Container[str]) -> list[Token]:
    """A transcript's likeliest reading, for training, which does not choose by the sound."""
    words = written_words(text, known)
    bracketed = {word.doubt for word in words if word.text.startswith(("[", "{"))} - {None}
    return [Token(x.text, x.spoken) for x in words if x.spoken and x.doubt not in bracketed]


def _pieces(text: str, known: Container[str]) -> Iterator[tuple[int, bool, Written]]:
    """Words and lone marks, each with its line and whether a space comes before it."""
    doubts, previous = 0, ""
    for line, content in enumerate(unbroken(visible(text).splitlines(), known)):
        is_spaced = True
        for part, kind in split_markup(content):
            doubts += kind != SAID
            doubt = None if kind == SAID else doubts
            for token, follows_space in every_token(part, known, previous):
                spoken = () if kind == UNSAID else token.spoken
                yield line, is_spaced or follows_space, Written(token.written, spoken, doubt)
                is_spaced, previous = False, token.written
            is_spaced = part[-1].isspace()
