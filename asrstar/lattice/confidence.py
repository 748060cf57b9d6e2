"""How likely a recognised word is to be right."""

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.lattice.graph import WordGraph
from asrstar.settings.classes import GraphSettings

_SUREST = 0.999  # the graph knows nothing of the errors that lie outside it


def word_posteriors(graph: WordGraph, words: Ints, middles: Floats, scale: float) -> Floats:
    """For each word, the share of the graph's paths that have it at the given time."""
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
    """Posteriors are too sure of themselves. A line in log odds makes them true to the errors."""
    bounded = np.clip(posteriors, 1 - _SUREST, _SUREST)
    odds = np.log(bounded / (1 - bounded))
    return _logistic(settings.confidence_slope * odds + settings.confidence_offset)


def fit_to_speech(shortfalls: Floats, settings: GraphSettings) -> Floats:
    """From 1 to 0 as words score further below a free phone loop, in nats a frame."""
    return _logistic(6 * (1 - shortfalls / settings.mismatch))


def _logistic(odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(odds / 2)
