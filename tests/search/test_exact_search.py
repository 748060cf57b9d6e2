"""Unpruned, each search must find what enumeration finds."""

import itertools
import math

import numpy as np
import pytest
from toy import PHONES, decoded, every_sentence, point_scores, same_ranking, toy_problem, unpruned

from asrstar.acoustic.model import Decodable, duration_scores
from asrstar.alignment.check import StringScorer
from asrstar.graphs.network import bind
from asrstar.lattice.builder import GraphBuilder
from asrstar.lattice.nbest import best_paths
from asrstar.lm.classes import read_classes
from asrstar.search.block.search import BlockSearch
from asrstar.search.common.backward import weighted_branches
from asrstar.search.common.windows import Windows
from asrstar.search.two_pass.search import TwoPassSearch, graphs_of
from asrstar.search.word_stack.search import WordStackSearch
from asrstar.settings.classes import (
    BlockSettings,
    GraphSettings,
    TwoPassSettings,
    WordStackSettings,
)

SEEDS = range(6)


def block(problem, settings):
    return BlockSearch(problem.model, problem.network, settings.of(BlockSettings))


def word_stack(problem, settings):
    return WordStackSearch(
        problem.model, problem.network, problem.network.language(), settings.of(WordStackSettings)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_stack_searches_find_the_best_score_over_one_block_and_many(seed):
    problem = toy_problem(seed, 22)
    expected = every_sentence(problem, unpruned())
    for make, advance in itertools.product((block, word_stack), (1, 3, 40)):
        settings = unpruned(block_advance=advance, diphones=advance == 3)
        result = decoded(make(problem, settings), problem, settings)
        assert result.score == pytest.approx(expected[0][1], abs=1e-3), (make, advance)
        assert dict(expected)[result.text] == pytest.approx(result.score, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_duration_model_keeps_the_block_search_exact(seed):
    problem, settings = toy_problem(seed, 16), unpruned(duration_weight=2.0)
    problem.model.hmms = problem.model.hmms._replace(
        durations=duration_scores(np.log([3, 4, 6, 5]), np.full(4, 0.3))
    )
    result = decoded(block(problem, settings), problem, settings)
    assert result.score == pytest.approx(every_sentence(problem, settings)[0][1], abs=1e-3)


def test_a_long_pause_starts_a_sentence_in_the_search_its_graph_and_its_check():
    settings, changed = unpruned(sentence_breaks=True, keep_histories=True), 0
    for seed in SEEDS:
        problem = toy_problem(seed, 18)
        hmms = problem.model.hmms
        hmms.states[:] = np.where(hmms.phone[:, None] == PHONES.silence, 0, hmms.states % 11 + 1)
        problem.model.key += "with a state for pauses alone"
        problem.scores[:, 0] = np.repeat([-50, 50, -50], 6)
        (text, best), *_ = every_sentence(problem, settings)
        changed += "<s>" in text
        search = block(problem, settings)
        builder = GraphBuilder(
            problem.network.graph, problem.network.language, settings.of(GraphSettings), 0.01
        )
        search.begin(Decodable(), builder)
        (settled,) = search.run([problem.scores])
        (piece,) = builder.pieces(settled)
        scorer = StringScorer(problem.model, problem.network, settings.of(BlockSettings))
        checked = scorer.score(text.replace("<s>", "").split(), Decodable(), [problem.scores])
        found = settled.score, next(best_paths(piece.graph))[0], checked
        assert found == pytest.approx((best,) * 3, abs=1e-3)
    assert changed


@pytest.mark.parametrize("make", [block, word_stack])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_stack_searches_n_best_is_the_enumeration_in_order(make, seed):
    problem, settings = toy_problem(seed, 15), unpruned(keep_histories=True)
    result = decoded(make(problem, settings), problem, settings, nbest=20)
    assert len(result.nbest) == 20
    assert same_ranking(result.nbest, every_sentence(problem, settings))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_two_pass_n_best_is_the_enumeration_in_order(seed, tmp_path):
    problem, settings = toy_problem(seed, 17), unpruned()
    lines = [
        "class P u v:3",
        "class Q w x:2 y",
        "next <s> P",
        "next <s> Q 3",
        "next P Q",
        "next P </s>",
        "next Q P",
        "next Q Q 2",
        "next Q </s>",
    ]
    (tmp_path / "classes").write_text("\n".join(lines))
    problem.network = bind(problem.network.graph, *read_classes(tmp_path / "classes"))
    inside = {
        "u": ("P", 1 / 4),
        "v": ("P", 3 / 4),
        "w": ("Q", 1 / 4),
        "x": ("Q", 1 / 2),
        "y": ("Q", 1 / 4),
    }
    follows = {
        "^P": 1 / 4,
        "^Q": 3 / 4,
        "PQ": 1 / 2,
        "P$": 1 / 2,
        "QP": 1 / 4,
        "QQ": 1 / 2,
        "Q$": 1 / 4,
    }

    def language(words):
        classes = ["^", *(inside[word][0] for word in words), "$"]
        product = math.prod(follows.get(a + b, 0) for a, b in itertools.pairwise(classes))
        return (
            math.log(product * math.prod(inside[word][1] for word in words))
            if product
            else -math.inf
        )

    expected = every_sentence(problem, settings, context_free=True, language=language)
    own = settings.of(TwoPassSettings)
    search = TwoPassSearch(problem.model, graphs_of(problem.network, own), own)
    assert decoded(search, problem, settings).score == pytest.approx(expected[0][1], abs=1e-3)
    result = decoded(search, problem, settings, nbest=20)
    assert len(result.nbest) == 20
    assert same_ranking(result.nbest, expected)


def beta_of(problem, settings):
    branches = weighted_branches(problem.network.branch_scores, 0.0)
    windows = Windows(problem.model, settings.of(BlockSettings))
    windows.begin(Decodable(), branches)
    (window,) = windows.run([problem.scores])
    frames = len(problem.scores) + 1
    return window.beta[:frames, :4, :5] + window.offsets[:frames, None, None]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_admissible_heuristic_never_underestimates(seed):
    """The naive recursion gives every phone its true allophones, so it bounds every true future."""
    problem = toy_problem(seed, 14)
    hmms, branches, frames, edge = problem.model.hmms, problem.network.graph.branches, 14, 4
    true = np.full((frames + 1, 5, 5), -np.inf)
    true[frames, edge, edge] = 0
    for start, f, g in itertools.product(reversed(range(frames)), range(4), range(5)):
        for hmm in np.unique(hmms.allophones[:, f, :, min(g, PHONES.silence)]):
            for end, point in point_scores(hmms, hmm, problem.scores, start).items():
                true[start, f, g] = max(
                    true[start, f, g], point + true[end, g][branches[f, g]].max(initial=-np.inf)
                )
    assert np.isfinite(true[0]).any()
    assert np.all(beta_of(problem, unpruned()) >= true[:, :4] - 1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_recursion_by_states_gives_the_papers_values(seed):
    problem = toy_problem(seed, 35)
    by_states, by_points = (
        np.maximum(beta_of(problem, unpruned(point_scores=flag)), -1e6) for flag in (False, True)
    )
    np.testing.assert_allclose(by_states, by_points, atol=2e-3)


@pytest.mark.parametrize("make", [block, word_stack])
def test_a_search_gives_the_same_whatever_it_decoded_before(make):
    problem = toy_problem(0, 300)
    settings = unpruned(
        beam=8.0,
        fast_match_beam=8.0,
        endpoints=3,
        max_expansions=20,
        stack_size=1000,
        carried=50,
    )
    search = make(problem, settings)
    first = decoded(search, problem, settings)
    search.begin(Decodable())
    list(search.run([problem.scores[::-1]]))
    assert decoded(search, problem, settings) == first
    assert first.words[-1].end > 2.5
