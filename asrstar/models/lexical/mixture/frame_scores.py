"""Frame scores of a tied-mixture model.

    score(state, frame) = Σ over streams of log Σ over Gaussians of weight × density

Only a codebook's best four Gaussians enter the inner sum, which makes no more errors than all.
"""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import SCORE_TILE
from asrstar.kernels import lanes
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.lanes import WIDTH, Lanes, load, maximum, minimum, splat, store
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints

BEST = 4  # Gaussians of a codebook that enter a mixture
MOST_GAUSSIANS = 1024
_LEAST_WEIGHT = 1e-12  # three streams' product stays a normal float32

Best = tuple[Lanes, Lanes, Lanes, Lanes]


class Codebooks(NamedTuple):
    """A model's Gaussians and mixture weights, as the kernel reads them."""

    # log density = terms · (1, x, x²), as [codebook, stream, term, Gaussian]
    terms: Floats
    weights: Floats  # [stream, Gaussian, tied state], padded
    first_state: Ints  # [codebook + 1]; a codebook's tied states are consecutive
    scale: float  # every score is multiplied by it


class FrameTile(NamedTuple):
    """Scratch space for SCORE_TILE frames."""

    best: Floats  # [stream, rank, frame]: log densities, each with its Gaussian in its low bits
    best_bits: Ints  # the memory of `best`, as integers
    ratios: Floats  # [stream, rank, frame]: densities over the best one
    scores: Floats  # [frame, a codebook's tied state]


def density_terms(means: Floats, variances: Floats, multiple: int = BEST) -> Floats:
    """The `terms` of [codebook, stream, Gaussian, dimension] parameters."""
    precision = 1 / variances.astype(np.float64)
    constant = -0.5 * (np.log(2 * np.pi / precision) + means**2 * precision).sum(-1, keepdims=True)
    terms = np.concatenate([constant, means * precision, -0.5 * precision], axis=-1)
    count = means.shape[2]
    whole = np.zeros((*means.shape[:2], terms.shape[-1], lanes.padded(count, multiple)), np.float32)
    whole[:, :, 0] = IMPOSSIBLE
    whole[..., :count] = terms.swapaxes(2, 3)
    return whole


def padded_weights(weights: Floats) -> Floats:
    """The kernel's `weights`, from [stream, Gaussian, tied state]."""
    streams, gaussians, states = weights.shape
    whole = np.ones((streams, lanes.padded(gaussians, BEST), states + WIDTH), np.float32)
    np.maximum(weights, _LEAST_WEIGHT, out=whole[:, :gaussians, :states])
    return whole


def score_frames(codebooks: Codebooks, vectors: Floats, scores: Floats, column: int) -> None:
    """Score [frame, dimension] vectors into `scores`, from `column` to a whole number of tiles."""
    streams, term_count = codebooks.terms.shape[1:3]
    size = term_count // 2
    tiles = -(-len(vectors) // SCORE_TILE)
    whole = np.zeros((tiles * SCORE_TILE, streams * size), np.float32)
    whole[: len(vectors)] = vectors
    values = whole.reshape(tiles, SCORE_TILE, streams, size).transpose(0, 2, 3, 1)
    powers = np.ascontiguousarray(np.concatenate([values, values**2], axis=2))
    best = lanes.aligned((streams, BEST, SCORE_TILE))
    widest = lanes.padded(int(np.diff(codebooks.first_state).max())) + WIDTH
    tile = FrameTile(best, best.view(np.int32), best.copy(), lanes.aligned((SCORE_TILE, widest)))
    _score(codebooks, powers, tile, scores, column)


@kernel
def _score(
    codebooks: Codebooks, powers: Floats, tile: FrameTile, scores: Floats, column: int
) -> None:
    mask = 1
    while mask < codebooks.terms.shape[3] - 1:
        mask = 2 * mask + 1
    # One codebook at a time, so that its parameters stay in the cache for all the frames.
    for codebook in range(len(codebooks.terms)):
        first, stop = codebooks.first_state[codebook], codebooks.first_state[codebook + 1]
        for index in range(len(powers)):
            for stream in range(powers.shape[1]):
                terms = codebooks.terms[codebook, stream]
                for frame in range(0, SCORE_TILE, 2 * WIDTH):
                    _find_best(terms, powers[index, stream], mask, tile, stream, frame)
            for frame in range(SCORE_TILE):
                _mix(codebooks, first, stop, mask, tile, frame)
            for state in range(0, stop - first, WIDTH):
                for frame in range(0, SCORE_TILE, WIDTH):
                    to = (first + state, column + index * SCORE_TILE + frame)
                    rows = min(WIDTH, stop - first - state)
                    lanes.transpose(tile.scores, (frame, state), scores, to, rows)


@inline
def _rank(best: Best, density: Lanes, mask: int, gaussian: int) -> Best:
    """Insert a density among the best four. Its low bits carry its index through the sort."""
    value = lanes.with_bits(density, mask, gaussian)
    first, value = maximum(best[0], value), minimum(best[0], value)
    second, value = maximum(best[1], value), minimum(best[1], value)
    third, value = maximum(best[2], value), minimum(best[2], value)
    return first, second, third, maximum(best[3], value)


@inline
def _find_best(
    terms: Floats, powers: Floats, mask: int, tile: FrameTile, stream: int, first: int
) -> None:
    """Four Gaussians by two vectors of frames at a time: eight sums keep the multipliers busy."""
    floor = lanes.with_bits(splat(2 * IMPOSSIBLE), mask, 0)
    early = late = (floor, floor, floor, floor)
    for gaussian in range(0, terms.shape[1], 4):
        a0 = b0 = splat(terms[0, gaussian])
        a1 = b1 = splat(terms[0, gaussian + 1])
        a2 = b2 = splat(terms[0, gaussian + 2])
        a3 = b3 = splat(terms[0, gaussian + 3])
        for power in range(len(powers)):
            a, b = load(powers, (power, first)), load(powers, (power, first + WIDTH))
            term = splat(terms[power + 1, gaussian])
            a0, b0 = a0 + term * a, b0 + term * b
            term = splat(terms[power + 1, gaussian + 1])
            a1, b1 = a1 + term * a, b1 + term * b
            term = splat(terms[power + 1, gaussian + 2])
            a2, b2 = a2 + term * a, b2 + term * b
            term = splat(terms[power + 1, gaussian + 3])
            a3, b3 = a3 + term * a, b3 + term * b
        early, late = _rank(early, a0, mask, gaussian), _rank(late, b0, mask, gaussian)
        early, late = _rank(early, a1, mask, gaussian + 1), _rank(late, b1, mask, gaussian + 1)
        early, late = _rank(early, a2, mask, gaussian + 2), _rank(late, b2, mask, gaussian + 2)
        early, late = _rank(early, a3, mask, gaussian + 3), _rank(late, b3, mask, gaussian + 3)
    for frame, best in ((first, early), (first + WIDTH, late)):
        for rank in range(BEST):
            store(tile.best, (stream, rank, frame), best[rank])
            ratio = lanes.exp(maximum(best[rank] - best[0], splat(-40.0)))
            store(tile.ratios, (stream, rank, frame), ratio)


@inline
def _mix(
    codebooks: Codebooks, first: int, stop: int, mask: int, tile: FrameTile, frame: int
) -> None:
    """The mixtures of one codebook's tied states for one frame, with one logarithm for each."""
    weights, scale, top = codebooks.weights, splat(codebooks.scale), 0.0
    for stream in range(len(weights)):
        top += tile.best[stream, 0, frame]
        bits, ratios = tile.best_bits[stream], tile.ratios[stream]
        g0, g1 = bits[0, frame] & mask, bits[1, frame] & mask
        g2, g3 = bits[2, frame] & mask, bits[3, frame] & mask
        r1, r2, r3 = splat(ratios[1, frame]), splat(ratios[2, frame]), splat(ratios[3, frame])
        for state in range(first, stop, WIDTH):
            mixture = (
                load(weights, (stream, g0, state))
                + r1 * load(weights, (stream, g1, state))
                + r2 * load(weights, (stream, g2, state))
                + r3 * load(weights, (stream, g3, state))
            )
            if stream > 0:
                mixture = mixture * load(tile.scores, (frame, state - first))
            if stream == len(weights) - 1:
                mixture = scale * (lanes.log(mixture) + splat(top))
            store(tile.scores, (frame, state - first), mixture)
