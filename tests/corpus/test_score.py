import json
import random

import jiwer
import pytest
from helpers import EXAMPLE, SAID, invoke, output, refusal, rendered, spoken, written
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from asrstar.corpus.scoring import align_words, count_errors
from asrstar.output.formats import suffix_of

SENTENCES = st.lists(st.sampled_from(["a", "b", "c", "d"]), min_size=1, max_size=9).map(" ".join)


@given(SENTENCES, SENTENCES)
def test_errors_match_jiwers(said, heard):
    ours, theirs = count_errors([(said, heard)]), jiwer.process_words(said, heard)
    assert (ours.substitutions, ours.deletions, ours.insertions) == (
        theirs.substitutions,
        theirs.deletions,
        theirs.insertions,
    )
    assert ours.wer == pytest.approx(theirs.wer)


@pytest.mark.parametrize(
    "reference",
    [
        "a-1\tOne, two!\nb-1\tthree four\n",
        "a-1 ONE TWO\nb-1 three four",
        'a-1;"one; two"\nb-1;three four',
        "one two (a-1)\nthree four (b-1)\n",
        "id,text\na-1,one two\nb-1,three four\n",
    ],
)
def test_every_kind_of_reference_gives_the_same_count(reference, tmp_path):
    files = (
        written(tmp_path / "said", reference),
        written(tmp_path / "heard", "b-1\tthree\na-1\tone too\n"),
    )
    report = json.loads(output("score", *files, "--json", "--per-speaker"))
    assert (report["wer"], report["accuracy"], report["speakers"]["b"]["deletions"]) == (
        0.5,
        0.625,
        1,
    )


def test_a_missing_id_is_reported_and_counted(tmp_path):
    result = invoke(
        "score",
        written(tmp_path / "said", "a\tone\nb\ttwo\n"),
        written(tmp_path / "heard", "a\tone\n"),
    )
    assert "WER 50.00 %" in result.stdout
    assert "count as deletions: b" in result.stderr


@pytest.mark.parametrize("speakers", [(None, None), ("1", "2"), ("Ann Lee", "Bo")])
@pytest.mark.parametrize(
    "form", ["txt", "tsv", "json", "ctm", "md", "srt", "vtt", "textgrid", "html"]
)
def test_folders_are_paired_by_path_in_any_of_our_formats(form, speakers, tmp_path):
    if form == "tsv" and speakers[1] == "Bo":
        speakers = ("Ann Lee", "1")  # on its one line, a later name cannot be told from a word
    words = spoken("Yes. R&D is one_two.", speaker=speakers[0], confidence=1.0)
    words += spoken("Yes.", start=4, speaker=speakers[1]) + spoken(
        "Yes.", start=5, speaker=speakers[1]
    )
    for year, said in (
        ("1970", "yes R&D is one two yes yes"),
        ("1980", "no R&D is one two yes yes"),
    ):
        written(tmp_path / "said" / year / "a.b.txt", said)
        text = rendered(form, words, highlight_words=year == "1970", paragraphs=year == "1970")
        written(tmp_path / "heard" / year / f"a.b{suffix_of(form)}", text)
    written(tmp_path / "said" / "README.md", "# Tapes\n\nFrom the attic.\n")
    written(tmp_path / "said" / "manifest.tsv", "id\taudio\ttext\na\ta.wav\tyes\n")
    report = json.loads(output("score", tmp_path / "said", tmp_path / "heard", "--json"))
    assert (report["wer"], report["words"], report["missing"]) == (1 / 16, 16, [])


def test_a_file_with_ids_scores_a_folder_of_word_graphs(tmp_path):
    output("decode", EXAMPLE, "--format", "slf", "-o", f"{tmp_path}/heard/")
    said = written(tmp_path / "said.tsv", f"example\t{SAID}\n")
    assert output("score", said, tmp_path / "heard").startswith("WER 0.00 %")


def test_errors_by_character_match_jiwers_and_text_without_spaces_is_told_of_them(tmp_path):
    said = written(tmp_path / "said", "a\t今日は、いい天気です。ＯＫ\n")
    heard = written(tmp_path / "heard", "a\t今日は いい転機で ok\n")
    report = json.loads(output("score", said, heard, "--characters", "--json"))
    assert report["cer"] == pytest.approx(jiwer.cer("今日はいい天気ですok", "今日はいい転機でok"))
    assert "Use --characters" in invoke("score", said, heard).stderr


def test_rttm_gives_the_share_of_time_with_the_wrong_speaker(tmp_path):
    line = "SPEAKER {} 1 {} {} <NA> <NA> {} <NA> <NA>\n".format
    true = written(tmp_path / "true" / "a.rttm", line("a", 0, 6, "x") + line("a", 6, 4, "y"))
    found = written(tmp_path / "found" / "a.rttm", line("b", 0, 7, 1) + line("b", 7, 3, 2))
    assert output("score", "--rttm", true, found, "--collar", 0).startswith("DER 10.00 %")
    report = json.loads(output("score", "--rttm", true.parent, found.parent, "--json"))
    assert report["der"] == pytest.approx(0.75 / 9)
    refusal("score", true, found, "--collar", 0, status=2)


@pytest.mark.parametrize("lost", [0, 9000])
def test_a_long_text_that_is_scored_in_parts_has_the_errors_of_the_shortest_edit(lost):
    chance = random.Random(0)
    said = chance.choices("aabcdeefghiklmnoprst", k=45_000)
    heard = [x for sign in said for x in chance.choices([[sign], [], ["x", "y"]], [18, 1, 1])[0]]
    del heard[7000 : 7000 + lost]
    pairs = align_words(said, heard)
    assert [[x for x in side if x] for side in zip(*pairs)] == [said, heard]
    # Beside a lost passage, the shortest edit finds a few more matches by chance.
    excess = sum(a != b for a, b in pairs) - Levenshtein.distance(said, heard)
    assert 0 <= excess <= lost / 300
