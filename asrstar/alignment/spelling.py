"""A text in any script, as the Latin letters that a CTC head recognises."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import CLASSES
from asrstar.kernels.types import Bools, Ints
from asrstar.lexicon.number_names import number_in
from asrstar.lexicon.transcript import Written, written_words
from asrstar.search.token_stack.spelling import WILDCARD, SpellingState, TextSpeller
from asrstar.text.languages import ENGLISH

UNKNOWN = -1  # stands for a letter of a word whose sound its signs do not give
IN_A_WORD, IN_A_PHRASE, AT_A_SPACE, AT_A_MARK, AT_A_STOP = range(5)  # what lies before a letter

_HAN, _HIRAGANA, _KATAKANA = "\u3400-\u9fff\uf900-\ufaff々", "\u3041-\u309f", "\u30a1-\u30ff"
_UNSPACED = re.compile(f"[{_HAN}{_HIRAGANA}{_KATAKANA}]")
_OTHER = rf"[^\W{_HAN}{_HIRAGANA}{_KATAKANA}]+"
_CLOSING = r"[^\w「『（《〈“‘(\[]*"
_CHINESE_WORD = re.compile(rf"\W*(?:{_OTHER}|\w){_CLOSING}")
_JAPANESE_WORD = re.compile(
    rf"\W*(?:(?:[{_HAN}]+|[{_KATAKANA}]+|{_OTHER})[{_HIRAGANA}ー]*|[{_HIRAGANA}ー]+){_CLOSING}"
)
# Thai and Lao write five vowels before the consonant, or the pair of them, that they follow.
_PREPOSED_VOWEL = re.compile("([เ-ไເ-ໄ])(ห[งญนมยรลว]|[กขคตปผพ][รล]|[ก-ฮກ-ຮ])")
# In Thai these only carry a vowel or set a tone, or are marked as silent.
_SILENT_THAI = re.compile("ห(?=[งญนมยรลว])|อ(?=[ะ-ูเ-ไ])|[ก-ฮ][ิุ]?์")
_LETTERS_A_WILDCARD = 3
_STOP = re.compile(r"[.!?…。！？؟।]\W*$")
_MARK = re.compile(r"[^\w'’]$")


class Spelling(NamedTuple):
    """A transcript's words, and the romanised letters that they are aligned by."""

    written: list[Written]
    letters: Ints  # [letter]: its place in the alphabet, or UNKNOWN
    owner: Ints  # [letter]: its word
    is_optional: Bools  # [letter]: it is in a label or a remark, which may not be said
    boundary: Ints  # [letter + 1]: what lies before it


def spell(text: str, language: str | None, speller: TextSpeller) -> Spelling:
    """Split a text into words and romanise them. Numbers are spelled out in `language`."""
    written = [part for word in written_words(text, ()) for part in _parts(word, language)]
    spelt = [_letters_of(word, language, speller) for word in written]
    lengths = np.array(list(map(len, spelt)), int)
    owner = np.repeat(np.arange(len(written), dtype=np.int32), lengths)
    boundary = np.full(len(owner) + 1, IN_A_WORD, np.int8)
    kinds = np.array([AT_A_STOP, *map(_between, written, written[1:]), AT_A_STOP], np.int8)
    np.maximum.at(boundary, np.append(0, np.cumsum(lengths)), kinds[: len(written) + 1])
    letters = np.fromiter((x for word in spelt for x in word), np.int16, len(owner))
    is_optional = np.array([word.doubt is not None for word in written], bool)[owner]
    return Spelling(written, letters, owner, is_optional, boundary)


def _parts(word: Written, language: str | None) -> Iterator[Written]:
    """Chinese has a word for each sign; Japanese, for each stem with its endings."""
    pattern = _JAPANESE_WORD if language == "ja" else _CHINESE_WORD
    texts = pattern.findall(word.text) if word.spoken and _UNSPACED.search(word.text) else []
    if not texts or "".join(texts) != word.text:
        yield word
        return
    for at, text in enumerate(texts):
        is_first, is_last = at == 0, at == len(texts) - 1
        yield replace(
            word,
            text=text,
            spoken=(text,),
            before=word.before * is_first,
            after=word.after * is_last,
            opens_line=word.opens_line and is_first,
            opens_phrase=word.opens_phrase and is_first,
        )


def _between(word: Written, following: Written) -> int:
    text = word.text + word.after
    if _STOP.search(text):
        return AT_A_STOP
    if _MARK.search(text) or following.opens_line:
        return AT_A_MARK
    return AT_A_SPACE if following.before else IN_A_PHRASE


def _letters_of(word: Written, language: str | None, speller: TextSpeller) -> list[int]:
    if not word.spoken or language == ENGLISH:
        text = " ".join(word.spoken)
    else:
        text = re.sub(r"\d+", lambda digits: number_in(language, digits[0]) or digits[0], word.text)
        text = _SILENT_THAI.sub("", _PREPOSED_VOWEL.sub(r"\2\1", text))
    units, _ = speller.spell(text.encode(errors="replace"), SpellingState())
    return [
        (unit - 1) // 2 if unit < CLASSES else UNKNOWN
        for unit in units.tolist()
        for _ in range(_LETTERS_A_WILDCARD if unit == WILDCARD else 1)
    ]
