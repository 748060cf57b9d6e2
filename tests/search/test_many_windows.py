"""Problems of many blocks and several windows, against an exact Viterbi search."""

import functools

import pytest
from plain_block_search import Network, block_search, viterbi
from toy import decoded, toy_problem, unpruned

from asrstar.acoustic.model import Decodable
from asrstar.alignment.check import StringScorer
from asrstar.search.block.search import BlockSearch
from asrstar.settings.classes import BlockSettings

SEEDS, FRAMES = range(4), 130
WINDOWS = unpruned(span=20, lookahead=75, block_advance=4, endpoints=128)


@functools.cache
def solved(seed, frames=FRAMES):
    problem = toy_problem(seed, frames, order=2)
    network = Network(problem, WINDOWS.of(BlockSettings))
    return problem, network, *viterbi(network)


def searched(problem, settings):
    return decoded(
        BlockSearch(problem.model, problem.network, settings.of(BlockSettings)), problem, settings
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plain_block_search_finds_viterbis_best(seed):
    _, network, best, _ = solved(seed, 50)
    assert block_search(network, advance=10, delta=20, beam=20)[0] == pytest.approx(best)


@pytest.mark.parametrize("spare_endpoints", [False, True])
@pytest.mark.parametrize("point_scores", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_block_search_finds_viterbis_best_across_windows(seed, point_scores, spare_endpoints):
    problem, _, best, words = solved(seed)
    settings = WINDOWS.changed(point_scores=point_scores, spare_endpoints=spare_endpoints)
    result = searched(problem, settings)
    assert result.score == pytest.approx(best, abs=1e-2)
    assert result.text.replace("y", "v") == " ".join(words).replace("y", "v")  # they sound alike


@pytest.mark.parametrize("seed", SEEDS)
def test_overruled_theories_leave_a_true_path_near_the_best(seed):
    problem, _, best, words = solved(seed)
    scorer = StringScorer(problem.model, problem.network, WINDOWS.of(BlockSettings))
    assert scorer.score(list(words), Decodable(), [problem.scores]) == pytest.approx(best, abs=1e-2)
    result = searched(problem, WINDOWS.changed(patience=1))
    own = scorer.score(result.text.split(), Decodable(), [problem.scores])
    assert 1.2 * best < result.score <= own + 1e-2 <= best + 2e-2
