import json

import pytest
from helpers import invoke, output, written


def scored(tmp_path, name, said, heard, *options):
    files = written(tmp_path / name, said), written(tmp_path / "heard.tsv", heard)
    return invoke("score", *files, "--json", *options)


@pytest.mark.parametrize(
    ("name", "said", "heard", "options", "wer"),
    [
        ("a.txt", "The cat\nsat down.\n", "a cat sat\ndown\n", ["--plain"], 0.25),
        (
            "a.trn",
            ";; a note\nthe { cat / dog } { uh / @ } sat (x)\n",
            "x\tthe dog sits\n",
            [],
            1 / 3,
        ),
        (
            "a.stm",
            ";; a note\nx 1 ann 0 1 <o,f0> the cat\nx 1 ann 1 2 sat down\n",
            "x\tthe cat sat\n",
            [],
            0.25,
        ),
        (
            "a.tsv",
            "x\tIt costs $42.\n",
            "x\tit costs forty two dollars\n",
            ["--normalise", "english"],
            0,
        ),
    ],
)
def test_each_kind_of_reference_gives_the_right_figure(name, said, heard, options, wer, tmp_path):
    assert json.loads(scored(tmp_path, name, said, heard, *options).stdout)["wer"] == pytest.approx(
        wer, abs=1e-3
    )


def test_digits_and_texts_without_ids_name_their_options(tmp_path):
    assert "--normalise" in scored(tmp_path, "a.tsv", "x\t42 cats\n", "x\tforty two cats\n").stderr
    assert "--plain" in scored(tmp_path, "a.txt", "The cat sat.\n", "the cat sat\n").stderr


def test_a_plain_result_scores_against_its_text(tmp_path):
    text = written(tmp_path / "a", "Yes, it is.")
    assert output("score", text, written(tmp_path / "b", "yes it is"), "--plain").startswith(
        "WER 0.00"
    )
