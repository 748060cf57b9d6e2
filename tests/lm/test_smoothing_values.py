"""Each method's probabilities, against its textbook formula on plain counters."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import minimize

from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.lm.interpolation import fit_weights


def sentences_of(seed):
    """A word is often followed by a favourite of its own, and otherwise by Zipf's law."""
    random = np.random.default_rng(seed)
    for _ in range(2000):
        words = [min(random.zipf(1.25), 3000)]
        for _ in range(4):
            words.append(words[-1] * 7 % 300 if random.random() < 0.3 else random.zipf(1.25) % 3000)
        yield [f"w{word}" for word in words]


SENTENCES = list(sentences_of(0))
CORPUS = make_corpus(SENTENCES)


def bigrams_in(sentences):
    return Counter(pair for x in sentences for pair in zip(["<s>", *x], [*x, "</s>"]))


BIGRAMS = bigrams_in(SENTENCES)
AFTER = {word: count for (context, word), count in BIGRAMS.items() if context == "w1"}
TOTAL = sum(AFTER.values())


def chances(method):
    """P(word | w1) of every word that was seen after it."""
    model = estimate(CORPUS, 2, method)
    numbers = model.numbers()
    return np.exp(model.score(np.array([[numbers["w1"], numbers[word]] for word in AFTER])))


def test_the_fixed_discount_is_n_over_n_plus_one():
    assert chances("fixed-discount") == pytest.approx(
        [n * n / (n + 1) / TOTAL for n in AFTER.values()], rel=1e-4
    )


def test_good_turing_is_katzs():
    n = Counter(BIGRAMS.values())
    trusted = 6 * n[6] / n[1]
    ratios = {r: ((r + 1) * n[r + 1] / (r * n[r]) - trusted) / (1 - trusted) for r in range(1, 6)}
    assert all(0 < ratios[r] < 1 for r in (1, 2, 3))
    ratios = {r: ratio if 0 < ratio < 1 else r / (r + 1) for r, ratio in ratios.items()}
    assert chances("good-turing") == pytest.approx(
        [r * ratios.get(r, 1) / TOTAL for r in AFTER.values()], rel=1e-4
    )


def test_kneser_ney_is_chen_and_goodmans():
    def smoothed(counts, all_counts, lower):
        n = Counter(all_counts)
        y = n[1] / (n[1] + 2 * n[2])
        discounts = {
            1: 1 - 2 * y * n[2] / n[1],
            2: 2 - 3 * y * n[3] / n[2],
            3: 3 - 4 * y * n[4] / n[3],
        }
        total, freed = sum(counts.values()), sum(discounts[min(x, 3)] for x in counts.values())
        return {
            word: (x - discounts[min(x, 3)] + freed * lower(word)) / total
            for word, x in counts.items()
        }

    contexts = Counter(word for _, word in BIGRAMS)
    unigrams = smoothed(contexts, contexts.values(), lambda _: 1 / (len(contexts) + 1))  # and <unk>
    expected = smoothed(AFTER, BIGRAMS.values(), unigrams.get)
    assert chances("kneser-ney") == pytest.approx(list(expected.values()), rel=1e-4)


def test_the_fitted_weights_maximise_the_held_out_likelihood():
    held, kept = (
        bigrams_in(SENTENCES[9::10]),
        bigrams_in(x for at, x in enumerate(SENTENCES) if at % 10 < 9),
    )
    contexts, words = Counter(), Counter()
    for (context, word), count in kept.items():
        contexts[context] += count
        words[word] += count

    def cost(weights):
        total = 0.0
        for (context, word), count in held.items():
            chance = weights[0] * words[word] / kept.total() + (1 - weights[0]) / len(CORPUS.words)
            if contexts[context]:
                chance += weights[1] * (kept[context, word] / contexts[context] - chance)
            total -= count * math.log(chance)
        return total

    best = minimize(cost, [0.5, 0.5], bounds=[(0.01, 0.99)] * 2).x
    assert fit_weights(CORPUS, 2, bucketed=False)[:, 0] == pytest.approx(best, abs=0.01)
