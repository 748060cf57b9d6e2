import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, invoke, refusal, result_of, written

from asrstar import AsrstarError, Recognizer
from asrstar.corpus.recordings import find_recordings
from asrstar.errors import capture_warnings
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


def test_a_right_text_for_a_part_of_the_recording_is_taken(hub, data):
    talk, rate = soundfile.read(data / "talks" / "nasa-podcast.flac", frames=15 * 16_000)
    neural = Recognizer("en-neural")
    result = neural.align(talk, "Thank you so much for having me.", rate)
    assert all(4 < word.start < 7 for word in result.words) and len(result.gaps) == 2
    with pytest.raises(AsrstarError, match="does not match"):
        neural.align(talk, "It is a truth that he was in the house", rate)


def test_many_differences_get_one_warning_that_names_the_better_model(recognizer, data):
    talk, rate = soundfile.read(data / "talks" / "nasa-podcast.flac", frames=30 * 16_000)
    listed = find_recordings([], data / "talks" / "manifest.tsv")
    text = next(item.text for item in listed if "nasa" in item.id).split()
    with capture_warnings() as messages:
        recognizer.align(talk, " ".join(text[:100]), rate)
    (warning,) = (text for _, text, _ in messages if "pronunciations" not in text)
    assert "of 100 words were not spoken" in warning and "--model en-neural" in warning


@pytest.mark.parametrize(
    "text", ["Дети играли в саду.", "Los niños jugaron en el jardín hasta que se puso el sol."]
)
def test_an_english_model_names_the_cure_for_a_text_in_another_language(text, tmp_path):
    assert "--model whisper-base" in refusal("align", EXAMPLE, written(tmp_path / "t", text))
