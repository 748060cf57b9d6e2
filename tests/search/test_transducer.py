"""The transducer's searches, against enumeration and against transformers' loss."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from asrstar.batch.scheduler import run_alone
from asrstar.search.transducer.greedy import greedy_path
from asrstar.search.transducer.rescoring import Replacement, gains_of
from asrstar.search.transducer.scorer import Lattice
from asrstar.search.transducer.search import Problem, TransducerStack
from asrstar.search.transducer.theories import Pruning, Theory, expanded, forced
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings

BLANK, DURATIONS, TEXTS = 2, (0, 1, 2), (b" a", b" b", b"")
EXACT = Pruning(math.inf, math.inf)
USUAL = load_settings("default", None, []).of(TokenSettings)
WIDE = replace(USUAL, theories=1000, token_beam=9.0, merge_tokens=0, merge_spellings=False)


class RandomTransducer:
    """Its probabilities at a frame depend on the whole string before. A state is that string."""

    blank, durations, most_symbols = BLANK, DURATIONS, 4

    def __init__(self, seed):
        self.seed, self.scores = seed, functools.cache(self._scores)

    def _scores(self, frame, string):
        random = np.random.default_rng([self.seed, frame, *(token + 1 for token in string)])
        return random.dirichlet([1, 1, 2]), random.dirichlet([0.3, 2, 2])

    def answer(self, queries):
        for query in queries:
            if query.token is not None:
                query.state = () if query.state is None else (*query.state, query.token)
            scores = [self.scores(int(frame), query.state) for frame in query.frames[:, 0]]
            query.tokens, query.durations = map(np.array, zip(*scores))


def lattice_of(scorer, frames, suppressed=None):
    return Lattice(scorer, np.arange(frames)[:, None], suppressed)


def probability(scorer, frames, string, frame=0, written=0):
    """The sum over every path, one by one. A path ends with a blank that lands on the end."""
    if frame >= frames:
        return 0.0
    tokens, durations = scorer.scores(frame, string[:written])
    total = 0.0
    for step, share in zip(DURATIONS, durations):
        after = functools.partial(probability, scorer, frames, string, frame + step)
        if step:
            has_ended = frame + step == frames and written == len(string)
            total += share * tokens[BLANK] * (1.0 if has_ended else after(written))
        if written < len(string):
            total += share * tokens[string[written]] * after(written + 1)
    return total


def strings(longest):
    return [x for count in range(longest + 1) for x in itertools.product((0, 1), repeat=count)]


def tokens_of(path):
    return tuple(emission.token for emission in path)


def search(lattice, settings, count=1, fixed=0, **problem):
    stack = TransducerStack(Problem(lattice, TEXTS.__getitem__, **problem), settings, count)
    return run_alone(stack.run(run_alone(greedy_path(lattice)), fixed))


def whole_log_probability(lattice, string):
    theory = run_alone(forced(lattice, Theory.empty(), string, EXACT))
    return run_alone(expanded(lattice, theory, EXACT)).ending


@pytest.mark.parametrize("seed", range(8))
def test_a_wide_search_finds_the_best_strings_that_enumeration_finds(seed):
    scorer = RandomTransducer(seed)
    scores = {x: math.log(probability(scorer, 4, x)) + 0.5 * len(x) for x in strings(5)}
    best = sorted(scores, key=scores.get, reverse=True)[:3]
    found = search(lattice_of(scorer, 4), WIDE, 3, token_reward=0.5, pruning=EXACT)
    assert [tokens_of(x.path) for x in found] == best
    assert [x.score for x in found] == pytest.approx([scores[x] for x in best])


def test_a_strings_probability_is_that_of_transformers_loss():
    torch = pytest.importorskip("torch", reason="the neural extra is not installed")
    loss = pytest.importorskip("transformers.loss.loss_tdt", reason="transformers is too old")
    scorer, frames = RandomTransducer(1), 13
    for string in [(), (1,), (0, 1, 1, 0, 0)]:
        table = [
            [np.log(scorer.scores(frame, string[:count])) for count in range(len(string) + 1)]
            for frame in range(frames)
        ]
        tokens, durations = torch.tensor(np.array([table])).unbind(3)
        lengths = torch.tensor([frames]), torch.tensor([len(string)])
        labels = torch.tensor([string], dtype=torch.long)
        expected = loss.tdt_loss(tokens, durations, labels, *lengths, BLANK, DURATIONS, 0.0, "sum")
        found = whole_log_probability(lattice_of(scorer, frames), string)
        assert found == pytest.approx(-expected.item(), abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_no_result_scores_below_the_greedy_string_however_narrow_the_search(seed):
    scorer, narrow = RandomTransducer(seed), replace(USUAL, theories=1, token_beam=0.5)
    lattice = lattice_of(scorer, 7)
    greedy = tokens_of(run_alone(greedy_path(lattice)))
    (found,) = search(lattice, narrow, pruning=EXACT)
    assert found.score == pytest.approx(math.log(probability(scorer, 7, tokens_of(found.path))))
    assert found.score >= math.log(probability(scorer, 7, greedy)) - 1e-9


class Stutterer(RandomTransducer):
    def _scores(self, frame, string):
        return np.array([0.8, 0.15, 0.05]), np.array([0.9, 0.05, 0.05])


def test_the_greedy_path_moves_on_after_the_most_symbols_and_a_search_ends_too():
    lattice = lattice_of(Stutterer(0), 3)
    assert [x.frame for x in run_alone(greedy_path(lattice))] == [0] * 4 + [1] * 4 + [2] * 4
    assert len(search(lattice, USUAL, token_reward=5.0)[0].path) < 40


def test_a_suppressed_token_gives_way_to_another_and_not_to_the_blank():
    class Sure(RandomTransducer):
        def _scores(self, frame, string):
            return np.array([0.8, 0.05, 0.15]), np.array([0.0, 1.0, 0.0])

    path = run_alone(greedy_path(lattice_of(Sure(0), 3, np.array([True, False, False]))))
    assert tokens_of(path) == (1, 1, 1)


def test_every_theory_begins_with_the_fixed_tokens():
    lattice = lattice_of(Stutterer(0), 2)
    found = search(lattice, replace(WIDE, token_beam=4.0), 5, fixed=3)
    assert [tokens_of(x.path)[:3] for x in found] == [(0, 0, 0)] * 5


def test_a_language_model_is_added_to_the_score():
    class LikesB:
        def start(self):
            return 0

        def extend(self, count, text):
            return (1.0 if text == b" b" else -3.0), count + 1

        def finish(self, count):
            return -0.25 * count

    scorer = RandomTransducer(3)
    scores = {
        x: math.log(probability(scorer, 4, x)) + x.count(1) - 3 * x.count(0) - 0.25 * len(x)
        for x in strings(5)
    }
    (found,) = search(lattice_of(scorer, 4), WIDE, fusion=LikesB(), pruning=EXACT)
    assert (tokens_of(found.path), found.score) == (
        max(scores, key=scores.get),
        pytest.approx(max(scores.values())),
    )


def test_a_replacements_gain_is_the_change_in_log_probability(monkeypatch):
    monkeypatch.setattr("asrstar.search.transducer.rescoring.Pruning", lambda: EXACT)
    scorer, text = RandomTransducer(2), (0, 1, 0)
    replacements = [Replacement(1, 2, (0, 0), -99.0), Replacement(0, 3, (1,), -99.0)]
    gains = run_alone(gains_of(lattice_of(scorer, 7), text, replacements))
    ratios = [probability(scorer, 7, x) / probability(scorer, 7, text) for x in [(0,) * 4, (1,)]]
    assert gains == pytest.approx(np.log(ratios))
