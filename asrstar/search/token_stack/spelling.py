"""Text as the units that a guide scores.

The units up to the last letter's are the classes of the CTC head's letters.
"""

import codecs
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import CLASSES, LETTERS, class_of, romanised
from asrstar.kernels.types import Ints

ANY_LETTER = CLASSES
ANY_INITIAL = CLASSES + 1  # the first letter of some word
MAYBE_LETTER = CLASSES + 2  # from here on, a unit may also take no frame
MAYBE_INITIAL = CLASSES + 3
WILDCARD = CLASSES + 4  # some letters
UNITS = CLASSES + 5
MOST_ZEROS = 14  # in a row, as in 100 trillion. A text with more is in a loop

_SAID_SYMBOLS = set("%&@#")  # Unicode calls them punctuation
_HAN = re.compile("[\u3005\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]")
_MOST_REMEMBERED = 100_000
_SAID_ZEROS = 3  # of a round number; more only change the name of its scale


class SpellingState(NamedTuple):
    """What the text so far means for the spelling of what follows."""

    begins_word: bool = True  # of the next letter
    digits: str = ""  # the first and the last of the number that has just been spelled
    pending: bytes = b""  # the first bytes of a sign
    zeros: int = 0  # in a row, at the end of that number


class TextSpeller:
    """Turns text into units. Marks spell nothing, and digits and unknown signs are wildcards.

    A wildcard needs something that the head finds, or it could be said twice for free. For a digit
    that is a word's beginning, as each is a word of its own: all but the zeros of "200" and the
    second of "13". `NumberScorer` goes on to the letters of a number's readings.
    """

    def __init__(self, reads_han: bool) -> None:
        """`reads_han` is for Chinese, where Han signs sound as they are romanised."""
        self._reads_han = reads_han
        self._known: dict[tuple[bytes, SpellingState], tuple[Ints, SpellingState]] = {}

    def spell(self, text: bytes, state: SpellingState) -> tuple[Ints, SpellingState]:
        """The units of some more UTF-8 text, and the state after it."""
        if spelled := self._known.get((text, state)):
            return spelled
        data, units = state.pending + text, list[int]()
        signs, used = codecs.utf_8_decode(data, "ignore", False)
        begins_word, digits, zeros = state.begins_word, state.digits, state.zeros
        for sign in signs:
            own = self._units_of(sign, begins_word, digits, zeros)
            units += own
            if sign.isdecimal():
                digits, zeros = (digits[:1] or sign) + sign, (zeros + 1) * (sign == "0")
            elif sign not in ",.":
                digits, zeros = "", 0
            is_silent_letter = unicodedata.category(sign)[0] in "LM" or sign in "'’"
            begins_word = not own and (begins_word or not is_silent_letter)
        spelled = np.array(units, np.int32), SpellingState(begins_word, digits, data[used:], zeros)
        if len(self._known) < _MOST_REMEMBERED:
            self._known[text, state] = spelled
        return spelled

    def _units_of(self, sign: str, begins_word: bool, digits: str, zeros: int) -> list[int]:
        category = unicodedata.category(sign)[0]
        if sign.isdecimal():
            is_round = sign == "0" and digits[:1] not in ("", "0")
            if is_round and zeros >= _SAID_ZEROS:
                return []
            return [MAYBE_INITIAL if is_round or digits[1:] == "1" else ANY_INITIAL, WILDCARD]
        if category in "NS" or sign in _SAID_SYMBOLS:
            return [ANY_INITIAL if begins_word else MAYBE_INITIAL, WILDCARD]
        if category not in "LM":
            return []
        if _HAN.match(sign) and not self._reads_han:
            return [ANY_LETTER, MAYBE_LETTER, MAYBE_LETTER]
        letters = enumerate(romanised(sign))
        return [class_of(LETTERS.index(letter), begins_word and not at) for at, letter in letters]
