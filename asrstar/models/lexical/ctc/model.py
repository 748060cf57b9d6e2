"""CTC models behind the acoustic seam. A token is a phone: a token state, then a blank state.

The blank may be skipped unless the same token follows. A word's last token has no blank state:
the blanks between words are a pause. One more phone, the wildcard, stands for whatever the
network spells, so that a word need not be in the lexicon.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from asrstar.acoustic.model import (
    EXIT,
    LAST,
    POSITIONS,
    STATES,
    Decodable,
    Hmms,
    Phones,
    no_durations,
)
from asrstar.audio.stages import Chain, Map, Stage
from asrstar.audio.stream import Form
from asrstar.errors import bad_file
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.models.lexical.ctc.tokens import BLANK, column_names, fewest_columns
from asrstar.pronounce.speller import DELIMITER, WILDCARD, WORD_START
from asrstar.storage import cache

_LEAST_SCORE = -100.0  # nats
_SPELLED_FRAME_SCORE = -0.02  # nats: a long unknown word is a little less likely than a short one
_PAUSE = 0  # the phone of the blank between words

# The moves of each kind of HMM, as (from, to).
_MAY_SKIP, _MUST_PASS, _ALONE, _DEAD_END, _CLOSING = range(5)
_MOVES = (
    ((0, 0), (0, 1), (1, 1), (1, EXIT), (0, EXIT)),
    ((0, 0), (0, 1), (1, 1), (1, EXIT)),
    ((0, 0), (0, EXIT)),
    (),
    ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, EXIT), (0, EXIT)),
)


class Emitter(Protocol):
    """A source of CTC emissions: the `tokens` of its columns, and the length of its frames."""

    @property
    def tokens(self) -> Sequence[str]: ...

    @property
    def frame_seconds(self) -> float: ...

    @property
    def name(self) -> str: ...

    @property
    def sample_rate(self) -> int: ...

    def emissions(self, live: bool) -> Stage:
        """From samples to blocks of [frame, token] logits or log probabilities."""


class CtcModel:
    """An `AcousticModel` over an emitter's tokens.

    Tied state i is phone i's token. Then come the blank and the wildcard's two later states.
    """

    dictionary = None
    own_vocabulary = False

    def __init__(self, emitter: Emitter) -> None:
        self._emitter, self.frame_seconds = emitter, emitter.frame_seconds
        columns = column_names(emitter.tokens, emitter.name)
        names = (BLANK, *dict.fromkeys(name for name in columns if name != BLANK), WILDCARD)
        self._fewest_columns = fewest_columns(emitter.tokens)
        self._listed = max(len(emitter.tokens), self._fewest_columns)
        self.sample_rate = emitter.sample_rate
        self.phones = Phones(names, _PAUSE)
        self.hmms = _hmms(len(names))
        self.state_count = len(names) + 3
        self.key = cache.content_key("ctc", repr(names))
        number = {name: phone for phone, name in enumerate(names)}
        phone_of = np.array([number[name] for name in columns])
        self._by_phone = np.argsort(phone_of, kind="stable")
        self._first_column = np.searchsorted(phone_of[self._by_phone], np.arange(len(names) - 1))
        self._delimiter = number.get(DELIMITER, _PAUSE)
        self._letters = np.array([number[name] for name in names[1:-1] if name != DELIMITER])
        opens = np.array([names[phone].startswith(WORD_START) for phone in self._letters])
        self._opening, self._inner = (
            self._letters[side] if side.any() else self._letters for side in (opens, ~opens)
        )

    def fingerprint(self) -> str:
        return cache.content_key(self.key, self._emitter.name, repr(self.frame_seconds))

    def make_decodable(self, form: Form) -> Decodable:
        scores = Map(lambda block: self._state_scores(self._log_probabilities(block, form.name)))
        stages = Chain(self._emitter.emissions(form.live), scores, name="network")
        return _CtcDecodable(self, stages)

    def closing_frames(self) -> Floats:
        """Scores of a last frame that holds the word delimiter, which a network may leave out."""
        frames = int(self._delimiter != _PAUSE)
        closing = np.full((frames, self.state_count), IMPOSSIBLE, np.float32)
        closing[:, [_PAUSE, self._delimiter]] = 0
        return closing

    def best_tokens(self, observations: Floats) -> Ints:
        """Each frame's best token, which the wildcard spells. It is 0 for the blank."""
        letters = observations[:, self._letters]
        is_letter = letters.max(axis=1) > observations[:, _PAUSE]
        return (self._letters[letters.argmax(axis=1)] * is_letter).astype(np.int16)

    def spelling(self, tokens: Iterable[int]) -> str:
        """The text of one token a frame, with blanks and repeats removed."""
        pieces, last = [], 0
        for token in tokens:
            pieces += [self.phones.names[token]] * (token not in (0, last))
            last = token
        return " ".join("".join(pieces).replace(WORD_START, " ").split())

    def _log_probabilities(self, block: Floats, name: str) -> Floats:
        lacking = len(self._by_phone) - block.shape[1]
        if lacking < 0 or block.shape[1] < self._fewest_columns:
            tokens = f"{self._listed} tokens with the blank"
            problem = f"has {block.shape[1]} columns, but there are {tokens}."
            cure = "Give [frame, token] emissions and their own token list."
            raise bad_file(name, f"{problem} {cure}")
        peak = block.max(axis=1, keepdims=True)
        if not np.isfinite(peak).all():
            raise bad_file(name, "has NaN or infinite emissions. Run the network again.")
        if block.min() >= 0 and np.allclose(block.sum(axis=1), 1, atol=1e-2):  # plain probabilities
            logs = np.log(np.maximum(block, 1e-37))
        else:
            shifted = np.maximum(block - peak, _LEAST_SCORE)
            logs = shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))
        return np.pad(logs, ((0, 0), (0, lacking)), constant_values=2 * _LEAST_SCORE)

    def _state_scores(self, emissions: Floats) -> Floats:
        tokens = np.maximum.reduceat(emissions[:, self._by_phone], self._first_column, axis=1)
        blank = tokens[:, _PAUSE].copy()
        tokens[:, _PAUSE] = np.maximum(blank, tokens[:, self._delimiter])
        opening, inner = (
            tokens[:, kind].max(axis=1) + _SPELLED_FRAME_SCORE
            for kind in (self._opening, self._inner)
        )
        return np.column_stack([tokens, opening, blank, np.maximum(inner, blank), inner])


class _CtcDecodable(Decodable):
    def __init__(self, model: CtcModel, scores: Stage) -> None:
        self._model, self._scores = model, scores
        self._tokens = array("h")  # two bytes a frame

    def feed(self, block: Floats) -> Iterator[Floats]:
        return map(self._record_tokens, self._scores.feed(block))

    def finish(self) -> Iterator[Floats]:
        yield from map(self._record_tokens, self._scores.finish())
        yield self._model.closing_frames()

    def spelling(self, first: int, stop: int) -> str:
        return self._model.spelling(self._tokens[first:stop])

    def _record_tokens(self, scores: Floats) -> Floats:
        self._tokens.frombytes(self._model.best_tokens(scores).tobytes())
        return scores


def _hmms(count: int) -> Hmms:
    """HMM number kind × count + phone."""
    phones, wildcard = np.arange(count, dtype=np.int32), count - 1
    kinds = np.zeros((POSITIONS, count, 1, count), np.int32)
    kinds[:LAST, phones, 0, phones], kinds[LAST:] = _MUST_PASS, _ALONE
    kinds[LAST:, phones, 0, phones] = _DEAD_END
    kinds[:, _PAUSE], kinds[:LAST, wildcard], kinds[LAST:, wildcard] = _ALONE, _MAY_SKIP, _CLOSING
    kinds *= count
    kinds += phones[:, None, None]
    states = np.column_stack([phones, 0 * phones + count, 0 * phones + count])
    states[wildcard, 1:] = count + 1, count + 2
    transitions = np.full((len(_MOVES), STATES, STATES + 1), IMPOSSIBLE, np.float32)
    for kind, moves in enumerate(_MOVES):
        for move in moves:
            transitions[kind][move] = 0
    matrix = np.repeat(np.arange(len(_MOVES), dtype=np.int32), count)
    monophones = phones.copy()
    monophones[_PAUSE] += _ALONE * count
    states, phones = np.tile(states, (len(_MOVES), 1)), np.tile(phones, len(_MOVES))
    return Hmms(kinds, states, phones, matrix, transitions, monophones, no_durations(count))
