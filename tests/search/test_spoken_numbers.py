"""Numbers against a head that hears given words."""

import functools
import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from num2words import num2words

from asrstar.batch.scheduler import run_alone
from asrstar.lexicon.number_names import number_words
from asrstar.lexicon.readings import figure_readings
from asrstar.models.api import Evidence, TimedWord
from asrstar.models.whisper.figures import near_numbers, with_likelier_numbers
from asrstar.models.whisper.guides import unit_scores
from asrstar.search.token_stack.guide import CtcPrefixScorer
from asrstar.search.token_stack.numbers import NumberScorer
from asrstar.search.token_stack.scorer import TopK
from asrstar.search.token_stack.search import Problem, TokenStack, step_together
from asrstar.search.token_stack.spelling import TextSpeller
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings
from asrstar.transcript import Word

A_LETTER = -10  # nats, for one that is wrong


def scores_of(said):
    """A frame for each letter, and a blank one after it."""
    classes = [
        own
        for word in said.split()
        for at, letter in enumerate(word)
        for own in (2 * (ord(letter) - 96) - (at > 0), 0)
    ]
    letters = np.full((len(classes), 53), -30, np.float32)
    letters[np.arange(len(classes)), classes] = 0
    return unit_scores(letters, np.zeros(len(classes), np.float32), -A_LETTER, 0)


def guide_hearing(said, language="en"):
    return NumberScorer(scores_of(said), TextSpeller(False), language, 8.0)


def after(guide, text):
    """In pieces as Whisper's tokens are."""
    pieces = re.findall(r" ?[a-zA-Z]+| ?\d{1,3}| ?[^\s\w]+", f" {text}")
    return functools.reduce(guide.extend, map(str.encode, pieces), guide.start())


def fit(said, text, language="en"):
    guide = guide_hearing(said, language)
    return guide.finish(after(guide, text)).whole


@pytest.mark.parametrize(
    ("said", "right", "wrong"),
    [
        (
            "seven hundred and one million dollars in tax",
            "$701 million in tax",
            "$71 million in tax",
        ),
        ("seven hundred one million dollars", "$701,000,000.", "$701,000"),
        ("five trillion dollars", "$5 trillion", "$5,000,000"),
        ("one point five million", "1,500,000", "1,500"),
        ("three dollars and twenty cents", "$3.20", "$3.12"),
        ("in nineteen thirty one we", "in 1931, we", "in 1981, we"),
        ("twenty oh five", "2005", "2009"),
        ("the nineteen eighties", "the 1980s", "the 1990s"),
        ("two point six five", "2.65", "2.5"),
        ("up fifteen percent", "up 15%", "up 50%"),
        ("ten to twelve percent more", "10-12% more", "10-20% more"),
        ("one point three to one point five", "1.3 to 1.5", "1.3 to 1.9"),
        ("the twenty first", "the 21st", "the 23rd"),
        ("two six eight four four one eight", "268-4418", "268-418"),
        ("nine twenty three sixty three", "92363", "92373"),
        ("four pounds", "£4", "€4"),
    ],
)
def test_a_number_fits_the_words_that_say_it_and_no_others(said, right, wrong):
    assert fit(said, right) == pytest.approx(0, abs=1e-3)
    assert fit(said, wrong) <= A_LETTER


def test_a_reading_that_nobody_foresaw_costs_only_so_much_a_digit():
    assert -40 < fit("a dozen", "12") < A_LETTER


def test_a_group_of_zeros_too_many_lowers_the_bound_at_once():
    guide = guide_hearing("seven hundred and one million dollars in tax")
    bounds = [after(guide, "$701" + ",000" * groups).bound for groups in range(1, 7)]
    assert bounds[0] == bounds[1] > A_LETTER >= bounds[2]
    assert bounds == sorted(bounds, reverse=True) and bounds[4] < -1e20


def test_a_round_number_is_read_in_another_language():
    said = "drei millionen euro"
    wrong = (fit(said, f"3{'.000' * groups} Euro", "de") for groups in (1, 3, 4))
    assert fit(said, "3.000.000 Euro", "de") == 0 and max(wrong) <= A_LETTER


@pytest.mark.parametrize("language", ["de", "sw", None])
def test_zeros_hold_no_speech_in_any_language(language):
    scores = scores_of("saba milioni na kisha maneno mengi sana yanafuata")
    guide = CtcPrefixScorer(scores, TextSpeller(False))
    if language:
        guide = NumberScorer(scores, guide.speller, language, 8.0)
    thousands, trillions = (guide.finish(after(guide, "7" + ",000" * x)).whole for x in (1, 4))
    assert trillions <= thousands + 1e-3 or language == "de"
    assert trillions < 10 * A_LETTER


def test_a_number_is_timed_by_the_reading_that_was_said():
    guide = guide_hearing("in twenty ten five million dollars came")
    units = guide.units_of([" in", " 2010,", " $5", " million", " came."])
    spelled = ["".join(chr(96 + (x + 1) // 2) for x in own.tolist()) for own in units]
    assert spelled == ["in", "twentyten", "five", "milliondollars", "came"]


@given(st.text("0123456789$£,.-:/% smillion", max_size=24), st.sampled_from(["en", "de", "sw"]))
def test_any_figures_can_be_scored_and_timed(text, language):
    guide = guide_hearing("one two", language)
    assert guide.finish(after(guide, text)).whole <= 0
    words = [f" {word}" for word in text.split()]
    assert [len(own) > 0 for own in guide.units_of(words)] == [True] * len(words)


@given(st.text(max_size=12))
def test_any_text_has_readings_or_none(text):
    assert all(figure_readings(text, "en"))


@given(
    st.one_of(st.integers(0, 12_000), st.integers(0, 10**15 - 1)),
    st.sampled_from([1, 1000, 10**6]),
    st.sampled_from(["cardinal", "ordinal", "year"]),
)
def test_english_numbers_are_spelled_as_num2words_spells_them(value, rounding, kind):
    value -= value % rounding - value % 7 * (rounding > 1)
    assert list(number_words(str(value), kind)) == re.findall("[a-z]+", num2words(value, to=kind))


def test_the_rivals_of_a_number_are_a_digit_away():
    assert {"934", "903.5", "93.4", "903.41"} < set(near_numbers("903.4"))
    assert {"5,301", "530", "52,300"} < set(near_numbers("5,300"))
    assert not {"10", "010", "00"} & set(near_numbers("10"))


def test_only_a_number_that_fits_badly_gives_way_to_its_best_rival():
    def gains(proposals):
        yield from ()
        return [{b" $934,": 5.0, b" $903.5,": 1.0}.get(bytes(x.tokens), -1.0) for x in proposals]

    tokens = SimpleNamespace(encode=lambda text: list(text.encode()), bytes_of=lambda x: bytes([x]))
    words = [
        TimedWord(Word("$903.4,", at, at + 1), Evidence(alignment_cost=cost), (0,))
        for at, cost in enumerate([70.0, 70.0, 3.0])
    ]
    revised = run_alone(with_likelier_numbers(words, tokens, gains, settled=1))
    assert [found.word.word for found in revised] == ["$903.4,", "$934,", "$903.4,"]


class FondOfZeros:
    """A decoder that would rather write ",000" than go on. A slot is the text so far."""

    TEXTS = (b"", b" $", b"701", b",", b"000", b" million", b" went", b" to", b" owners")
    AFTER = ({1: 1}, {2: 1}, {3: 0.8, 5: 0.2}, {4: 1}, {3: 0.99, 6: 0.01}, {6: 1}, {7: 1}, {8: 1})

    def forward(self, texts):
        return [(*past, *tokens) for _, past, tokens in texts]

    def top_k(self, places, suppress_mask, count, queried):
        chances = [(*self.AFTER, {0: 1})[last] for _, last in places]
        return [
            TopK(list(own), np.log(list(own.values())).tolist(), [np.log(own.get(0, 1e-3))])
            for own in chances
        ]


def test_a_loop_of_zeros_does_not_swallow_the_speech_after_a_sum():
    guide, texts = (
        guide_hearing("seven hundred one million dollars went to owners"),
        FondOfZeros.TEXTS,
    )
    problem = Problem(FondOfZeros(), None, (0,), 0, None, texts.__getitem__, guide, 100)
    search = TokenStack(problem, load_settings().of(TokenSettings))
    while search.stack:
        step_together([search])
    text = b"".join(map(texts.__getitem__, search.best_ended()[0].tokens))
    assert text == b" $701 million went to owners"
