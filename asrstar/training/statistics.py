"""What Baum-Welch sums over frames, in double precision."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.kernels.jit import inline
from asrstar.kernels.types import Floats
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.training.densities import MixtureTerms, compute_densities, mixture_of

_NEGLIGIBLE = 1e-6  # of a frame


class Statistics(NamedTuple):
    """The sufficient statistics of a mixture model."""

    weights: Floats  # [tied state, stream, Gaussian]: frames
    counts: Floats  # [codebook, stream, Gaussian]: frames
    sums: Floats  # [codebook, stream, Gaussian, dimension]
    squares: Floats  # [codebook, stream, Gaussian, dimension]
    moves: Floats  # [matrix, state, (frames in it, times left)]
    totals: Floats  # the log-likelihood and the frames

    def add(self, other: "Statistics") -> None:
        """Add the other's sums to these, in place."""
        for mine, theirs in zip(self, other):
            mine += theirs


def make_statistics(model: MixtureModel) -> Statistics:
    """Statistics of no frames, in the model's shapes."""
    shape = model.means.shape
    shapes = (
        (model.state_count, *shape[1:3]),
        shape[:3],
        shape,
        shape,
        (len(model.hmms.transitions), STATES, 2),
        (2,),
    )
    return Statistics(*map(np.zeros, shapes))


@inline
def add_frame(
    statistics: Statistics,
    mixtures: MixtureTerms,
    state: int,
    share: float,
    vector: Floats,
    best_only: bool,
) -> None:
    """Count a share of a frame for a state. With `best_only` one Gaussian gets it all: K-means."""
    book, (_, streams, gaussians, size) = mixtures.codebook[state], statistics.sums.shape
    compute_densities(mixtures, book, vector)
    for stream in range(streams):
        weights, densities = mixtures.weights[state, stream], mixtures.densities[book, stream]
        unit, first, stop = share / mixture_of(mixtures, state, stream), 0, gaussians
        if best_only:
            for gaussian in range(gaussians):
                if weights[gaussian] * densities[gaussian] > weights[first] * densities[first]:
                    first = gaussian
            stop = first + 1
        for gaussian in range(first, stop):
            part = share if best_only else unit * weights[gaussian] * densities[gaussian]
            statistics.weights[state, stream, gaussian] += part
            if part > _NEGLIGIBLE:
                statistics.counts[book, stream, gaussian] += part
                sums = statistics.sums[book, stream, gaussian]
                squares = statistics.squares[book, stream, gaussian]
                values = vector[stream * size :]
                for dimension in range(size):
                    sums[dimension] += part * values[dimension]
                    squares[dimension] += part * values[dimension] * values[dimension]
