"""The chance that a word is right. `benchmarks/fit_confidences.py` fits the weights."""

import math
from typing import NamedTuple


class ConfidenceFeatures(NamedTuple):
    way: str  # the name of its guide's
    log_probability: float  # that the decoder gives the whole word
    tokens: int
    misfit: float  # how far its letters fall short of the scout's own
    letters: int
    speech: float  # the mean probability, over its frames


# A word's log odds of being right are the sum of its features, each times its weight.
WEIGHTS = {
    "English": (1.68, 0.59, -0.5, 0.68, -2.0),
    "romanised": (1.1, 0.61, -0.33, 0.48, -1.47),
    "speech only": (0.72, 0.7, 0.0, 0.2, 0.12),
}


def features_of(words: list[ConfidenceFeatures]) -> list[tuple[float, ...]]:
    """1; the decoder's log odds; the misfit; the length; and how its neighbours fare."""
    odds = [_log_odds(word.log_probability) for word in words]
    features: list[tuple[float, ...]] = []
    for at, word in enumerate(words):
        near = words[max(at - 3, 0) : at + 4]
        surprise = -sum(x.log_probability for x in near) / sum(x.tokens for x in near)
        misfit = math.log1p(max(word.misfit, 0.0))
        features.append((1.0, odds[at], misfit, math.log(max(word.letters, 1)), min(surprise, 3.0)))
    return features


def confidences_of(words: list[ConfidenceFeatures]) -> list[float]:
    sums = (
        sum(weight * feature for weight, feature in zip(WEIGHTS[word.way], features))
        for word, features in zip(words, features_of(words))
    )
    return [round(1 / (1 + math.exp(-odds)), 3) for odds in sums]


def _log_odds(log_probability: float) -> float:
    bounded = min(max(log_probability, -12.0), -1e-3)
    return bounded - math.log(-math.expm1(bounded))
