"""What someone chose or corrected in a result: times, paragraphs, ticks, gaps and moved words."""

import json
import pickle
import re
from dataclasses import replace

import pytest
import word_times
from helpers import invoke, output, spoken, written

from asrstar import Result, Word
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.transcript import Gap


def as_format(name, words, gaps=(), **more):
    result = Result(tuple(words), 20, 0.0, gaps=tuple(gaps), language="en", **more)
    return "".join(FORMATS[name].write(Document.of(result, "a" * (name == "json"))))


def stored(tmp_path, words, gaps=(), change=lambda _: None, **more):
    result = json.loads(as_format("json", words, gaps, **more))
    change(result)
    return written(tmp_path / "a.json", json.dumps(result))


def converted(path):
    return json.loads(output("convert", path, "--format", "json"))


def said(text, start=0.0, **more):
    return spoken(text, start, language="en", **more)


def opening(words):
    return [replace(words[0], paragraph=True), *words[1:]]


@pytest.mark.parametrize("example", word_times.TABLE["examples"], ids=lambda one: one["rule"])
def test_convert_passes_the_table_of_times(example, tmp_path):
    def change(result):
        result["text"] = word_times.text_after(example)

    path = stored(tmp_path, word_times.WORDS, [word_times.GAP], change)
    word_times.check(example, converted(path))


@pytest.mark.parametrize("copy", ["text", "segments"])
def test_a_word_added_at_a_turns_start_has_that_turns_time_speaker_and_paragraph(copy, tmp_path):
    def change(result):
        part = result if copy == "text" else result["segments"][1]
        part["text"] = part["text"].replace("Go", "Later, Go")

    words = said("Stay here.", speaker="1") + opening(said("Go home.", 9.0, speaker="2"))
    segment = converted(stored(tmp_path, words, change=change))["segments"][1]
    expected = {"text": "Later, Go home.", "start": 8.6, "speaker": "2", "paragraph": True}
    assert expected.items() <= segment.items()


def test_corrections_far_apart_in_a_long_text_are_each_timed_at_their_place(tmp_path):
    def change(result):
        result["text"] = result["text"].replace("Go on.", "Go home. Go on.").replace("So", "Oh")

    filler = " ".join(f"w{number}" for number in range(30))
    words = said(f"So {filler}.") + said(f"Go on. {filler} So", 12.0)
    result = converted(stored(tmp_path, words, [Gap(10, 11.8)], change))
    typed = [(x["word"], x["start"], x["end"]) for x in result["words"] if x.get("checked")]
    assert typed == [("Oh", 0, 0.3), ("Go", 10, 10.6), ("home.", 10.6, 11.8), ("Oh", 21.6, 21.9)]


def test_a_correction_that_cannot_be_read_in_its_time_is_warned_of(tmp_path):
    def warning_for(added):
        def change(result):
            result["text"] = f"We met {added} today."

        return invoke("convert", stored(tmp_path, said("We met today."), change=change)).stderr

    assert warning_for("her") == ""
    warning = warning_for("all of the people from the other office")
    assert '"all of the people' in warning and "too little to read" in warning


def test_a_gap_inside_a_sentence_stays_inside_its_paragraph():
    words = said("We met") + said("at noon.", 6.0) + said("Then rain.", 12.0)
    assert as_format("md", words, [Gap(1, 5), Gap(8, 11)]).split("\n\n") == [
        "**0:00** We met *(Not transcribed: 0:01.0 to 0:05.0)* at noon.",
        "*(Not transcribed: 0:08.0 to 0:11.0)*",
        "**0:12** Then rain.",
        "",
    ]


def test_a_segment_may_be_made_to_open_a_paragraph_or_not_to(tmp_path):
    def paragraphs(words, number, choice):
        path = stored(tmp_path, words, (), lambda x: x["segments"][number].update(paragraph=choice))
        return output("convert", path, "--paragraphs").split("\n\n")

    words = said("One. Two.") + said("Three.", 9.0)
    assert paragraphs(words, 1, True) == ["One.", "Two.", "Three."]
    assert paragraphs(words, 0, True) == ["One. Two. Three."]  # then no pause opens one
    assert paragraphs([words[0], *opening(words[1:])], 1, False) == ["One. Two.", "Three."]


def test_paragraphs_ticks_and_gaps_outlive_a_conversion(tmp_path):
    words = opening(said("We met")) + opening(said("at noon.", 6.0, checked=True, confidence=0.2))
    gaps = [Gap(1, 5, "Ann", joins="next")]
    path = stored(tmp_path, words, gaps, dismissed_gaps=(Gap(8, 9),), translated=True)
    result = converted(path)
    assert result == json.loads(path.read_text())
    assert [one.get("paragraph") for one in result["segments"]] == [True, True]
    assert [one.get("checked") for one in result["words"]] == [None, None, True, True]
    assert result["gaps"] == [{"start": 1, "end": 5, "speaker": "Ann", "joins": "next"}]
    assert (result["dismissed_gaps"], result["translated"]) == ([{"start": 8, "end": 9}], True)


def test_moved_words_stand_where_they_were_put_and_are_subtitled_when_they_were_said(tmp_path):
    path = stored(tmp_path, said("Last of all.", 9.0) + said("First.", 1.0))
    assert output("convert", path) == "Last of all. First."
    cues = re.findall(r"00:00:(\S+) --> \S+\n(.+)", output("convert", path, "--format", "srt"))
    assert cues == [("01,000", "First."), ("09,000", "Last of all.")]
    assert converted(path) == json.loads(path.read_text())


def test_a_word_that_was_pickled_with_fewer_fields_gets_the_usual_values():
    old = Word.__new__(Word)
    old.__setstate__(["Hi.", 0.0, 1.0, None, None, None, " ", "", None, "en"])
    assert as_format("md", [pickle.loads(pickle.dumps(old))]) == "**0:00** Hi.\n\n"
