"""Whole mixtures for one frame at a time, computed only when asked for: the trainer's pdf cache."""

import math
from typing import NamedTuple

import numpy as np

from asrstar.kernels import lanes
from asrstar.kernels.jit import inline
from asrstar.kernels.lanes import WIDTH, load, splat, store
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.models.lexical.mixture.frame_scores import density_terms
from asrstar.models.lexical.mixture.model import MixtureModel


class MixtureTerms(NamedTuple):
    """A model's mixtures laid out for the kernels, with the current frame's densities cached."""

    terms: Floats  # [codebook, stream, term, Gaussian], padded
    weights: Floats  # [tied state, stream, Gaussian], padded
    codebook: Ints
    densities: Floats  # [codebook, stream, Gaussian], over the best of the stream
    peaks: Floats  # [codebook]: the log of those bests, summed over the streams
    scores: Floats  # [tied state]
    codebook_stamp: Ints  # the clock when each was last computed
    state_stamp: Ints
    clock: Ints  # [1]; moves on with each frame


def make_mixtures(model: MixtureModel) -> MixtureTerms:
    """The model's mixtures, with an empty cache."""
    terms = density_terms(model.means, model.variances, WIDTH)
    books, streams, _, width = terms.shape
    weights = np.zeros((model.state_count, streams, width), np.float32)
    weights[..., : model.weights.shape[1]] = model.weights.transpose(2, 0, 1)
    stamps = (np.zeros(size, np.int64) for size in (books, model.state_count, 1))
    return MixtureTerms(
        terms,
        weights,
        model.codebook,
        lanes.aligned((books, streams, width)),
        np.zeros(books),
        np.zeros(model.state_count),
        *stamps,
    )


@inline
def state_score(mixtures: MixtureTerms, state: int, vector: Floats) -> float:
    """A tied state's log-likelihood of the current frame's vector."""
    if mixtures.state_stamp[state] != mixtures.clock[0]:
        book = mixtures.codebook[state]
        compute_densities(mixtures, book, vector)
        product = 1.0
        for stream in range(mixtures.weights.shape[1]):
            product *= mixture_of(mixtures, state, stream)
        mixtures.scores[state] = mixtures.peaks[book] + math.log(product)
        mixtures.state_stamp[state] = mixtures.clock[0]
    return float(mixtures.scores[state])


@inline
def mixture_of(mixtures: MixtureTerms, state: int, stream: int) -> float:
    """The weighted sum of a state's cached densities in one stream."""
    total, book = splat(0.0), mixtures.codebook[state]
    for at in range(0, mixtures.weights.shape[2], WIDTH):
        weights = load(mixtures.weights, (state, stream, at))
        total = total + weights * load(mixtures.densities, (book, stream, at))
    return max(np.float64(lanes.total(total)), 1e-36)


@inline
def compute_densities(mixtures: MixtureTerms, book: int, vector: Floats) -> None:
    """Cache a codebook's densities for the current frame, unless they are there."""
    if mixtures.codebook_stamp[book] == mixtures.clock[0]:
        return
    mixtures.codebook_stamp[book], mixtures.peaks[book] = mixtures.clock[0], 0.0
    _, streams, term_count, width = mixtures.terms.shape
    size = term_count // 2
    for stream in range(streams):
        terms, top = mixtures.terms[book, stream], splat(IMPOSSIBLE)
        for at in range(0, width, WIDTH):
            density = load(terms, (0, at))
            for dimension in range(size):
                x = splat(vector[stream * size + dimension])
                density = density + x * (
                    load(terms, (1 + dimension, at)) + x * load(terms, (1 + size + dimension, at))
                )
            store(mixtures.densities, (book, stream, at), density)
            top = lanes.maximum(top, density)
        peak = lanes.largest(top)
        mixtures.peaks[book] += peak
        for at in range(0, width, WIDTH):
            # Held above e^-60, so that no product with a weight is a slow subnormal number.
            relative = lanes.maximum(
                load(mixtures.densities, (book, stream, at)) - splat(peak), splat(-60.0)
            )
            store(mixtures.densities, (book, stream, at), lanes.exp(relative))
