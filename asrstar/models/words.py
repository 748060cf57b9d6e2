"""From a theory's tokens to words with their spacing and marks, and other texts for those."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from asrstar.batch.scheduler import Work
from asrstar.models.api import Alternative, TimedWord
from asrstar.text.scripts import UNSPACED
from asrstar.vad.frames import exact


@dataclass
class WordTokens:
    """A word's text, and the tokens that it came from."""

    text: str
    before: str
    first: int  # token
    stop: int
    after: str = ""


class Proposal(NamedTuple):
    """Other tokens for the plain reading's words from `first` to `stop`, with all their marks."""

    first: int
    stop: int
    tokens: tuple[int, ...]
    least_gain: float  # that it needs in order to be taken


# For each proposal, log P(text with it) − log P(plain text). Any lower number will do for one
# that is below its `least_gain`.
Gains = Callable[[list[Proposal]], Work[list[float]]]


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


def first_unsettled(words: Sequence[TimedWord], settled: int) -> int:
    """The place of the first word that has none of the first `settled` tokens."""
    starts = itertools.accumulate((len(word.tokens) for word in words[:-1]), initial=0)
    return sum(start < settled for start in starts) if words else 0


def rewritten(
    words: Sequence[TimedWord],
    text: str,
    encode: Callable[[str], list[int]],
    bytes_of: Callable[[int], bytes],
) -> list[TimedWord]:
    """The words of another text for the same sound, which share the times and evidence of `words`.

    Each gets tokens that make one word of it again, as a live attempt's prefix needs.
    """
    if text == "".join(x.word.before + x.word.word + x.word.after for x in words):
        return list(words)
    pieces: list[tuple[bytes, tuple[int, ...]]]  # of the text, each with its tokens
    pieces = [(bytes_of(token), (token,)) for token in encode(text)]
    if b"".join(piece for piece, _ in pieces).strip() != text.strip().encode():
        pieces = [(x.encode(), _nearest_tokens(x, encode)) for x in re.findall(r"\s*\S+", text)]
    parts = words_in(range(len(pieces)), lambda at: pieces[at][0])
    parts[0].before = words[0].word.before
    shares = words if len(parts) == len(words) else _shared_out(words, parts)
    edges = itertools.pairwise([0, *(part.first for part in parts[1:]), len(pieces)])
    return [
        share._replace(
            word=replace(share.word, word=part.text, before=part.before, after=part.after),
            tokens=tuple(token for _, tokens in pieces[first:stop] for token in tokens),
        )
        for share, part, (first, stop) in zip(shares, parts, edges)
    ]


def _nearest_tokens(word: str, encode: Callable[[str], list[int]]) -> tuple[int, ...]:
    """The tokens of a word without the signs that the model cannot spell."""
    return tuple(encode(" " + "".join(sign for sign in word.strip() if encode(sign))))


def _shared_out(words: Sequence[TimedWord], parts: Sequence[WordTokens]) -> list[TimedWord]:
    """The time and the evidence of some words, divided among others by their lengths."""
    start, seconds = words[0].start, words[-1].end - words[0].start
    own, total = [x.evidence for x in words], sum(len(part.text) for part in parts)
    confidence = round(sum(x.word.confidence or 0 for x in words) / len(words), 3)
    shares, is_stable = [], all(x.is_stable for x in words)
    for part in parts:
        share = len(part.text) / total
        evidence = own[0]._replace(
            log_probability=share * sum(x.log_probability for x in own),
            tokens=max(round(share * sum(x.tokens for x in own)), 1),
            speech=max(x.speech for x in own),
            letters=max(round(share * sum(x.letters for x in own)), 1),
            alignment_cost=share * sum(x.alignment_cost for x in own),
        )
        end = start + share * seconds
        word = replace(words[0].word, start=exact(start), end=exact(end), confidence=confidence)
        shares.append(words[0]._replace(word=word, evidence=evidence, is_stable=is_stable))
        start = end
    return shares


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
