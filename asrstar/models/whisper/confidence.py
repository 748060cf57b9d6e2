"""The chance that a word is right. `benchmarks/fit_confidences.py` fits the weights."""

import math

from asrstar.models.api import Evidence

# A word's log odds of being right are the sum of its features, each times its guide's weight.
WEIGHTS = {
    "English": (1.68, 0.59, -0.5, 0.68, -2.0),
    "romanised": (1.1, 0.61, -0.33, 0.48, -1.47),
    "speech only": (0.72, 0.7, 0.0, 0.2, 0.12),
}


def features_of(words: list[Evidence]) -> list[tuple[float, ...]]:
    """For each word: 1, the decoder's log odds, its alignment cost, length and local surprisal."""
    odds = [_log_odds(word.log_probability) for word in words]
    features: list[tuple[float, ...]] = []
    for at, word in enumerate(words):
        near = words[max(at - 3, 0) : at + 4]
        surprise = -sum(x.log_probability for x in near) / sum(x.tokens for x in near)
        cost = math.log1p(max(word.alignment_cost, 0.0))
        features.append((1.0, odds[at], cost, math.log(max(word.letters, 1)), min(surprise, 3.0)))
    return features


def confidences_of(words: list[Evidence], guide: str) -> list[float]:
    """The chance that each word of a text is right, if the guide of this name timed them."""
    sums = (
        sum(weight * feature for weight, feature in zip(WEIGHTS[guide], features))
        for features in features_of(words)
    )
    return [round(1 / (1 + math.exp(-odds)), 3) for odds in sums]


def _log_odds(log_probability: float) -> float:
    bounded = min(max(log_probability, -12.0), -1e-3)
    return bounded - math.log(-math.expm1(bounded))
