"""A mangled file is read or refused with a message. HYPOTHESIS_PROFILE=thorough tries more."""

import contextlib
import io
import shutil

import numpy as np
import pytest
import soundfile
from helpers import written
from hypothesis import given
from hypothesis import strategies as st
from lm.test_grammars import GRAMMAR
from lm.test_language_models import ARPA
from toy import PHONES

from asrstar import AsrstarError
from asrstar.audio.files import read_samples
from asrstar.corpus import pairing
from asrstar.corpus.recordings import find_recordings
from asrstar.corpus.transcripts import read_transcripts
from asrstar.graphs.graph import build_graph, read_graph
from asrstar.lattice.nbest import best_paths
from asrstar.lattice.slf import read_slf
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.lexicon.transcript import written_words
from asrstar.lm.automaton import ngram_automaton
from asrstar.lm.classes import read_classes
from asrstar.lm.grammar import read_grammar
from asrstar.lm.load import load_ngrams
from asrstar.lm.sentences import read_sentences
from asrstar.models.lexical.ctc.emissions import GivenEmissions
from asrstar.models.lexical.ctc.tokens import column_names, read_tokens
from asrstar.models.lexical.mixture.sphinx import read_sphinx_model
from asrstar.settings import defaults
from asrstar.settings.reading import load_settings
from asrstar.storage.arrays import Bundle, write_bundle
from asrstar.storage.text import read_text
from asrstar.text.cues import without_cues

PIECES = st.sampled_from(
    [
        b"",
        b"\n",
        b" ",
        b"\t",
        b"-",
        b"0",
        b"99999999999",
        b"nan",
        b"1e999",
        b"<",
        b">",
        b"(",
        b"|",
        b";",
        b'"',
        b"=",
        b"\\",
        b"\xff\xff\xff\x7f",
        b"\0\0\0\0",
    ]
) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), PIECES), min_size=1, max_size=4)


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def transcript(path):
    return written_words(without_cues(read_text(path), path), ())


PARSERS = {
    "arpa": (ARPA, lambda path: ngram_automaton(load_ngrams(path))),
    "jsgf": (GRAMMAR, lambda path: read_grammar(path, ())),
    "lexicon": (
        "ab 0.5 a b\nab(2) a1 # note\nc c\n",
        lambda path: build_graph(read_dictionary(path, PHONES.names), PHONES),
    ),
    "classes": ("class A a b:2\nnext <s> A 3\nnext A </s>\n", read_classes),
    "slf": (
        "base=10 lmscale=2\nN=3 L=2\nI=0 t=0\nI=1 t=1 W=a\nI=2 t=2\n"
        "J=0 S=0 E=1 a=-1\nJ=1 S=1 E=2 W=b l=-2\n",
        lambda path: list(best_paths(read_slf(path, 1, 0))),
    ),
    "manifest": (
        'id,audio,text\na,a.wav,"x, y"\nb,b.wav,z\n',
        lambda path: (read_transcripts(path), find_recordings([], path)),
    ),
    "text": (
        "Chapter IV. Mr. X paid $1,200.50 at 3:05 on the 2nd of 1990s.",
        lambda path: list(read_sentences([path])),
    ),
    "config": ("beam = 90\n[live]\nspan = 20\n", lambda path: load_settings(config=path)),
    "tokens": ('{"<pad>": 0, "a": 1, "|": 2}', lambda path: column_names(read_tokens(path), path)),
    "wav": (
        saved(lambda file: soundfile.write(file, np.zeros(20), 16_000, format="WAV")),
        lambda path: len(read_samples(path, 16_000)),
    ),
    "npy": (
        saved(lambda file: np.save(file, np.zeros((2, 3)))),
        lambda path: list(GivenEmissions("ab", 0.02, "").open(str(path)).chunks()),
    ),
    "ogg": (
        saved(lambda file: soundfile.write(file, np.zeros(2000), 16_000, format="OGG")),
        lambda path: len(read_samples(path, 16_000)),
    ),
    "fsg": ("FSG_BEGIN a\nS 0\nF 1\nT 0 1 0.5 one\nT 1 0 1\n", lambda path: read_grammar(path, ())),
    "jsgf import": (
        "grammar a;\nimport <a.*>;\npublic <b> = <a.c>;\n<c> = d;",
        lambda path: read_grammar(written(path.with_name("a.gram"), path.read_bytes()), ()),
    ),
    "spreadsheet": ('word;phones\n"ab";"a b"\nc;c;;\n', read_dictionary),
    "numbered tokens": ("<blk> 0\na 1\n#0 2\n", lambda path: column_names(read_tokens(path), path)),
    "subtitles": ("WEBVTT\n\n1\n00:01.0 --> 00:02.0\n<v A>b &amp; c\n\nNOTE d\n", transcript),
    "textgrid": (
        '"ooTextFile"\n"TextGrid" 0 1 <exists> 1 "IntervalTier" "a" 0 1 1 0 1 "b"',
        transcript,
    ),
    "transcript": (
        "[00:01] ANNA: $3.50, 1/2 or 2¾ at 9:05pm (sic) on 3/4/2020; 10-12 km, -0.5% of 555-0100",
        transcript,
    ),
    "stm": (
        "a 1 b 0.0 1.5 <o> c { d / @ }\na 1 b 1.5 2.0 e\n",
        lambda path: [
            pairing.reference_words(one.text, ["c"], pairing.splitter(None))
            for one in pairing.paired(*[pairing.file_texts(path, False)] * 2)[0].by_id.values()
        ],
    ),
}


def mangled(data, edits):
    for share, cut, piece in edits:
        at = int(share * len(data))
        data = data[:at] + piece + data[at + cut :]
    return data


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.parametrize("kind", PARSERS)
def test_the_clean_file_is_read(kind, home):
    assert PARSERS[kind][1](written(home / kind, PARSERS[kind][0]))


@pytest.mark.parametrize("kind", PARSERS)
@given(EDITS)
def test_a_mangled_file_is_read_or_refused_in_one_line(kind, home, edits):
    clean, read = PARSERS[kind]
    try:
        read(
            written(
                home / kind, mangled(clean if isinstance(clean, bytes) else clean.encode(), edits)
            )
        )
    except AsrstarError as error:
        assert "\n" not in str(error)


@given(
    st.sampled_from(["feat.params", "mdef", "means", "transition_matrices", "sendump", "lm"]),
    EDITS,
    st.integers(60, 1500),
)
def test_a_mangled_sphinx_file_is_refused(home, name, edits, head):
    """Cut short as well, so that each must be refused, and quickly."""
    folder = shutil.copytree(defaults.acoustic_model(), home / "sphinx", dirs_exist_ok=True)
    with (defaults.language_model() if name == "lm" else folder / name).open("rb") as file:
        written(folder / name, mangled(file.read(head), edits))
    written(folder / "variances", b"")
    with pytest.raises(AsrstarError):
        load_ngrams(folder / name) if name == "lm" else read_sphinx_model(folder)


@given(
    st.sampled_from(["nodes", "entry_word"]),
    st.floats(0, 0.99),
    st.integers(-3, 12) | st.integers(-(2**31), 2**31 - 1),
)
def test_a_stored_graph_that_passes_its_checks_can_be_walked(home, name, share, value):
    facts, arrays = build_graph(
        {"ab": [("a", "b")], "a": [("a",)], "cab": [("c", "a", "b")]}, PHONES
    ).to_bundle()
    arrays[name].ravel()[int(share * arrays[name].size)] = value
    write_bundle(home / "graph", "graph", 1, Bundle(facts, arrays))
    with contextlib.suppress(AsrstarError):
        graph = read_graph(home / "graph", PHONES)
        for node in graph.nodes:
            assert all(
                graph.nodes[child]["phone"] in range(4)
                for child in range(node["first_child"], node["stop_child"])
            )
            assert all(
                graph.entry_word[entry] in range(4)
                for entry in range(node["first_entry"], node["stop_entry"])
            )
