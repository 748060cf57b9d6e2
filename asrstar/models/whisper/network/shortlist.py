"""The likeliest next tokens, without reading the output matrix: over half the decoder's weights.

A sketch, a sixth of its size, estimates every logit to within about one nat. The best few hundred
tokens then get their true logits. The rest keep their estimates, which count in the softmax's sum,
so probabilities stay calibrated. Where those hold much of the sum, a longer list is scored.

The estimates are those of RaBitQ (Gao and Long, 2024), summed as in PQ Fast Scan (André and
others, 2015).
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.addresses import CACHE_LINE, prefetch
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import aligned, largest, maximum, minimum, store, total
from asrstar.kernels.lookup_tables import ENTRIES, GROUP, LARGEST_ENTRY, load_int8, sum_entries
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints
from asrstar.kernels.vectors import LANES, LOG2_E, exp2, fma, load, splat
from asrstar.models.whisper.network.token_table import DIRECTIONS, Sketch, TokenTable
from asrstar.search.token_stack.scorer import TopK

_SHORT, _LONG = 256, 1280  # buckets whose best token makes each list
_BUCKETS = 2048  # token t is in bucket t % _BUCKETS
_MOST_ESTIMATED = 0.1  # of the probability, after the short list
_WIDEST_GAP = 64.0  # nats below the best estimate, at which a list ends however short it is
# An error of variance v raises a logit's expected exponential by v / 2. What signs leave of
# Gaussian weights has π / 2 − 1 times the variance that they keep.
_HALF_VARIANCE = (np.pi / 2 - 1) / 2
_ROWS_AT_ONCE = 8
_TOKENS_AHEAD, _GROUPS_AHEAD = 4, 2  # how far ahead memory is prefetched
_SIGNS = np.array([[1 if at >> bit & 1 else -1 for at in range(ENTRIES)] for bit in range(4)], "f")


class _Workspace(NamedTuple):
    inputs: Floats  # [row, feature], times the table's spreads
    rest: Floats  # [feature]: an input without the sketch's centre and directions
    tables: Ints  # [row, four features, entry]
    factors: Floats  # [row; each direction, then the entries: step, offset, half the variance]
    logits: Floats  # [row, token]
    peaks: Floats  # [bucket]
    listed: Ints  # tokens
    exact: Floats  # the listed tokens' exact logits


class _Results(NamedTuple):
    tokens: Ints  # [row, rank]; -1 where there are no more
    log_probabilities: Floats
    queried_tokens: Ints  # of all rows, one after another
    queried_starts: Ints  # [row], and the end
    queried: Floats  # log probabilities


class Shortlister:
    """Finds the top k tokens of an output table. It has a workspace, so it serves one thread."""

    def __init__(self, table: TokenTable, sketch: Sketch) -> None:
        self._table, self._sketch = table, sketch
        tokens, width = table.levels.shape
        self._workspace = _Workspace(
            aligned((_ROWS_AT_ONCE, width)),
            aligned((width,)),
            np.empty((_ROWS_AT_ONCE, width // 4, ENTRIES), np.uint8),
            np.empty((_ROWS_AT_ONCE, DIRECTIONS + 3), np.float32),
            aligned((_ROWS_AT_ONCE, tokens), None),
            aligned((_BUCKETS,)),
            np.zeros(tokens + _TOKENS_AHEAD, np.int64),
            aligned((tokens,), None),
        )

    def top_k(
        self, inputs: Floats, suppress_mask: Floats, count: int, queried: Sequence[Sequence[int]]
    ) -> list[TopK]:
        """For each [row, feature] input, its best `count` tokens and `queried` tokens' scores."""
        flat = [token for tokens in queried for token in tokens]
        size = len(suppress_mask)
        if size % LANES or size > len(self._table.levels) or suppress_mask.dtype != "f":
            raise ValueError("the mask does not fit the tokens")
        if len(queried) != len(inputs) or (flat and not 0 <= min(flat) <= max(flat) < size):
            raise ValueError("each row needs a list of tokens that exist")
        starts = [0, *itertools.accumulate(map(len, queried))]
        results = _Results(
            np.full((len(inputs), count), -1),
            np.full((len(inputs), count), POSSIBLE),
            np.array(flat, np.int64),
            np.array(starts, np.int64),
            np.empty(len(flat)),
        )
        _top_k(self._table, self._sketch, inputs, suppress_mask, self._workspace, results)
        found, scores = [], results.queried.tolist()
        rows = zip(results.tokens.tolist(), results.log_probabilities.tolist(), starts, starts[1:])
        for tokens, own, first, stop in rows:
            kept = count - tokens.count(-1)
            found.append(TopK(tokens[:kept], own[:kept], scores[first:stop]))
        return found


@strict_kernel
def _top_k(
    table: TokenTable,
    sketch: Sketch,
    inputs: Floats,
    suppress_mask: Floats,
    work: _Workspace,
    out: _Results,
) -> None:
    for first in range(0, len(inputs), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(inputs) - first)
        for row in range(count):
            _split_input(table, sketch, inputs[first + row], work, row)
            _fill_tables(work.rest, work.tables[row], work.factors[row])
        _estimate(sketch, suppress_mask, count, work)
        for row in range(count):
            scaled, logits = work.inputs[row], work.logits[row][: len(suppress_mask)]
            at = first + row
            listed, log_sum = _refine(table, scaled, suppress_mask, logits, work)
            _rank(
                work.listed[:listed], work.exact, log_sum, out.tokens[at], out.log_probabilities[at]
            )
            for index in range(out.queried_starts[at], out.queried_starts[at + 1]):
                token = out.queried_tokens[index]
                out.queried[index] = min(_logit(table, scaled, suppress_mask, token) - log_sum, 0)


@strict_inline
def _split_input(
    table: TokenTable, sketch: Sketch, given: Floats, work: _Workspace, row: int
) -> None:
    rest = work.rest
    for at in range(0, len(rest), LANES):
        scaled = load(given, (at,)) * load(table.spreads, (at,))
        store(work.inputs, (row, at), scaled)
        store(rest, (at,), scaled - load(sketch.centre, (at,)))
    for direction in range(DIRECTIONS):
        sums = splat(0.0)
        for at in range(0, len(rest), LANES):
            sums = fma(load(rest, (at,)), load(sketch.directions, (direction, at)), sums)
        work.factors[row, direction] = along = total(sums)
        for at in range(0, len(rest), LANES):
            axis = load(sketch.directions, (direction, at))
            store(rest, (at,), fma(axis, -along, load(rest, (at,))))


@strict_inline
def _fill_tables(rest: Floats, tables: Ints, factors: Floats) -> None:
    """Each four features' signed sums, in steps above the lowest of them."""
    widest, offset, energy = 1e-20, 0.0, 0.0
    for at in range(0, len(rest), 4):
        a, b, c, d = rest[at], rest[at + 1], rest[at + 2], rest[at + 3]
        reach = abs(a) + abs(b) + abs(c) + abs(d)
        widest, offset = max(widest, reach), offset + reach
        energy += a * a + b * b + c * c + d * d
    factor = np.float32(LARGEST_ENTRY / 2 / widest)
    for four in range(len(tables)):
        at = 4 * four
        a, b, c, d = rest[at], rest[at + 1], rest[at + 2], rest[at + 3]
        reach = abs(a) + abs(b) + abs(c) + abs(d)
        for entry in range(ENTRIES):
            signed = a * _SIGNS[0, entry] + b * _SIGNS[1, entry]
            signed = signed + c * _SIGNS[2, entry] + d * _SIGNS[3, entry]
            tables[four, entry] = np.int32((signed + reach) * factor + np.float32(0.5))
    factors[DIRECTIONS] = 1 / factor
    factors[DIRECTIONS + 1] = -offset
    factors[DIRECTIONS + 2] = _HALF_VARIANCE * energy


@strict_inline
def _estimate(sketch: Sketch, suppress_mask: Floats, rows: int, work: _Workspace) -> None:
    """The logarithm of each logit's expected exponential."""
    terms, factors = sketch.terms, work.factors
    for group in range(len(terms)):
        for byte in range(sketch.signs.shape[1]):
            prefetch(sketch.signs, (group + _GROUPS_AHEAD, byte, 0))
        for at in range(0, terms.shape[1] * GROUP, CACHE_LINE):
            prefetch(terms, (group + _GROUPS_AHEAD, 0, at))
        for row in range(rows):
            sums = sum_entries(sketch.signs, (group, 0, 0), work.tables, (row, 0, 0))
            for half in range(min(GROUP, len(suppress_mask) - group * GROUP) // LANES):
                lane, token = half * LANES, group * GROUP + half * LANES
                size = load(terms, (group, DIRECTIONS + 1, lane))
                steps = sums[1] if half else sums[0]
                signed = fma(steps, factors[row, DIRECTIONS], factors[row, DIRECTIONS + 1])
                signed = fma(size, factors[row, DIRECTIONS + 2], signed)
                logit = fma(size, signed, load(terms, (group, DIRECTIONS, lane)))
                for direction in range(DIRECTIONS):
                    along = load(terms, (group, direction, lane))
                    logit = fma(along, factors[row, direction], logit)
                store(work.logits, (row, token), logit + load(suppress_mask, (token,)))


@strict_inline
def _refine(
    table: TokenTable, scaled: Floats, suppress_mask: Floats, logits: Floats, work: _Workspace
) -> tuple[int, float]:
    """Moves the best estimates' tokens to the list. Gives its length, and the log of the sum."""
    for at in range(0, _BUCKETS, LANES):
        peaks = splat(IMPOSSIBLE)
        for token in range(at, len(logits), _BUCKETS):
            peaks = maximum(peaks, load(logits, (token,)))
        store(work.peaks, (at,), peaks)
    count, log_sum = 0, 0.0
    for buckets in (_SHORT, _LONG):
        first, count = count, _list_above(logits, _threshold(work.peaks, buckets), work, count)
        for index in range(first, count):
            for at in range(0, len(scaled), 4 * CACHE_LINE):
                prefetch(table.levels, (work.listed[index + _TOKENS_AHEAD], at))
            logits[work.listed[index]] = IMPOSSIBLE
            work.exact[index] = _logit(table, scaled, suppress_mask, work.listed[index])
        estimated, exact = _log_sum(logits, len(logits)), _log_sum(work.exact, count)
        log_sum = max(np.logaddexp(estimated, exact), POSSIBLE / 2)  # even if all are suppressed
        if estimated - log_sum < np.log(_MOST_ESTIMATED):
            break
    return count, log_sum


@strict_inline
def _threshold(peaks: Floats, wanted: int) -> float:
    """A logit that about `wanted` of the peaks lie above."""
    top = splat(POSSIBLE)
    for at in range(0, len(peaks), LANES):
        top = maximum(top, load(peaks, (at,)))
    threshold, step = largest(top) - _WIDEST_GAP, _WIDEST_GAP / 2
    while step > 0.01:
        above = splat(0.0)
        for at in range(0, len(peaks), LANES):
            excess = maximum(load(peaks, (at,)) - (threshold + step), 0.0)
            above = above + minimum(excess * 1e6, 1.0)
        threshold, step = threshold + step * (total(above) >= wanted), step / 2
    return threshold


@strict_inline
def _list_above(logits: Floats, threshold: float, work: _Workspace, count: int) -> int:
    for bucket in range(_BUCKETS):
        if work.peaks[bucket] > threshold:
            for token in range(bucket, len(logits), _BUCKETS):
                work.listed[count] = token
                count += logits[token] > threshold
    return count


@strict_inline
def _logit(table: TokenTable, scaled: Floats, suppress_mask: Floats, token: int) -> float:
    low = high = splat(0.0)
    for at in range(0, len(scaled), 2 * LANES):
        low = fma(load_int8(table.levels, (token, at)), load(scaled, (at,)), low)
        later = at + LANES
        high = fma(load_int8(table.levels, (token, later)), load(scaled, (later,)), high)
    return total(low + high) * table.scales[token] + suppress_mask[token]


@strict_inline
def _log_sum(logits: Floats, count: int) -> float:
    """The log-sum-exp of the first `count` logits. There must be room for whole vectors."""
    for at in range(count, -(-count // LANES) * LANES):
        logits[at] = IMPOSSIBLE
    peaks, sums = splat(IMPOSSIBLE), splat(0.0)
    for at in range(0, count, LANES):
        peaks = maximum(peaks, load(logits, (at,)))
    peak = largest(peaks)
    for at in range(0, count, LANES):
        sums = sums + exp2((load(logits, (at,)) - peak) * LOG2_E)
    return peak + np.log(np.float64(total(sums)))


@strict_inline
def _rank(listed: Ints, logits: Floats, log_sum: float, tokens: Ints, scores: Floats) -> None:
    """Keeps the best, in order. `scores` start below any that is possible."""
    for at in range(len(listed) if len(tokens) else 0):
        score, index = logits[at] - log_sum, len(tokens) - 1
        if score > scores[index]:
            while index and scores[index - 1] < score:
                tokens[index], scores[index] = tokens[index - 1], scores[index - 1]
                index -= 1
            tokens[index], scores[index] = listed[at], score
