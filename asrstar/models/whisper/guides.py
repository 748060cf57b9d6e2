"""The guides of a search. Each also times the words found, and says what padding Whisper needs.

Where letters cannot help, as in a translation, the guide knows only where speech is.
"""

import functools
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK, CLASSES, LETTERS
from asrstar.kernels.types import Floats, Ints
from asrstar.models.whisper.encoding import WHOLE_WINDOW, WhisperEncoded
from asrstar.models.whisper.tuning import TUNING
from asrstar.models.words import WordTokens
from asrstar.search.token_stack.guide import CtcPrefixScorer, UnitScores
from asrstar.search.token_stack.numbers import NumberScorer
from asrstar.search.token_stack.placing import Passing, places_of
from asrstar.search.token_stack.spelling import (
    ANY_INITIAL,
    ANY_LETTER,
    MAYBE_INITIAL,
    MAYBE_LETTER,
    UNITS,
    WILDCARD,
    TextSpeller,
)
from asrstar.search.token_stack.times import spans_of
from asrstar.settings.classes import TokenSettings
from asrstar.text.languages import ENGLISH, UNWRITTEN_VOWELS, WITHOUT_SPACES

# A written letter, and then those that some language says for it.
_SOUND_ALIKE = "bpv cksztq dt eia gkhj iyj jyhgzid kcq oua qkc szc uvwoy vfwb wvu xksh yiju zsc"
_VOWELS = "aeiou"


class Timing(NamedTuple):
    """Where a text's words lie, and how well they fit there."""

    spans: Ints  # [word, first frame or stop]
    costs: Floats  # [word]: how far its letters score below the CTC head's best letters
    letters: Ints  # [word]


class Guide(Protocol):
    """The source of α and β* for one search."""

    name: str
    scorer: CtcPrefixScorer
    cost_limit: float | None  # as in `Evidence`
    padding: int  # frames of silence that Whisper needs after the sound
    needs_attention: bool
    reads_numbers: bool  # whether it knows the letters of every number
    trust: float  # on `guide_weight`

    def timing(self, words: list[WordTokens], attention: list[Floats]) -> Timing:
        """Time the words. `attention` is each token's cross-attention, if the guide needs it."""


def guide_for(
    encoded: WhisperEncoded, language: str, translates: bool, settings: TokenSettings, padding: int
) -> Guide:
    """The guide by letters where they can help, and otherwise the one by speech."""
    if encoded.ctc is None or translates or not settings.guide_weight:
        return BySpeech(encoded.speech)
    if language == ENGLISH:
        letters, floor, name = encoded.ctc.english_letters, settings.guide_floor, "English"
    else:
        letters = as_written_in(language, encoded.ctc.roman_letters)
        floor, name = TUNING.roman_floor_share * settings.guide_floor, "romanised"
    trust = TUNING.english_trust if language == ENGLISH else TUNING.roman_trust
    limit = TUNING.english_cost_limit if language == ENGLISH else TUNING.roman_cost_limit
    trust = trust if len(encoded.speech) >= TUNING.enough_context else 1.0
    scores = unit_scores(letters, encoded.speech / trust, floor, settings.skip_cost)
    scorer = NumberScorer(scores, speller_for(language), language, TUNING.digit_cost)
    return ByLetters(name, scorer, encoded.speech, padding, trust, limit)


@functools.cache
def speller_for(language: str) -> TextSpeller:
    """The speller that all searches in a language share."""
    return TextSpeller(reads_han=language in ("zh", "yue"))


class ByLetters:
    """A guide by the letters that the CTC head recognises."""

    needs_attention = False

    def __init__(
        self,
        name: str,
        scorer: CtcPrefixScorer,
        speech: Floats,
        padding: int,
        trust: float,
        limit: float | None,
    ) -> None:
        self._speech = speech
        self.name, self.scorer, self.padding, self.trust = name, scorer, padding, trust
        self.cost_limit, self.reads_numbers = limit, name == "English"

    def timing(self, words: list[WordTokens], attention: list[Floats]) -> Timing:
        spelled = self.scorer.units_of([word.before + word.text for word in words])
        units, counts = np.concatenate(spelled), np.array([len(own) for own in spelled])
        stops = np.cumsum(counts)
        ends_word = np.isin(np.arange(1, len(units) + 1), stops)
        spans, losses = places_of(*self._for_placing(), units, ends_word)
        edges = np.column_stack([spans[stops - counts, 0], spans[stops - 1, 1]])
        return Timing(edges, np.add.reduceat(losses, stops - counts), counts)

    def _for_placing(self) -> tuple[UnitScores, Passing]:
        """At its full cost, speech that the text lacks would pull words into it, and be hidden."""
        scores = self.scorer.scores
        taken = scores.taken.copy()
        taken[BLANK] = np.maximum(taken[BLANK], taken[1:CLASSES].min() * TUNING.placing_blank_share)
        skipped = taken[BLANK] - np.float32(TUNING.placing_cost) * self._speech
        within_word = skipped - np.float32(TUNING.inner_pause_cost)
        passing = Passing(within_word, np.float32(TUNING.leap_share) * skipped, TUNING.leap_cost)
        return scores._replace(taken=taken, skipped=skipped), passing


class BySpeech:
    """A guide by where speech is. It cannot keep Whisper from running on, so it pads in full."""

    name, padding, needs_attention, trust = "speech only", WHOLE_WINDOW, True, 1.0
    cost_limit: float | None = None
    reads_numbers = False

    def __init__(self, speech: Floats) -> None:
        self._speech = speech
        taken = np.empty((UNITS, len(speech)), np.float32)
        taken[:], taken[BLANK] = -TUNING.unspoken_cost * (1 - speech), 0
        skipped = (-TUNING.unexplained_cost * speech).astype(np.float32)
        scores = UnitScores(taken, skipped, TUNING.hold, TUNING.wildcard_hold)
        self.scorer = CtcPrefixScorer(scores, speller_for(ENGLISH))

    def timing(self, words: list[WordTokens], attention: list[Floats]) -> Timing:
        looks = np.stack([np.max(attention[word.first : word.stop], axis=0) for word in words])
        looks = looks[:, : len(self._speech)] / (looks.max(axis=1, keepdims=True) + 1e-9)
        scores = np.log(looks + 0.01) - np.log(looks.max(axis=0) + 0.1)
        pause = np.maximum(np.log(1.05 - self._speech), -TUNING.unattended_cost)
        stacked = np.vstack([pause, scores]).astype(np.float32)
        spans = spans_of(stacked, np.arange(1, len(stacked)))
        edges = np.maximum(spans - [TUNING.attention_lead, 0], 0)
        return Timing(edges, np.zeros(len(words)), np.array([len(word.text) for word in words]))


def as_written_in(language: str, roman_letters: Floats) -> Floats:
    """The CTC head's romanised letters, adapted to a language whose spelling it never learned."""
    letters = np.exp(roman_letters)
    pairs = letters[:, 1:].reshape(len(letters), len(LETTERS), 2)
    written = pairs.copy()
    for letter, *others in map(list, _SOUND_ALIKE.split()):
        alike = pairs[:, [LETTERS.index(other) for other in others]].sum(axis=1)
        written[:, LETTERS.index(letter)] += TUNING.sound_alike_share * alike
    blank = letters[:, BLANK]
    if language in UNWRITTEN_VOWELS:
        blank = blank + pairs[:, [LETTERS.index(vowel) for vowel in _VOWELS]].sum(axis=(1, 2))
    if language in WITHOUT_SPACES:
        written[:] = written.sum(axis=2, keepdims=True)
    return np.log(np.column_stack([blank, written.reshape(len(letters), -1)]) + np.float32(1e-20))


def unit_scores(letters: Floats, speech: Floats, floor: float, skip_cost: float) -> UnitScores:
    """The guide's scores from [frame, class] log probabilities of letters.

    No class counts as more than `floor` below a frame's best.
    Every token costs the decoder something, so it would pay to leave hard speech out. Against that,
    passing over a letter costs `skip_cost` more, and speech that no letter holds costs too.
    """
    relative = np.maximum(letters.T - letters.max(axis=1), np.float32(-floor))
    inside, initial = relative[1::2], relative[2::2]
    taken = np.empty((UNITS, len(letters)), np.float32)
    taken[BLANK] = relative[BLANK] - skip_cost * (relative[BLANK] < 0)
    taken[1:CLASSES:2] = np.maximum(inside, initial - TUNING.boundary_cost)
    taken[2:CLASSES:2] = np.maximum(initial, inside - TUNING.boundary_cost)
    taken[ANY_LETTER] = taken[MAYBE_LETTER] = relative[1:].max(axis=0)
    taken[ANY_INITIAL] = taken[MAYBE_INITIAL] = TUNING.word_start_weight * initial.max(axis=0)
    word_starts = np.exp(letters[:, 2::2]).sum(axis=1)
    taken[WILDCARD] = np.maximum(relative[BLANK], -TUNING.wildcard_cost)
    taken[WILDCARD] -= TUNING.swallow_cost * word_starts
    skipped = (taken[BLANK] - TUNING.unexplained_cost * speech).astype(np.float32)
    return UnitScores(taken, skipped, TUNING.hold, TUNING.wildcard_hold)
