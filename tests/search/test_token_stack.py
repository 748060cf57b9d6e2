"""The search over tokens against enumeration, with a toy decoder and a toy head."""

import itertools
import zlib

import numpy as np
import pytest
from scipy.special import log_softmax

from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.search.token_stack.biases import Hotwords, NgramFusion
from asrstar.search.token_stack.guide import LetterGuide, NoGuide, Speller
from asrstar.search.token_stack.search import Problem, TokenStack, search_together
from asrstar.search.token_stack.times import spans_of
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings

TEXTS = [b" a", b"b", b" ab", b",", b" 7"]
END, LONGEST, FRAMES = len(TEXTS), 4, 7
BARRED = np.where(np.arange(32) <= END, 0, -1e30).astype(np.float32)
CLASSES = {b" a": [2], b"b": [3], b" ab": [2, 3], b",": [], b" 7": [5, 6]}


class ToyDecoder:
    def __init__(self, seed):
        self.seed = seed

    def logits(self, tokens):
        return (
            np.random.default_rng(zlib.crc32(bytes([self.seed, *tokens])))
            .normal(0, 2, 32)
            .astype("f4")
        )

    def step(self, pasts, tokens):
        longer = [(*past, token) for past, token in zip(pasts, tokens)]
        return longer, np.array([self.logits(past[1:]) for past in longer])

    @staticmethod
    def step_together(steps):
        return [decoder.step(pasts, tokens) for decoder, pasts, tokens in steps]

    def score(self, tokens):
        steps = enumerate((*tokens, END))
        return sum(log_softmax(self.logits(tokens[:at])[: END + 1])[token] for at, token in steps)


def settings(**changes):
    exact = {"theories": 1000, "token_beam": 1e6, "merge_spellings": False, "guide_weight": 0.7}
    return load_settings().changed(**exact | changes).of(TokenSettings)


def toy_guide(seed):
    letters = log_softmax(np.random.default_rng(seed).normal(0, 2, (FRAMES, 5)), axis=1)
    return LetterGuide(letters.astype(np.float32), Speller("ab"), 10)


def every_path(scores, classes, frame=0, last=None):
    """The score of each way to lay these classes over the frames. Class 6 is the wildcard."""
    if frame == scores.shape[1]:
        yield from [] if classes else [0.0]
        return
    yield from (scores[0, frame] + x for x in every_path(scores, classes, frame + 1))
    if last:
        yield from (scores[last, frame] + x for x in every_path(scores, classes, frame + 1, last))
    if classes and (classes[0] != last or last == 6):
        rest = every_path(scores, classes[1:], frame + 1, classes[0])
        yield from (scores[classes[0], frame] + x for x in rest)


def classes_of(tokens):
    classes, begins = [], True
    for text in map(TEXTS.__getitem__, tokens):
        classes += [4] if text == b"b" and begins else CLASSES[text]
        begins = text == b","
    return classes


def stack_for(seed, guide, count=1, own=None, **extras):
    problem = Problem(
        ToyDecoder(seed), (), 0, END, BARRED, TEXTS.__getitem__, guide, LONGEST, **extras
    )
    return TokenStack(problem, own or settings(), count)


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
    guide, decoder, best = toy_guide(seed), ToyDecoder(seed), {}
    free = guide.scores.max(axis=0).sum()
    for tokens in (x for n in range(LONGEST + 1) for x in itertools.product(range(END), repeat=n)):
        fit = max(every_path(guide.scores, classes_of(tokens)), default=-1e30) - free
        text = b"".join(map(TEXTS.__getitem__, tokens)).strip()
        best[text] = max(best.get(text, -np.inf), decoder.score(tokens) + 0.7 * fit)
    found = [theory.rank for theory in search(seed, guide, 5)]
    assert found == pytest.approx(sorted(best.values(), reverse=True)[:5], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_the_best_of_any_split_into_text_and_free_letters(seed):
    guide = toy_guide(seed)
    fit = guide.extend(guide.extend(guide.start(), b" ab"), b"b")
    losses = guide.scores - guide.scores.max(axis=0)
    splits = (x for frames in range(FRAMES + 1) for x in every_path(losses[:, :frames], [2, 3, 3]))
    assert fit.bound == pytest.approx(max(splits), abs=1e-4)


def test_a_hotword_wins_unless_the_sound_is_against_it():
    def best_with(heard):
        letters = np.full((3, 5), -30, np.float32)
        letters[np.arange(3), heard] = 0
        hotwords = Hotwords(["ab"], lambda _: [0, 1])
        own = settings(hotword_bonus=30.0, guide_weight=3.0)
        return search(1, LetterGuide(letters, Speller("ab"), 30), own=own, hotwords=hotwords)[
            0
        ].tokens

    assert (0, 1) in itertools.pairwise(best_with([2, 3, 0]))
    assert 1 not in best_with([0, 0, 0])


def test_a_language_model_brings_its_own_words_forward():
    fusion = NgramFusion(estimate(make_corpus([["abb"]] * 20), 2), 5.0)
    plain, fused = (search(3, NoGuide(), 400, **extra) for extra in ({}, {"fusion": fusion}))
    places = ([x.sounds for x in found].index(b" abb") for found in (plain, fused))
    assert next(places) > next(places)


@pytest.mark.parametrize("seed", range(10))
def test_times_are_the_best_alignments(seed):
    scores, units = np.random.default_rng(seed).normal(size=(4, 8)).astype(np.float32), [1, 3, 2]
    taken = scores[0].copy()
    for unit, (first, stop) in zip(units, spans_of(scores, np.array(units))):
        taken[first:stop] = scores[unit, first:stop]
    assert taken.sum() == pytest.approx(max(every_path(scores, units)), abs=1e-4)


@pytest.mark.parametrize(
    ("number", "words"), [(b" 7", 1), (b"777", 3), (b" 1984", 3), (b" 2000", 1), (b" 0", 1)]
)
def test_a_number_needs_a_beginning_for_each_word_that_it_must_be_said_with(number, words):
    def fit_with(beginnings):
        heard = [0] + [2, 3, 3, 0, 0, 0] * beginnings + [0] * 8
        letters = np.full((len(heard), 5), -30, np.float32)
        letters[np.arange(len(heard)), heard] = 0
        guide = LetterGuide(letters, Speller("ab"), 10)
        return guide.extend(guide.start(), number).whole

    assert fit_with(words) > -10 > fit_with(words - 1)
