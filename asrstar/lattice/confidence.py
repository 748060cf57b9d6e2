"""How likely a recognised word is to be right."""

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.lattice.graph import WordGraph
from asrstar.settings.classes import GraphSettings

_SUREST = 0.999  # caps a posterior, as the graph knows nothing of the errors that lie outside it


def word_posteriors(graph: WordGraph, words: Ints, middles: Floats, scale: float) -> Floats:
    """For each word, the posterior of the graph's paths that have it at its time in `middles`."""
    posteriors, arcs = graph.posteriors(scale), graph.arcs
    order = np.argsort(arcs["word"], kind="stable")
    starts, ends = graph.times[arcs["source"][order]], graph.times[arcs["target"][order]]
    first, stop = (np.searchsorted(arcs["word"][order], words, side) for side in ("left", "right"))
    shares = [
        posteriors[order[low:high]][(starts[low:high] <= middle) & (middle < ends[low:high])].sum()
        for low, high, middle in zip(first, stop, middles)
    ]
    return np.array(shares)


def calibrated(posteriors: Floats, settings: GraphSettings) -> Floats:
    """Word posteriors, which are overconfident, as probabilities of being right (Platt scaling)."""
    bounded = np.clip(posteriors, 1 - _SUREST, _SUREST)
    odds = np.log(bounded / (1 - bounded))
    return _logistic(settings.confidence_slope * odds + settings.confidence_offset)


def fit_to_speech(shortfalls: Floats, settings: GraphSettings) -> Floats:
    """A factor on confidence, from 1 to 0 as words fall more nats a frame below a phone loop."""
    return _logistic(6 * (1 - shortfalls / settings.mismatch))


def _logistic(odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(odds / 2)
