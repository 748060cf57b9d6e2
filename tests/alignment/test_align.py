import numpy as np
import pytest
from helpers import EXAMPLE, invoke, refusal, result_of, written

from asrstar.lexicon.normalise import spoken_words


def test_words_keep_their_spelling_and_get_phones(tmp_path):
    text = "“The children played—in the GARDEN,” until the sun went down!"
    words = result_of("align", EXAMPLE, written(tmp_path / "t", text))["words"]
    assert [word["word"] for word in words][:4] == ["“The", "children", "played—", "in"]
    assert [phone["phone"] for phone in words[-1]["phones"]] == ["D", "AW", "N"]
    assert all(word["start"] == word["phones"][0]["start"] < word["end"] for word in words)


def test_an_unknown_word_gets_a_pronunciation_and_is_listed(tmp_path):
    result = invoke(
        "align",
        EXAMPLE,
        written(tmp_path / "t", "The children played in the gardden until the sun went down."),
    )
    assert result.exit_code == 0
    assert "gardden (G AA R D" in result.stderr


def test_unspoken_words_have_no_times_and_unwritten_speech_is_a_gap(recognizer, samples):
    sentence = "The children played in the garden until the sun went down. "
    extra = "Nobody ever spoke this purple passage about volcanoes. "
    padded = recognizer.align(np.tile(samples, 2), sentence + extra + sentence)
    assert [word.start is None for word in padded.words] == [False] * 11 + [True] * 8 + [False] * 11
    (gap,) = recognizer.align(samples, "The children played in the garden").gaps
    assert gap.end - gap.start > 1


def test_an_unrelated_text_is_refused(tmp_path):
    text = written(
        tmp_path / "t",
        "Quarterly revenue exceeded every forecast because of vigorous foreign exports.",
    )
    assert "does not match" in refusal("align", EXAMPLE, text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Dr. Who's 2nd", "doctor who's second"),
        ("in 1984, $3.50", "in nineteen eighty four three dollars fifty cents"),
        ("1,200 & 7%", "one thousand two hundred and seven percent"),
    ],
)
def test_text_is_normalised_to_what_a_reader_says(text, said):
    assert " ".join(spoken_words(text)) == said
