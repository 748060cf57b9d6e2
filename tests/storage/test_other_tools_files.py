"""Other tools' files are read as those tools read them, or refused by their real name."""

import bz2
import lzma

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, invoke, output, refusal, written

from asrstar.lattice.slf import read_slf
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.lm.load import load_ngrams
from asrstar.models.lexical.ctc.tokens import read_tokens

ARPA = "\\data\\\nngram 1=4\n\n\\1-grams:\n-1\t<s>\n-1\t</s>\n-1\ta\u00a0b\n-1\tc\n\n\\end\\\n"


@pytest.mark.parametrize(
    "text",
    [
        "tea,T IY\n",
        "word;phones\ntea;T IY\n",
        '"tea"\t"T IY"\n',
        "tea,T,IY,,\n",
        "Phones,Word,Notes\nT IY,tea,new\n",
    ],
)
def test_a_spreadsheets_lexicon_is_read(text, tmp_path):
    assert read_dictionary(written(tmp_path / "d", text)) == {"tea": [("T", "IY")]}


def test_a_few_pronunciations_can_be_added(tmp_path):
    names = written(tmp_path / "d", "gardn G AA R D AH N\n")
    assert output(
        "decode", EXAMPLE, "--add-lexicon", names, "--hotword", "in the gardn"
    ) == SAID.replace("garden", "gardn")
    assert "--add-lexicon" in invoke("decode", EXAMPLE, "--lexicon", names).stderr


@pytest.mark.parametrize("pack", [bytes, lambda x: bz2.compress(x, 1), lzma.compress])
def test_an_arpa_word_may_hold_a_unicode_space(pack, tmp_path):
    assert (
        len(set(load_ngrams(written(tmp_path / "lm", pack(ARPA.encode()))).words) - {"<unk>"}) == 4
    )


@pytest.mark.parametrize(
    ("opening", "name"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0\0", "KenLM"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "DMP"),
    ],
)
def test_a_binary_language_model_is_refused_by_its_name(opening, name, tmp_path):
    assert name in refusal("decode", EXAMPLE, "--lm", written(tmp_path / "lm", opening))


def test_an_fsg_and_a_jsgf_import_are_read(tmp_path):
    steps = "".join(
        f"TRANSITION {at} {at + 1} 1.0 {word}\n" for at, word in enumerate(SAID.split())
    )
    fsg = f"FSG_BEGIN a\nNUM_STATES 12\nSTART_STATE 0\nFINAL_STATE 11\n{steps}FSG_END\n"
    written(
        tmp_path / "parts.gram",
        f"#JSGF V1.0;\ngrammar parts;\npublic <All> = {SAID};\n<all> = no;\n",
    )
    jsgf = "#JSGF V1.0;\ngrammar main;\nimport <parts.All>;\npublic <top> = <All>;\n"
    for text in (fsg, jsgf):
        assert output("decode", EXAMPLE, "--grammar", written(tmp_path / "main.gram", text)) == SAID


@pytest.mark.parametrize(
    "text", ["<blk> 0\n▁a 1\nb 2\n#0 3\n#1 4\n", '{"<pad>": 0, "▁a": 1, "b": 2}']
)
def test_token_lists_of_k2_and_hugging_face_are_read(text, tmp_path):
    emissions = np.log(np.eye(3, dtype=np.float32)[[0, 1, 0, 2, 0, 0]] + 1e-6)
    np.save(tmp_path / "e.npy", emissions)
    tokens, phrases = written(tmp_path / "tokens", text), written(tmp_path / "g", "ab\na\n")
    assert read_tokens(tokens)[1:3] == ["▁a", "b"]
    assert output("decode", tmp_path / "e.npy", "--tokens", tokens, "--grammar", phrases) == "ab"


def test_an_slfs_scales_and_its_last_nodes_word_count(tmp_path):
    nodes = "N=2 L=1\nI=0 t=0\nI=1 t=50 W=yes\nJ=0 S=0 E=1 a=-2\n"
    path = written(tmp_path / "a.slf", f"VERSION=1.0\nbase=10\nacscale=0.5\ntscale=0.01\n{nodes}")
    graph = read_slf(path, 1, 0)
    assert (graph.words, graph.times[-1]) == (["yes"], 0.5)
    assert graph.arcs["acoustic"].sum() == pytest.approx(-np.log(10))


def test_rescoring_starts_a_sentence_after_a_long_pause(tmp_path):
    grams = "\\1-grams:\n-1 <s> 0\n-1 </s>\n-1 a 0\n-1 b 0\n-1 c 0\n\n"
    grams += "\\2-grams:\n-0.1 <s> c\n-0.1 a b\n"
    lm = written(tmp_path / "lm", f"\\data\\\nngram 1=5\nngram 2=2\n\n{grams}\n\\end\\\n")
    links = "J=0 S=0 E=1 W=a\nJ=1 S=1 E=2 W=!NULL\nJ=2 S=2 E=3 W=!NULL\n"
    links += "J=3 S=3 E=4 W=b\nJ=4 S=3 E=4 W=c\n"
    graph = written(
        tmp_path / "a.slf", "N=5 L=5\n" + "".join(f"I={x} t={x}\n" for x in range(5)) + links
    )
    assert output("rescore", graph, "--lm", lm) == "a c"
    assert (
        output(
            "rescore",
            graph,
            "--lm",
            lm,
            "--config",
            written(tmp_path / "c", "sentence_breaks = false"),
        )
        == "a b"
    )
