"""The ways to guide a search. Each also says when its words were said, and what Whisper must hear.

Where letters cannot help, as in a translation, the guide knows only where speech is.
"""

import functools
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK, CLASSES, LETTERS
from asrstar.kernels.types import Floats, Ints
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.encoding import WHOLE_WINDOW, Passage
from asrstar.models.whisper.words import WordTokens
from asrstar.search.token_stack.guide import CtcPrefixScorer, UnitScores
from asrstar.search.token_stack.placing import Passing, places_of
from asrstar.search.token_stack.spelling import (
    ANY_LETTER,
    ANY_OPENING,
    MAYBE_LETTER,
    MAYBE_OPENING,
    UNITS,
    WILDCARD,
    SpellingState,
    TextSpeller,
)
from asrstar.search.token_stack.times import spans_of
from asrstar.settings.classes import TokenSettings
from asrstar.text.languages import ENGLISH, UNWRITTEN_VOWELS, WITHOUT_SPACES

# A written letter, and then those that some language says for it.
_SOUND_ALIKE = "bpv cksztq dt eia gkhj iyj jyhgzid kcq oua qkc szc uvwoy vfwb wvu xksh yiju zsc"
_VOWELS = "aeiou"


class Timing(NamedTuple):
    spans: Ints  # [word, first frame or stop]
    misfits: Floats  # [word]: how far its letters fall short of the scout's own
    letters: Ints  # [word]


class Way(Protocol):
    name: str
    guide: CtcPrefixScorer
    padding: int  # frames of silence that Whisper needs after the passage
    needs_attention: bool
    trust: float  # on `guide_weight`

    def timing(self, words: list[WordTokens], attention: list[Floats]) -> Timing:
        """`attention` is where the decoder looked as it chose each token, if that was needed."""


def way_for(
    passage: Passage, language: str, translates: bool, settings: TokenSettings, padding: int
) -> Way:
    if passage.hearing is None or translates or not settings.guide_weight:
        return BySpeech(passage.speech)
    if language == ENGLISH:
        letters, floor, name = passage.hearing.english_letters, settings.guide_floor, "English"
    else:
        letters = as_written_in(language, passage.hearing.roman_letters)
        floor, name = TUNING.roman_floor * settings.guide_floor, "romanised"
    trust = TUNING.english_trust if language == ENGLISH else TUNING.roman_trust
    trust = trust if passage.frames >= TUNING.enough_context else 1.0
    scores = unit_scores(letters, passage.speech / trust, floor, settings.skip_cost)
    return ByLetters(
        name, CtcPrefixScorer(scores, speller_for(language)), passage.speech, padding, trust
    )


@functools.cache
def speller_for(language: str) -> TextSpeller:
    return TextSpeller(reads_han=language in ("zh", "yue"))


class ByLetters:
    needs_attention = False

    def __init__(
        self, name: str, guide: CtcPrefixScorer, speech: Floats, padding: int, trust: float
    ) -> None:
        self._speech = speech
        self.name, self.guide, self.padding, self.trust = name, guide, padding, trust

    def timing(self, words: list[WordTokens], attention: list[Floats]) -> Timing:
        spelled, state = [], SpellingState()
        for word in words:
            units, state = self.guide.speller.spell((word.before + word.text).encode(), state)
            spelled.append(units if len(units) else np.array([ANY_LETTER], np.int32))
        units, counts = np.concatenate(spelled), np.array([len(own) for own in spelled])
        stops = np.cumsum(counts)
        ends_word = np.isin(np.arange(1, len(units) + 1), stops)
        spans, losses = places_of(*self._for_placing(), units, ends_word)
        edges = np.column_stack([spans[stops - counts, 0], spans[stops - 1, 1]])
        return Timing(edges, np.add.reduceat(losses, stops - counts), counts)

    def _for_placing(self) -> tuple[UnitScores, Passing]:
        """At its full cost, speech that the text lacks would pull words into it, and be hidden."""
        scores = self.guide.scores
        taken = scores.taken.copy()
        taken[BLANK] = np.maximum(taken[BLANK], taken[1:CLASSES].min() * TUNING.placing_blank)
        skipped = taken[BLANK] - np.float32(TUNING.placing_cost) * self._speech
        within_word = skipped - np.float32(TUNING.inner_pause_cost)
        passing = Passing(within_word, np.float32(TUNING.leap_share) * skipped, TUNING.leap_cost)
        return scores._replace(taken=taken, skipped=skipped), passing


class BySpeech:
    """Nothing keeps Whisper from running on, so it needs the padding that it was trained with."""

    name, padding, needs_attention, trust = "speech only", WHOLE_WINDOW, True, 1.0

    def __init__(self, speech: Floats) -> None:
        self._speech = speech
        taken = np.empty((UNITS, len(speech)), np.float32)
        taken[:], taken[BLANK] = -TUNING.unspoken_cost * (1 - speech), 0
        skipped = (-TUNING.unexplained_cost * speech).astype(np.float32)
        scores = UnitScores(taken, skipped, TUNING.hold, TUNING.wildcard_hold)
        self.guide = CtcPrefixScorer(scores, speller_for(ENGLISH))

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
    """The scout learned no language's own spelling, so a letter also counts for those like it."""
    heard = np.exp(roman_letters)
    pairs = heard[:, 1:].reshape(len(heard), len(LETTERS), 2)
    written = pairs.copy()
    for letter, *others in map(list, _SOUND_ALIKE.split()):
        alike = pairs[:, [LETTERS.index(other) for other in others]].sum(axis=1)
        written[:, LETTERS.index(letter)] += TUNING.sound_alike * alike
    blank = heard[:, BLANK]
    if language in UNWRITTEN_VOWELS:
        blank = blank + pairs[:, [LETTERS.index(vowel) for vowel in _VOWELS]].sum(axis=(1, 2))
    if language in WITHOUT_SPACES:
        written[:] = written.sum(axis=2, keepdims=True)
    return np.log(np.column_stack([blank, written.reshape(len(heard), -1)]) + np.float32(1e-20))


def unit_scores(letters: Floats, speech: Floats, floor: float, skip_cost: float) -> UnitScores:
    """`letters` is [frame, class]. No class counts as more than `floor` below a frame's best.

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
    taken[ANY_OPENING] = taken[MAYBE_OPENING] = TUNING.opening_weight * initial.max(axis=0)
    openings = np.exp(letters[:, 2::2]).sum(axis=1)
    taken[WILDCARD] = np.maximum(relative[BLANK], -TUNING.wildcard_cost)
    taken[WILDCARD] -= TUNING.swallow_cost * openings
    skipped = (taken[BLANK] - TUNING.unexplained_cost * speech).astype(np.float32)
    return UnitScores(taken, skipped, TUNING.hold, TUNING.wildcard_hold)
