"""A guide that checks numbers against the sound, by the ways in which they are said.

How "7" is said depends on what follows it, so a number stays open while it grows, and its digits
are wildcards. When it closes, α is taken again from where the number began, through the letters of
each of its readings, and the best counts. The wildcards remain as one more way, at a cost, for a
reading that nobody foresaw.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asrstar.kernels.types import IMPOSSIBLE, Ints
from asrstar.lexicon.number_names import SCALES
from asrstar.lexicon.readings import SpokenForm, figure_readings
from asrstar.search.token_stack.guide import CtcPrefixScorer, PrefixState, UnitScores
from asrstar.search.token_stack.spelling import SpellingState, TextSpeller

# These match UTF-8 bytes. A number takes its currency, its ending and its scale with it.
_OPENS = re.compile(r"\W*(?:\$|£|€)|\s?\d+".encode())
_STAYS_OPEN = re.compile(
    rf"\W*\d[\d,.:/–$£€-]*(?:%[-–]?[\d.]*%?|st|nd|rd|th|'?s| (?:{'|'.join(SCALES)}))?[,.]?".encode()
)
_GROUPED = re.compile(r"\W*\d{1,3}(?:([,.])\d{3})+")
_READING_BEAM = 80.0  # nats; a reading is given up once it is so far below a whole one


@dataclass(eq=False)
class _OpenNumber:
    """A number as far as it has been written, and what is known of its readings."""

    text: bytes
    by_wildcards: PrefixState  # the state after it, with wildcards for its digits
    said: dict[SpokenForm, PrefixState]  # after the first words of a reading; () is before any
    closed: PrefixState | None = None  # the state after it, if it grows no more


class NumberScorer(CtcPrefixScorer):
    """A prefix scorer that reads numbers in a language.

    `digit_cost` is in nats, for each digit that is taken as a wildcard though it has a reading.
    """

    def __init__(
        self, scores: UnitScores, speller: TextSpeller, language: str, digit_cost: float
    ) -> None:
        super().__init__(scores, speller)
        self._language, self._digit_cost = language, digit_cost

    def extend(self, state: PrefixState, text: bytes) -> PrefixState:
        number: _OpenNumber | None = state.number
        if number and _STAYS_OPEN.fullmatch(number.text + text):
            return self._grown(number, text, state.bound)
        if number:
            state = self.finish(state)
        if _OPENS.fullmatch(text):
            return self._grown(_OpenNumber(b"", state, {(): state}), text, state.bound)
        return super().extend(state, text)

    def finish(self, state: PrefixState) -> PrefixState:
        number: _OpenNumber | None = state.number
        if number is None:
            return state
        if number.closed is None:
            text = number.text.decode(errors="ignore")
            readings = figure_readings(text, self._language)
            ways = [(number.by_wildcards, self._wildcard_cost(text, readings))]
            ways += [(said, 0.0) for said in self._said(number, readings)]
            number.closed = _best_of(ways, state.spelling)
        return number.closed

    def units_of(self, words: Sequence[str]) -> list[Ints]:
        """A number gets the reading that fits best, with the word after it."""
        plain = super().units_of(words)
        figures = [at for at, word in enumerate(words) if any(map(str.isdecimal, word))]
        state, chosen = self.start(), list(plain)
        for at in range(figures[-1] + 1 if figures else 0):
            if at in figures:
                pair = slice(at, at + 2)
                chosen[pair] = self._best_reading(state, words[pair], plain[at : at + 3])
            state = self.advance(state, chosen[at], state.spelling)
        return chosen

    def _best_reading(
        self, state: PrefixState, words: Sequence[str], plain: list[Ints]
    ) -> list[Ints]:
        """The units of a number and of the next word, which may be its scale: "$5 million".

        `plain` has the units of those words and of the one after them, with wildcards for digits.
        """
        scale = words[-1].strip(" ,.") if words[-1].strip(" ,.") in SCALES else ""
        text, own = f"{words[0]} {scale}".strip(), 2 if scale else 1
        readings = figure_readings(text, self._language)
        ways = [(plain[:own], self._wildcard_cost(text, readings))]
        for reading in readings:
            cut = reading.index(scale) if scale else len(reading)
            ways.append(([self._spelled(x) for x in (reading[:cut], reading[cut:])][:own], 0.0))

        def fit(way: tuple[list[Ints], float]) -> float:
            units = np.concatenate([*way[0], *plain[own : own + 1]])
            after = self.advance(state, units, state.spelling)
            return (after.bound if len(plain) > own else after.whole) - way[1]

        return [*max(ways, key=fit)[0], *plain[own:2]]

    def _grown(self, number: _OpenNumber, text: bytes, bound: float) -> PrefixState:
        """A group of three digits names a scale, so the readings are asked as soon as it ends."""
        state = super().extend(number.by_wildcards, text)
        number = _OpenNumber(number.text + text, state, number.said)
        written = number.text.decode(errors="ignore")
        if grouped := _GROUPED.fullmatch(written):
            longer = (written + f"{grouped[1]}000" * more for more in range(len(SCALES)))
            readings = [x for whole in longer for x in figure_readings(whole, self._language)]
            unforeseen = state.bound - self._wildcard_cost(written, readings)
            bound = min(bound, max([unforeseen, *(x.bound for x in self._said(number, readings))]))
        return state._replace(bound=min(bound, state.bound), number=number)

    def _wildcard_cost(self, text: str, readings: Sequence[SpokenForm]) -> float:
        """Without readings only the groups of zeros cost, as no wildcard pays for them."""
        digits = sum(map(str.isdecimal, text))
        return self._digit_cost * (digits if readings else len(re.findall("[,.]000", text)))

    def _said(self, number: _OpenNumber, readings: Sequence[SpokenForm]) -> list[PrefixState]:
        """The state after each reading that may be the best. They share their first words."""
        said, found, best = number.said, [], IMPOSSIBLE
        for reading in readings:
            for count in range(1, len(reading) + 1):
                before = said[reading[: count - 1]]
                if before.bound < best - _READING_BEAM:
                    break
                if reading[:count] not in said:
                    units = self._spelled(reading[count - 1 : count])
                    said[reading[:count]] = self.advance(before, units, before.spelling)
            else:
                found.append(said[reading])
                best = max(best, said[reading].bound)
        return found

    def _spelled(self, words: SpokenForm) -> Ints:
        return self.speller.spell(" ".join(words).encode(), SpellingState())[0]


def _best_of(ways: list[tuple[PrefixState, float]], spelling: SpellingState) -> PrefixState:
    """The state that takes, at each frame, the best of several, each less its cost."""
    first = min(state.first for state, _ in ways)
    alpha = np.full(ways[0][0].first + len(ways[0][0].alpha) - first, IMPOSSIBLE, np.float32)
    for state, cost in ways:
        own = alpha[state.first - first :]
        np.maximum(own, state.alpha - np.float32(cost), out=own)
    bound = max(state.bound - cost for state, cost in ways)
    whole = max(state.whole - cost for state, cost in ways)
    return PrefixState(alpha, first, spelling, bound, whole)
