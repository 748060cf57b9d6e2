"""The ways in which a short written phrase may be said: its sums, acronyms and signs."""

import heapq
import re
from collections.abc import Container

from asrstar.lexicon.normalise import CURRENCIES, every_token, plural, spoken_words
from asrstar.lexicon.readings import SpokenForm, other_readings

_MOST_READINGS = 12
_ACRONYM = re.compile(r"(?<![A-Za-z])[A-Z]{2,6}(?=s?(?![A-Za-z]))")
# How these are said between two letters or digits, or before one.
_SIGNS = {
    r"(?<=[a-z]{2})\.(?=[a-z]{2})": " dot ",
    r"(?<=[A-Za-z])/(?=\w)": " slash ",
    r"#(?=[A-Za-z])": " hashtag ",
    r"(?<=[A-Za-z])#": " sharp ",
}
_MONEY = {form for units in CURRENCIES.values() for form in (units[0], plural(units[0]))}


def phrase_readings(phrase: str, known: Container[str]) -> list[SpokenForm]:
    """The likeliest ways to say a phrase, the usual one first. A `known` word may stay as it is."""
    tokens = [token for token, _ in every_token(phrase, known) if token.spoken]
    texts = ["", *(token.written for token in tokens), ""]
    ranked: list[tuple[int, SpokenForm]] = [(0, ())]  # by the sum of their words' ranks
    for token, before, after in zip(tokens, texts, texts[2:]):
        others = [*_spelt_out(token.written), *other_readings(before, token.written, after)]
        choices = list(dict.fromkeys([token.spoken, *others]))
        longer = ((rank + at, said + x) for rank, said in ranked for at, x in enumerate(choices))
        ranked = heapq.nsmallest(20 * _MOST_READINGS, longer)
    readings = list(dict.fromkeys(said for _, said in ranked))
    # Without its currency, a sum would match any number.
    sums = sum(sign in CURRENCIES for sign in phrase)
    whole = [said for said in readings if sum(word in _MONEY for word in said) == sums]
    return (whole if sums and whole else readings)[:_MOST_READINGS]


def _spelt_out(written: str) -> list[SpokenForm]:
    """With its signs named, and with its capitals said as letters."""
    named = written
    for sign, name in _SIGNS.items():
        named = re.sub(sign, name, named)
    letters = _ACRONYM.sub(lambda capitals: " ".join(capitals[0]), named)
    letters = re.sub(r"(?<= [A-Z])s\b", "'s", letters)
    return [tuple(spoken_words(text)) for text in (named, letters) if text != written]
