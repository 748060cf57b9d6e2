"""From a theory's tokens to words, each with its spacing, its times and a confidence."""

import codecs
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.encoder import FRAME_SECONDS
from asrstar.kernels.types import Floats, Ints
from asrstar.pipeline.transcription.scout import Passage
from asrstar.results import Word
from asrstar.search.token_stack.guide import LetterGuide
from asrstar.search.token_stack.times import spans_of

# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han
_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]"
)
_LONGEST_TAIL = 20  # frames that a word may last beyond its last letter
_ATTENTION_LEAD = 2  # frames by which attention runs behind a word's start


class Calibration(NamedTuple):
    """A word's log odds of being right are the sum of its clues, each times its weight."""

    constant: float
    odds: float  # the log odds that the decoder gives the word
    misfit: float  # how far its letters fall short of the head's own, as log(1 + nats)


_GUIDED, _UNGUIDED = Calibration(1.67, 0.68, -0.33), Calibration(0.87, 0.77, 0.0)


@dataclass
class Piece:
    """A word to be."""

    text: str
    before: str
    first: int  # token
    stop: int
    after: str = ""


class Timing(NamedTuple):
    spans: Ints  # [piece, first frame or stop]
    misfits: Floats | None = None


def pieces_of(tokens: Sequence[int], bytes_of: Callable[[int], bytes]) -> list[Piece]:
    """A word begins after a space. In a script without spaces, each token's signs are one."""
    pieces: list[Piece] = []
    decoder, first, space = codecs.getincrementaldecoder("utf-8")("ignore"), 0, False
    for stop, token in enumerate(tokens, 1):
        text = decoder.decode(bytes_of(token))
        for at, part in enumerate(re.findall(r"\s+|[^\s\x00-\x1f]+", text)):
            if part.isspace():
                space = True
            elif space or not pieces or (not at and _parts(pieces[-1].text, part)):
                is_joined = not space and (bool(pieces) or bool(_UNSPACED.search(part)))
                pieces.append(Piece(part, "" if is_joined else " ", first, stop))
                space = False
            else:
                pieces[-1].text += part
                pieces[-1].stop = stop
        first = stop if text.strip() else first
    return _with_marks_attached(pieces)


def _parts(earlier: str, later: str) -> bool:
    if unicodedata.category(later[0])[0] not in "LN" or not _is_said(earlier):
        return False
    is_wide = unicodedata.east_asian_width(earlier[-1]) in "WF" and not earlier[-1].isalpha()
    return is_wide or bool(_UNSPACED.search(earlier[-1] + later[0]))


def _is_said(text: str) -> bool:
    return any(unicodedata.category(sign)[0] in "LNS" or sign in "%&" for sign in text)


def _with_marks_attached(pieces: list[Piece]) -> list[Piece]:
    """A mark that stands alone is no word, but stays in the text."""
    kept, leading = list[Piece](), ""
    for piece in pieces:
        if _is_said(piece.text):
            piece.before, leading = leading + piece.before, ""
            kept.append(piece)
        elif kept:
            kept[-1].after += piece.before + piece.text
        else:
            leading += piece.before + piece.text
    return kept


def timed_by_letters(pieces: list[Piece], guide: LetterGuide) -> Timing:
    anything = np.array([guide.speller.wildcard], np.int32)
    spelled = (guide.speller.spell(f" {piece.text}".encode(), True)[0] for piece in pieces)
    classes = [own if len(own) else anything for own in spelled]
    units = np.concatenate(classes)
    spans = spans_of(guide.scores, units)
    stops = np.cumsum([len(own) for own in classes])
    words = np.column_stack([spans[[0, *stops[:-1]], 0], spans[stops - 1, 1]])
    taken = guide.scores[0].copy()
    for unit, (first, stop) in zip(units, spans):
        taken[first:stop] = guide.scores[unit, first:stop]
    lost = np.concatenate([[0], np.cumsum(guide.scores.max(axis=0) - taken)])
    return Timing(words, np.diff(lost[[0, *words[1:, 0], -1]]))


def timed_by_attention(pieces: list[Piece], attention: Floats, passage: Passage) -> Timing:
    """`attention` is [token, frame]: where the decoder looked as it chose each."""
    looks = np.stack([attention[piece.first : piece.stop].max(axis=0) for piece in pieces])
    looks = looks[:, : passage.frames] / (looks.max(axis=1, keepdims=True) + 1e-9)
    scores = np.log(looks + 0.01) - np.log(looks.max(axis=0) + 0.1)
    pause = np.full(passage.frames, -4.0) if passage.heard is None else passage.heard.pause
    stacked = np.vstack([np.maximum(pause, -4), scores]).astype(np.float32)
    spans = spans_of(stacked, np.arange(1, len(stacked)))
    return Timing(np.maximum(spans - [_ATTENTION_LEAD, 0], 0))


def words_of(
    pieces: list[Piece], timing: Timing, chances: Sequence[float], passage: Passage
) -> list[Word]:
    words = []
    limits = [*timing.spans[1:, 0].tolist(), passage.frames]
    for at, (piece, (first, stop), limit) in enumerate(zip(pieces, timing.spans.tolist(), limits)):
        if passage.heard is not None:  # a word lasts until the next, or until a pause
            tail = slice(stop, min(stop + _LONGEST_TAIL, limit))
            stop += int(
                np.argmax([*(passage.heard.pause[tail] > passage.heard.speech[tail]), True])
            )
        start, end = (
            round((passage.start + x) * FRAME_SECONDS, 3) for x in (first, min(stop, limit))
        )
        misfit = None if timing.misfits is None else float(timing.misfits[at])
        confidence = _confidence(sum(chances[piece.first : piece.stop]), misfit)
        words.append(
            Word(piece.text, start, end, confidence, None, None, piece.before, piece.after)
        )
    return words


def _confidence(chance: float, misfit: float | None) -> float:
    weights = _UNGUIDED if misfit is None else _GUIDED
    chance = min(max(chance, -12.0), -1e-3)
    odds = weights.constant + weights.odds * (chance - math.log(-math.expm1(chance)))
    odds += weights.misfit * math.log1p(max(misfit or 0.0, 0.0))
    return round(1 / (1 + math.exp(-odds)), 3)
