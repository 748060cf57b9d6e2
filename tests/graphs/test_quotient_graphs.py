import itertools

import numpy as np
import pytest
from helpers import output, refusal, result_of, written
from hypothesis import given
from hypothesis import strategies as st
from toy import PHONES

from asrstar.graphs import lexical
from asrstar.graphs.graph import build_graph
from asrstar.graphs.network import bind
from asrstar.graphs.quotient import CONNECTING
from asrstar.graphs.tree import best_under
from asrstar.lm.automaton import automaton_of

SPELLINGS = st.lists(st.text("abc", min_size=1, max_size=4), min_size=1, max_size=7)
ARCS = st.lists(
    st.tuples(
        st.integers(0, 2), st.integers(0, 6), st.sampled_from([0, -1, -2.5]), st.integers(0, 2)
    ),
    min_size=1,
    max_size=14,
)


def language_of(graph, longest=5):
    """{phone string: its best score}"""
    found, seen, waiting = {}, {}, [(0, (), 0.0)]
    while waiting:
        node, said, score = waiting.pop()
        if len(said) > longest or seen.get((node, said), -np.inf) >= score:
            continue
        seen[node, said] = score
        if node < len(graph.end_score):
            found[said] = max(found.get(said, -np.inf), round(score + graph.end_score[node], 3))
        for _, target, phone, _, gain in graph.arcs[graph.arcs["source"] == node].tolist():
            waiting.append((target, said if phone == CONNECTING else (*said, phone), score + gain))
    return found


@given(SPELLINGS, ARCS)
def test_the_tree_and_the_reduced_graph_have_the_plain_graphs_language(spellings, arcs):
    lexicon = {f"w{at}": [tuple(text)] for at, text in enumerate(spellings)}
    lm = automaton_of(
        [(a, word % len(lexicon), score, b) for a, word, score, b in arcs], np.array([0, -1, -3])
    )
    network = bind(build_graph(lexicon, PHONES), lm, list(lexicon))
    plain = lexical.plain_graph(network.graph, network.lm, 2.0, -0.5, np.full(4, -4.0))
    tree = lexical.tree_graph(plain)
    reduced, _ = lexical.reduced_graph(tree)
    assert language_of(plain) == language_of(tree) == language_of(reduced)
    assert plain.node_count >= tree.node_count >= reduced.node_count


@given(SPELLINGS)
def test_each_tree_node_knows_the_best_entry_under_it(spellings):
    graph = build_graph({text: [tuple(text)] for text in spellings}, PHONES)
    scores = np.cos(np.arange(len(graph.entry_word)) * 5.0)
    assert best_under(graph.nodes, scores).tolist() == [
        scores[node["first_entry"] : node["stop_entry"]].max() for node in graph.nodes
    ]
    assert graph.lexicon() == {text: [tuple(text)] for text in spellings}


def test_build_graph_prints_the_three_sizes(tmp_path):
    printed = output(
        "build-graph", written(tmp_path / "a.dict", "cat K AE T\nbat B AE T\ncab K AE B\n")
    )
    assert "plain: 13 nodes, 9 phone arcs, 6 connecting arcs" in printed
    assert "tree: 9 nodes, 7 phone arcs, 4 connecting arcs" in printed
    assert "reduced: 6 nodes, 7 phone arcs, 1 connecting arcs" in printed
    assert (tmp_path / "a.graph").is_file()


def phonetic_graph(path, choices):
    links = [
        f"S={at} E={at + 1} W={phone} a={score}"
        for at, choice in enumerate(choices)
        for phone, score in choice.items()
    ]
    nodes = "".join(f"I={at} t={at / 10}\n" for at in range(len(choices) + 1))
    return written(path, nodes + "".join(f"J={at} {link}\n" for at, link in enumerate(links)))


def test_a_phonetic_graph_gives_every_word_string_in_order(tmp_path):
    choices = [
        {"!NULL": 0},
        {"K": -1, "B": -2},
        {"AE": -1},
        {"T": -1, "B": -4, "D": 0},
        {"SIL": 0},
        {"S": -1},
        {"AE": 0, "IH": -7},
        {"T": 0},
        {"!NULL": 0},
    ]
    graph = phonetic_graph(tmp_path / "said.slf", choices)
    classes = written(tmp_path / "c", "class A cat bat cab sat sit\n")
    result = result_of("decode", graph, "--search", "two-pass", "--classes", classes, "--nbest", 10)
    expected = sorted(
        (
            (a + b, f"{x} {y}")
            for (x, a), (y, b) in itertools.product(
                {"cat": 0, "bat": -1, "cab": -3}.items(), {"sat": 0, "sit": -7}.items()
            )
        ),
        reverse=True,
    )
    assert [entry["text"] for entry in result["nbest"]] == [text for _, text in expected]
    assert [entry["score"] - result["score"] for entry in result["nbest"]] == pytest.approx(
        [score for score, _ in expected], abs=0.02
    )


def test_a_phonetic_graph_with_a_strange_phone_is_refused(tmp_path):
    graph = phonetic_graph(tmp_path / "said.slf", [{"QQ": 0}])
    classes = written(tmp_path / "c", "class A cat\n")
    assert 'no phone "qq"' in refusal("decode", graph, "--search", "two-pass", "--classes", classes)
