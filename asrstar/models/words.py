"""From a theory's tokens to words, each with its spacing and its marks."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from asrstar.models.api import Alternative, TimedWord
from asrstar.text.scripts import UNSPACED


@dataclass
class WordTokens:
    """A word's text, and the tokens that it came from."""

    text: str
    before: str
    first: int  # token
    stop: int
    after: str = ""


def words_in(tokens: Sequence[int], bytes_of: Callable[[int], bytes]) -> list[WordTokens]:
    """A word begins after a space. In a script without spaces, each token's signs are one."""
    words: list[WordTokens] = []
    decoder, first, space = codecs.getincrementaldecoder("utf-8")("ignore"), 0, False
    for stop, token in enumerate(tokens, 1):
        text = decoder.decode(bytes_of(token))
        for at, part in enumerate(re.findall(r"\s+|[^\s\x00-\x1f]+", text)):
            if part.isspace():
                space = True
            elif space or not words or (not at and _parts(words[-1].text, part)):
                is_joined = not space and (bool(words) or bool(UNSPACED.search(part)))
                words.append(WordTokens(part, "" if is_joined else " ", first, stop))
                space = False
            else:
                words[-1].text += part
                words[-1].stop = stop
        first = stop if text.strip() else first
    return _with_marks_attached(words)


def alternative_to(
    words: Sequence[TimedWord], other: Sequence[WordTokens], score: float
) -> Alternative:
    """Another theory's words, without those at each end that it shares with the best `words`."""
    own = [x.word.before + x.word.word + x.word.after for x in words]
    theirs = [x.before + x.text + x.after for x in other]
    most, first, last = min(len(own) - 1, len(theirs)), 0, 0
    while first < most and own[first] == theirs[first]:
        first += 1
    while first + last < most and own[-1 - last] == theirs[-1 - last]:
        last += 1
    text = "".join(theirs[first : len(theirs) - last])
    return Alternative(tuple(words[first : len(words) - last]), text, score)


def _parts(earlier: str, later: str) -> bool:
    if unicodedata.category(later[0])[0] not in "LN" or not _is_said(earlier):
        return False
    is_wide = unicodedata.east_asian_width(earlier[-1]) in "WF" and not earlier[-1].isalpha()
    return is_wide or bool(UNSPACED.search(earlier[-1] + later[0]))


def _is_said(text: str) -> bool:
    return any(unicodedata.category(sign)[0] in "LNS" or sign in "%&" for sign in text)


def _with_marks_attached(words: list[WordTokens]) -> list[WordTokens]:
    """A mark that stands alone is no word, but stays in the text."""
    kept, leading = list[WordTokens](), ""
    for word in words:
        if _is_said(word.text):
            word.before, leading = leading + word.before, ""
            kept.append(word)
        elif kept:
            kept[-1].after += word.before + word.text
        else:
            leading += word.before + word.text
    return kept
