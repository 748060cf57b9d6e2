import json

import jiwer
import pytest
from helpers import invoke, output, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar.corpus.scoring import count_errors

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
