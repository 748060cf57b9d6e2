import math
from collections import defaultdict

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, output, refusal, result_of, written
from hypothesis import given
from hypothesis import strategies as st
from toy import sentence_score

from asrstar.lattice import nbest
from asrstar.lattice.compose import compose
from asrstar.lattice.graph import ARC, NULL, WordGraph
from asrstar.lattice.nbest import behind
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.lm.word_model import OpenVocabulary

ARCS = st.lists(
    st.tuples(st.integers(0, 4), st.integers(1, 3), st.integers(NULL, 2), st.floats(-9, 0)),
    max_size=12,
)


def graph_of(extra):
    arcs = [(a, min(a + step, 5), word, score, 0) for a, step, word, score in extra]
    arcs += [(node, node + 1, node % 3, -5.0, 0) for node in range(5)]
    return WordGraph(["a", "b", "c"], np.arange(6.0), np.sort(np.array(arcs, ARC)), 2.0, -1.0)


def every_path(graph, node=0):
    if node == len(graph.times) - 1:
        return [[]]
    return [
        [arc, *rest]
        for arc in np.flatnonzero(graph.arcs["source"] == node)
        for rest in every_path(graph, graph.arcs["target"][arc])
    ]


@given(ARCS)
def test_posteriors_are_each_arcs_share_of_all_paths(extra):
    graph, shares = graph_of(extra), np.zeros(len(extra) + 5)
    weights = [(path, math.exp(0.5 * graph.scores()[path].sum())) for path in every_path(graph)]
    for path, weight in weights:
        shares[path] += weight / sum(weight for _, weight in weights)
    np.testing.assert_allclose(graph.posteriors(0.5), shares, atol=1e-6)


@given(ARCS)
def test_a_rescored_graph_lists_every_string_once_and_in_order(extra):
    graph = graph_of(extra)
    model = estimate(make_corpus(["abca", "bb", "cab"]), 3)
    best = defaultdict(lambda: -math.inf)
    for path in every_path(graph):
        text = nbest.text_of(graph, graph.arcs[path])
        best[text] = max(
            best[text], graph.scores()[path].sum() + 2 * sentence_score(model, text.split())
        )
    composed, _ = compose(graph, OpenVocabulary(model).over(graph.words), 1e6)
    found = [(nbest.text_of(composed, arcs), score) for score, arcs in nbest.best_paths(composed)]
    assert dict(found) == pytest.approx(dict(best), abs=1e-3)
    assert [score for _, score in found] == pytest.approx(
        sorted(best.values(), reverse=True), abs=1e-3
    )


def test_ten_best_are_distinct_and_start_with_the_text():
    result = result_of("decode", EXAMPLE, "--nbest", 10)
    assert len({entry["text"] for entry in result["nbest"]}) == 10
    assert result["nbest"][0] == {"text": SAID, "score": result["score"]}


def test_a_stored_graph_reads_back_and_takes_another_lm(tmp_path):
    output("decode", EXAMPLE, "-o", graph := tmp_path / "a.slf")
    first, second = (entry["text"] for entry in result_of("rescore", graph, "--nbest", 2)["nbest"])
    assert first == SAID
    output("lm", "train", written(tmp_path / "t", f"{second}\n" * 5), "-o", tmp_path / "lm")
    assert output("rescore", graph, "--lm", tmp_path / "lm") == second
    assert "garden" in output("rescore", graph, "--format", "dot")


def test_a_pocketsphinx_lattice_is_read(tmp_path, samples):
    sphinx = pytest.importorskip("pocketsphinx", reason="it has no wheel for this Python")
    decoder = sphinx.Decoder(loglevel="FATAL")
    decoder.start_utt()
    decoder.process_raw((samples * 32768).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()
    decoder.get_lattice().write_htk(str(tmp_path / "theirs.slf"))
    assert "in the garden until the sun" in output(
        "rescore", tmp_path / "theirs.slf", "--lm", "default"
    )


def test_a_lattice_with_a_cycle_is_refused(tmp_path):
    assert "circle" in refusal(
        "rescore", written(tmp_path / "a.slf", "I=0\nI=1\nJ=0 S=0 E=1 W=a\nJ=1 S=1 E=0 W=b\n")
    )


def test_no_estimate_from_the_graph_is_listed_above_the_searchs_own_string():
    listed = behind("b", {"a": -1.0, "b": -2.0, "c": -5.0})
    assert [(one.text, one.score) for one in listed] == [("b", 0), ("a", 0), ("c", -3)]
