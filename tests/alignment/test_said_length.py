"""How long a word is when said, against the words that a reader says."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar.lexicon.said_length import letters_said


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("$701,000,000", "seven hundred and one million dollars"),
        ("1984,", "nineteen eighty four"),
        ("3.5%", "three point five percent"),
        ("10-15", "ten to fifteen"),
        ("007", "zero zero seven"),
        ("NBC", "en bee see"),
        ("1.250.000", "eine Million zweihundertfünfzigtausend"),
        ("47", "сорок семь"),
        ("٣٥", "khamsa wa thalathun"),
        ("你好", "ni hao"),
    ],
)
def test_a_word_is_about_as_long_as_its_reading(written, said):
    assert 0.65 < letters_said(written) / len(said.replace(" ", "")) < 2


def test_a_plain_word_has_its_own_letters():
    assert [letters_said(x) for x in ("house,", "“Don't!”", "привет", "...")] == [5, 4, 6, 1]


@pytest.mark.parametrize("turn", [",000", "0", ".0", "-1"])
def test_a_loop_of_digits_stops_growing(turn):
    assert letters_said("$701" + turn * 48) == letters_said("$701" + turn * 24)


@given(st.text())
def test_any_text_has_a_length(text):
    assert letters_said(text) >= 1
