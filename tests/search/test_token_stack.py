"""The search over tokens against enumeration, with a toy decoder and a toy head."""

import functools
import itertools
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_softmax

from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.models.whisper.guides import unit_scores
from asrstar.search.token_stack import spelling
from asrstar.search.token_stack.biases import NgramFusion
from asrstar.search.token_stack.guide import CtcPrefixScorer, UnitScores
from asrstar.search.token_stack.placing import Passing, places_of
from asrstar.search.token_stack.rescoring import Rescorer, Splice, step_trials
from asrstar.search.token_stack.scorer import TopK
from asrstar.search.token_stack.search import Problem, TokenStack, step_together
from asrstar.search.token_stack.spelling import SpellingState, TextSpeller
from asrstar.search.token_stack.times import spans_of
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings

TEXTS = [b" a", b"b", b" ab", b",", b" 7"]
END, LONGEST, FRAMES = len(TEXTS), 4, 7
DIGIT = (spelling.ANY_INITIAL, spelling.WILDCARD)
UNITS = {b" a": (2,), b"b": (3,), b" ab": (2, 3), b",": (), b" 7": DIGIT}


class ToyDecoder:
    """A reading is a seed, and a slot is the text so far."""

    @staticmethod
    def scores(seed, tokens):
        random = np.random.default_rng(zlib.crc32(bytes([seed, *tokens])))
        return log_softmax(random.normal(0, 2, END + 1))

    def forward(self, texts):
        return [(*past, (*(past[-1] if past else ()), *tokens)) for _, past, tokens in texts]

    def top_k(self, places, suppress_mask, count, queried):
        rows = (self.scores(seed, text[1:]) for seed, text in places)
        return [
            TopK(order, row[order].tolist(), row[wanted].tolist())
            for row, wanted in zip(rows, queried)
            for order in [np.argsort(-row)[:count].tolist()]
        ]

    @classmethod
    def score(cls, seed, tokens):
        return sum(cls.scores(seed, tokens[:at])[x] for at, x in enumerate((*tokens, END)))


def settings(**changes):
    exact = {"theories": 1000, "token_beam": 1e6, "merge_spellings": False, "guide_weight": 0.7}
    exact["merge_tokens"] = 0
    return load_settings().changed(**exact | changes).of(TokenSettings)


def toy_guide(seed, spread=2):
    values = (
        np.random.default_rng(seed).normal(0, spread, (spelling.UNITS + 1, FRAMES)).astype("f4")
    )
    return CtcPrefixScorer(UnitScores(values[1:], values[0], 1, 3), TextSpeller(False))


def guide_hearing(classes, floor=10):
    letters = np.full((len(classes), 53), -30, np.float32)
    letters[np.arange(len(classes)), classes] = 0
    scores = unit_scores(letters, np.zeros(len(classes), np.float32), floor, 0)
    return CtcPrefixScorer(scores, TextSpeller(False))


def held_by(scores, unit):
    return np.maximum(scores.taken[unit], -np.inf if unit == spelling.WILDCARD else scores.taken[0])


def best_path(scores, units, frames):
    """The best of all ways to lay these units over the first frames."""

    @functools.cache
    def rest(at, frame):
        ways = [0.0 if (at, frame) == (len(units), frames) else -1e30]
        if frame < frames:
            ways.append(scores.skipped[frame] + rest(at, frame + 1))
        if at < len(units):
            own = scores.taken[units[at]]
            hold = scores.wildcard_hold if units[at] == spelling.WILDCARD else scores.hold
            for stop in range(frame + 1, min(frame + 1 + hold, frames) + 1):
                held = held_by(scores, units[at])[frame + 1 : stop].sum()
                ways.append(own[frame] + held + rest(at + 1, stop))
            if units[at] >= spelling.MAYBE_LETTER:
                ways.append(rest(at + 1, frame))
        return max(ways)

    return rest(0, 0)


def free_scores(scores):
    return np.vstack([scores.taken, scores.skipped]).max(axis=0)


def units_of(tokens):
    units, begins = (), True
    for text in map(TEXTS.__getitem__, tokens):
        units += (4,) if text == b"b" and begins else UNITS[text]
        begins = text == b","
    return units


def stack_for(seed, guide, count=1, own=None, **extras):
    given = ToyDecoder(), seed, (0,), END, None, TEXTS.__getitem__, guide, LONGEST
    return TokenStack(Problem(*given, **extras), own or settings(), count)


def search_together(stacks):
    while going := [stack for stack in stacks if stack.stack]:
        step_together(going)


def search(*given, **named):
    stack = stack_for(*given, **named)
    search_together([stack])
    return stack.best_ended()


def test_searches_that_run_together_end_as_they_would_alone():
    stacks = [stack_for(seed, toy_guide(seed), 1, settings(theories=2)) for seed in range(9)]
    search_together(stacks)
    alone = [search(seed, toy_guide(seed), 1, settings(theories=2))[0] for seed in range(9)]
    assert [stack.best_ended()[0][:3] for stack in stacks] == [best[:3] for best in alone]
    assert len({len(best.tokens) for best in alone}) > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_n_best_are_the_enumerations(seed):
    guide, best = toy_guide(seed), {}
    for tokens in (x for n in range(LONGEST + 1) for x in itertools.product(range(END), repeat=n)):
        fit = best_path(guide.scores, units_of(tokens), FRAMES) - free_scores(guide.scores).sum()
        text = b"".join(map(TEXTS.__getitem__, tokens)).strip()
        best[text] = max(best.get(text, -np.inf), ToyDecoder.score(seed, tokens) + 0.7 * fit)
    found = [theory.rank for theory in search(seed, guide, 5)]
    assert found == pytest.approx(sorted(best.values(), reverse=True)[:5], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_the_best_of_any_split_into_text_and_free_letters(seed):
    guide = toy_guide(seed)
    fit = guide.extend(guide.extend(guide.start(), b" ab"), b"b")
    free = free_scores(guide.scores)
    splits = [best_path(guide.scores, (2, 3, 3), at) - free[:at].sum() for at in range(FRAMES + 1)]
    assert fit.bound == pytest.approx(max(splits), abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_units_are_placed_on_their_best_path(seed):
    scores, units = toy_guide(seed).scores, (2, *DIGIT, spelling.MAYBE_INITIAL, 3)
    passing = Passing(scores.skipped, scores.skipped, 0.0)
    spans = places_of(scores, passing, np.array(units, np.int32), np.ones(len(units), bool)).spans
    path = scores.skipped.copy()
    for unit, (first, stop) in zip(units, spans):
        path[first:stop] = held_by(scores, unit)[first:stop]
        path[first : min(first + 1, stop)] = scores.taken[unit, first : min(first + 1, stop)]
    assert spans.ravel().tolist() == sorted(spans.ravel())
    assert path.sum() == pytest.approx(best_path(scores, units, FRAMES), abs=1e-2)


def test_words_stay_together_where_the_text_lacks_some_speech():
    def places_with(leap_cost):
        scores = guide_hearing([2, 8, 8, 8, 8, 4, 6, 8, 8]).scores
        passing = Passing(scores.skipped, scores.skipped / 10, leap_cost)
        return places_of(scores, passing, np.array([2, 4, 6], "i4"), np.ones(3, bool)).spans[:, 0]

    assert places_with(0.0).tolist() == [0, 5, 6]
    assert places_with(50.0).tolist() == [4, 5, 6]


def test_a_language_model_brings_its_own_words_forward():
    fusion = NgramFusion(estimate(make_corpus([["abb"]] * 20), 2), 5.0)
    plain, fused = (search(3, toy_guide(0, 0), 400, **extra) for extra in ({}, {"fusion": fusion}))
    places = ([x.letters for x in found].index(b" abb") for found in (plain, fused))
    assert next(places) > next(places)


@pytest.mark.parametrize("seed", range(10))
def test_times_are_the_best_alignments(seed):
    scores, units = np.random.default_rng(seed).normal(size=(4, 8)).astype(np.float32), [1, 3, 2]
    taken = scores[0].copy()
    for unit, (first, stop) in zip(units, spans_of(scores, np.array(units))):
        taken[first:stop] = scores[unit, first:stop]
    ways = itertools.combinations_with_replacement(range(9), 6)
    sums = (
        sum((scores[unit] - scores[0])[a:b].sum() for unit, a, b in zip(units, x[::2], x[1::2]))
        for x in ways
        if all(a < b for a, b in zip(x[::2], x[1::2]))
    )
    assert taken.sum() == pytest.approx(scores[0].sum() + max(sums), abs=1e-4)


@pytest.mark.parametrize(
    ("number", "words"),
    [(b" 7", 1), (b"777", 3), (b" 1984", 3), (b" 2000", 1), (b" 0", 1), (b" 007", 3)],
)
def test_a_number_needs_a_beginning_for_each_word_that_it_must_be_said_with(number, words):
    def fit_with(beginnings):
        guide = guide_hearing([0] + [2, 3, 3, 0, 0, 0] * beginnings + [0] * 8)
        return guide.extend(guide.start(), number).whole

    assert fit_with(words) > -10 > fit_with(words - 1)


@given(st.text(), st.data())
def test_a_text_is_spelled_alike_wherever_its_tokens_part_its_bytes(text, data):
    speller, whole = TextSpeller(False), text.encode()
    cut = data.draw(st.integers(0, len(whole)))
    first, state = speller.spell(whole[:cut], SpellingState())
    parts = [*first, *speller.spell(whole[cut:], state)[0]]
    assert parts == speller.spell(whole, SpellingState())[0].tolist()


def test_other_scripts_are_spelled_in_roman_letters():
    def spelled(text, reads_han=False):
        units = TextSpeller(reads_han).spell(text.encode(), SpellingState())[0]
        return "".join(" " * (x % 2 == 0) + chr(96 + (x + 1) // 2) for x in units.tolist())

    assert spelled("Привет, мир!") == " privet mir"
    assert (spelled("さくら"), spelled("你好", True)) == (" sakura", " nihao")


def finished(seed, guide, **extras):
    stack = stack_for(seed, guide, **extras)
    search_together([stack])
    return stack


@pytest.mark.parametrize("seed", range(6))
def test_a_splice_gains_what_the_whole_text_would(seed):
    guide = toy_guide(seed)
    stack = finished(seed, guide)
    (best,), count = stack.best_ended(), len(stack.best_ended()[0].tokens)

    def rank(tokens):
        return ToyDecoder.score(seed, tokens) + 0.7 * best_path(
            guide.scores, units_of(tokens), FRAMES
        )

    first = max(count - 1, 0)  # so that the end is among the tokens that are scored again
    others = [
        x for n in range(1, LONGEST - first + 1) for x in itertools.product(range(4), repeat=n)
    ]
    expected = [rank(best.tokens[:first] + x) - rank(best.tokens) for x in others]
    least = float(np.median(expected)) + 1e-2
    trial = Rescorer(stack.problem, best, 0.7).trial(
        [Splice(first, count, x, least) for x in others]
    )
    while trial.wanted:
        step_trials([trial])
    assert [max(x, least) for x in trial.gains] == pytest.approx(
        [max(x, least) for x in expected], abs=1e-3
    )
