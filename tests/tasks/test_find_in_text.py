"""`find --in-text`, and the ways in which `find` says a phrase."""

import itertools
import json
from dataclasses import replace

import pytest
from helpers import invoke, output, refusal, rendered, spoken, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar.lexicon.phrases import phrase_readings
from asrstar.tasks.find_in_text import TextFinder

TALK = spoken("We met Jon Smyth, at home.", 1, speaker="1")
TALK += spoken('He said "category". Cats left.', 61, speaker="Ann")


def hits(phrase, path):
    return [(x.start, x.end, x.speaker, x.text) for x in TextFinder([phrase]).hits(str(path))]


def test_a_hit_has_its_time_speaker_and_sentence(tmp_path):
    path = written(tmp_path / "a.json", rendered("json", TALK))
    line = output("find", "SMYTH at", tmp_path, "--in-text")
    assert line == f"{path}:00:00:01.900: Speaker 1: We met Jon Smyth, at home."
    assert json.loads(output("find", "category cats", path, "--in-text", "--format", "json")) == {
        **{"result": str(path), "id": "a", "audio": None, "phrase": "category cats"},
        **{"start": 61.6, "end": 62.2, "speaker": "Ann", "text": 'He said "category". Cats left.'},
    }
    assert hits("cat", path) == hits("home he", path) == []
    assert "--threshold" in refusal("find", "a", path, "--in-text", "--threshold", 1, status=2)
    assert "1 to 200 words" in refusal("find", "?", path, "--in-text")


@pytest.mark.parametrize(
    ("text", "before", "phrase"),
    [
        ("今日 は天 気で す。", "", "天気"),
        ("Die große Straße hier", " ", "GROSSE strasse"),
        ("un Café noir ici", " ", "cafe\u0301 noir"),
        ("of $5 trillion today", " ", "$5 trillion"),
        ("это Новый Год сегодня", " ", "новый-год"),
    ],
)
def test_a_phrase_is_found_in_any_script_and_form(text, before, phrase, tmp_path):
    path = written(tmp_path / "a.json", rendered("json", spoken(text, before=before)))
    assert [hit[:2] for hit in hits(phrase, path)] == [(0.3, 0.9)]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("copy", ["words", "segments", "text"])
def test_a_correction_counts_in_any_copy_of_the_text(copy, indent, tmp_path):
    result = json.loads(rendered("json", TALK))
    result[copy] = json.loads(json.dumps(result[copy]).replace("Smyth", "Smith"))
    path = written(tmp_path / "a.json", json.dumps(result, indent=indent))
    assert hits("jon smith", path) == [(1.6, 2.2, "1", "We met Jon Smith, at home.")]
    assert hits("smyth", path) == []


def test_a_speaker_who_was_renamed_in_one_copy_counts(tmp_path):
    result = json.loads(rendered("json", TALK))
    for word in result["words"][:6]:
        word["speaker"] = "Bo"
    assert hits("smyth", written(tmp_path / "a.json", json.dumps(result)))[0][2] == "Bo"


WORDS = st.sampled_from(["a", "b", "B.", '"a"', "ab", "a\\", '{"word":'])


@given(st.lists(st.tuples(WORDS, st.sampled_from([0, 0.3]), st.sampled_from("112")), max_size=20))
def test_skimming_finds_what_the_whole_reader_and_a_plain_scan_find(tmp_path_factory, steps):
    words, now = [], 0.0
    for text, length, speaker in steps:
        (word,) = spoken(text, now, speaker=speaker)
        words.append(replace(word, end=(now := round(now + length, 2))))
    line, folder = rendered("json", words), tmp_path_factory.getbasetemp()
    found = hits("a b", written(folder / "skimmed.json", line))
    assert found == hits("a b", written(folder / "whole.json", line.encode("utf-16")))
    assert [hit[:2] for hit in found] == [
        (one.start, other.end)
        for one, other in itertools.pairwise(words)
        if one.word.strip('"\\') == "a" and other.word in "b B." and one.speaker == other.speaker
    ]


def test_results_may_share_a_file_and_a_bad_one_costs_only_itself(tmp_path):
    lines = [rendered("json", TALK, name) for name in "xy"]
    written(tmp_path / "all.jsonl", "".join(lines) + "{broken\n")
    written(tmp_path / "z.json", lines[0])
    result = invoke("find", "jon", tmp_path, "--in-text")
    names = [line.split(":00:")[0].rpartition("/")[2] for line in result.stdout.splitlines()]
    assert names == ["all.jsonl (x)", "all.jsonl (y)", "z.json (x)"]
    assert result.exit_code == 1 and "all.jsonl, line 3" in result.stderr


@pytest.mark.parametrize(
    ("phrase", "said"),
    [
        ("$5 trillion", "five trillion dollars"),
        ("€3bn", "three billion euros"),
        ("the ANC's", "the a n c's"),
        ("AT&T", "a t and t"),
        ("50%", "fifty per cent"),
        ("nasa.gov", "nasa dot gov"),
        ("10 km", "ten kilometers"),
    ],
)
def test_a_phrase_is_sought_by_sound_as_people_say_it(phrase, said):
    assert said in map(" ".join, phrase_readings(phrase, ()))


def test_a_sum_is_not_sought_without_its_currency():
    assert all({"dollar", "dollars"} & set(said) for said in phrase_readings("$5", ()))
