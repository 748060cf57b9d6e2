from pathlib import Path

import pytest
from helpers import EXAMPLE, SAID, output, refusal, result_of, written

GRAMMAR = """#JSGF V1.0;
grammar day;
<place> = /3/ garden | /1/ kitchen;  // weights
<word> = sun | moon | went | down;
public <said> = [all] the (children | dogs) played in the <place> {tag} until the <word>+;
"""
CARDS = Path("/usr/share/pocketsphinx/test/data/cards")


@pytest.mark.parametrize("search", ["block", "two-pass"])
def test_a_jsgf_grammar_is_recognised_with_alternatives(search, tmp_path):
    result = result_of(
        "decode",
        EXAMPLE,
        "--grammar",
        written(tmp_path / "g", GRAMMAR),
        "--search",
        search,
        "--nbest",
        3,
        "--config",
        written(tmp_path / "c", "graph_beam = 300\nbeam = 400"),
    )
    assert result["text"] == SAID
    assert len(result["nbest"]) > 1
    assert min(word["confidence"] for word in result["words"][:6]) > 0.5


def test_speech_outside_a_list_of_phrases_has_low_confidence(tmp_path):
    result = result_of(
        "decode", EXAMPLE, "--grammar", written(tmp_path / "g", "Switch it off!\nOpen 2 books\n")
    )
    assert result["text"] in ("switch it off", "open two books")
    assert max(word["confidence"] for word in result["words"]) < 0.3


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("public <a> = yes;\n<b> = (no;", "line 4"),
        ("public <a> = x <a> y | z;", "regular"),
        ("public <a> = " + "(" * 5000 + "x" + ")" * 5000 + ";", "nest"),
        (
            "public <r0> = x;" + "".join(f"public <r{n + 1}> = <r{n}> <r{n}>;" for n in range(40)),
            "over",
        ),
        ("public <a> = <b>;", 'no rule "b"'),
    ],
    ids=["syntax", "recursion", "nesting", "expansion", "undefined"],
)
def test_a_bad_grammar_is_refused(rules, cause, tmp_path):
    assert cause in refusal(
        "decode", EXAMPLE, "--grammar", written(tmp_path / "g", f"#JSGF V1.0;\ngrammar g;\n{rules}")
    )


@pytest.mark.skipif(not CARDS.is_dir(), reason="Debian's pocketsphinx-testdata is not installed")
def test_the_cards_recordings_decode_rightly(tmp_path):
    heard = written(tmp_path / "heard", output("decode", CARDS, "--grammar", CARDS / "cards.gram"))
    assert output("score", CARDS / "cards.transcription", heard).startswith("WER 0.00 %")


@pytest.mark.skipif(not CARDS.is_dir(), reason="Debian's pocketsphinx-testdata is not installed")
def test_another_sphinx_model_works():
    home = CARDS.parent
    options = (
        "--rate",
        16_000,
        "--model",
        home / "an4_ci_cont",
        "--grammar",
        home / "goforward.gram",
    )
    assert output("decode", home / "goforward.raw", *options) == "go forward ten meters"
