"""Numbers that fit the sound badly get rivals that are a digit away.

The search keeps only a few theories, and the decoder can hardly tell "$934" from "$903.4". The
letters of the CTC head can.
"""

import re
import string
from collections.abc import Iterator, Sequence

from asrstar.batch.scheduler import Work
from asrstar.models.api import TimedWord
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.models.whisper.tuning import TUNING
from asrstar.models.words import Gains, Proposal, first_unsettled, rewritten

_NUMBER = re.compile(r"(\W*)([0-9]{1,3}(?:,[0-9]{3}){1,3}|[0-9]{1,7}(?:\.[0-9]{1,3})?)(\W*)")
_WELL_FORMED = re.compile(r"(0|[1-9]\d*)(\.\d+)?")
_MOST_DOUBTED = 4  # numbers of one window; each takes as long as a few seconds of speech


def with_likelier_numbers(
    words: Sequence[TimedWord], tokens: Tokens, gains: Gains, settled: int
) -> Work[list[TimedWord]]:
    """As many words, each number as it fits best. Those of the first `settled` tokens stay."""
    doubted = [
        at
        for at in range(first_unsettled(words, settled), len(words))
        if words[at].evidence.alignment_cost > TUNING.doubtful_number
        and _NUMBER.fullmatch(words[at].word.word)
    ]
    doubted.sort(key=lambda at: -words[at].evidence.alignment_cost)
    rivals = [(at, text) for at in doubted[:_MOST_DOUBTED] for text in _rivals(words[at])]
    proposals = [Proposal(at, at + 1, tuple(tokens.encode(text)), 0.0) for at, text in rivals]
    found = (yield from gains(proposals)) if proposals else []
    revised = list(words)
    for gain, (at, text) in sorted(zip(found, rivals)):  # so that each place keeps its best
        if gain > 0:
            (revised[at],) = rewritten([words[at]], text, tokens.encode, tokens.bytes_of)
    return revised


def _rivals(found: TimedWord) -> list[str]:
    """The word's text, with its space and marks, for each of the nearest numbers."""
    word = found.word
    lead, number, tail = _NUMBER.findall(word.word)[0]
    others = near_numbers(number)
    return [f"{word.before}{lead}{other}{tail}{word.after}" for other in others]


def near_numbers(number: str) -> list[str]:
    """The numbers with a digit more, fewer or changed, and a decimal's without its point."""
    plain = number.replace(",", "")
    near = set(_with_a_digit_changed(plain))
    if "." in plain:
        digits = plain.replace(".", "")
        near |= {digits, *(digits[:at] + digits[at + 1 :] for at in range(len(digits)))}
    others = sorted(other for other in near - {plain} if _WELL_FORMED.fullmatch(other))
    return [f"{int(other):,}" for other in others] if "," in number else others


def _with_a_digit_changed(number: str) -> Iterator[str]:
    for at in range(len(number) + 1):
        yield from (number[:at] + digit + number[at:] for digit in string.digits)
        if number[at : at + 1].isdigit():
            yield from (number[:at] + digit + number[at + 1 :] for digit in ("", *string.digits))
