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
from asrstar.kernels.look_ups import (
    ENTRIES,
    GROUP,
    LARGEST_ENTRY,
    load_levels,
    sum_entries,
)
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
_TOKENS_AHEAD, _GROUPS_AHEAD = 4, 2  # how early memory is asked
_SIGNS = np.array([[1 if at >> bit & 1 else -1 for at in range(ENTRIES)] for bit in range(4)], "f")


class _Room(NamedTuple):
    inputs: Floats  # [row, feature], times the table's spreads
    rest: Floats  # [feature]: an input without the sketch's centre and directions
    tables: Ints  # [row, four features, entry]
    factors: Floats  # [row; each direction, then an entry's step, their offset, half the variance]
    logits: Floats  # [row, token]
    peaks: Floats  # [bucket]
    listed: Ints  # tokens
    true: Floats  # their logits


class _Answers(NamedTuple):
    tokens: Ints  # [row, rank]; -1 where there are no more
    log_probabilities: Floats
    asked_tokens: Ints  # of all rows, one after another
    asked_starts: Ints  # [row], and the end
    asked: Floats


class Shortlister:
    """One thread's way to the likeliest tokens."""

    def __init__(self, table: TokenTable, sketch: Sketch) -> None:
        self._table, self._sketch = table, sketch
        tokens, width = table.levels.shape
        self._room = _Room(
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
        self, inputs: Floats, suppress_mask: Floats, count: int, asked: Sequence[Sequence[int]]
    ) -> list[TopK]:
        flat = [token for tokens in asked for token in tokens]
        if (
            len(suppress_mask) % LANES
            or len(suppress_mask) > len(self._table.levels)
            or suppress_mask.dtype != "f"
        ):
            raise ValueError("the mask does not fit the tokens")
        if len(asked) != len(inputs) or (
            flat and not 0 <= min(flat) <= max(flat) < len(suppress_mask)
        ):
            raise ValueError("each row needs a list of tokens that exist")
        starts = [0, *itertools.accumulate(map(len, asked))]
        answers = _Answers(
            np.full((len(inputs), count), -1),
            np.full((len(inputs), count), POSSIBLE),
            np.array(flat, np.int64),
            np.array(starts, np.int64),
            np.empty(len(flat)),
        )
        _answer(self._table, self._sketch, inputs, suppress_mask, self._room, answers)
        found, scores = [], answers.asked.tolist()
        rows = zip(answers.tokens.tolist(), answers.log_probabilities.tolist(), starts, starts[1:])
        for tokens, own, first, stop in rows:
            kept = count - tokens.count(-1)
            found.append(TopK(tokens[:kept], own[:kept], scores[first:stop]))
        return found


@strict_kernel
def _answer(
    table: TokenTable,
    sketch: Sketch,
    inputs: Floats,
    suppress_mask: Floats,
    room: _Room,
    out: _Answers,
) -> None:
    for first in range(0, len(inputs), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(inputs) - first)
        for row in range(count):
            _split_input(table, sketch, inputs[first + row], room, row)
            _fill_tables(room.rest, room.tables[row], room.factors[row])
        _estimate(sketch, suppress_mask, count, room)
        for row in range(count):
            scaled, logits, at = (
                room.inputs[row],
                room.logits[row][: len(suppress_mask)],
                first + row,
            )
            listed, log_sum = _refine(table, scaled, suppress_mask, logits, room)
            _rank(
                room.listed[:listed], room.true, log_sum, out.tokens[at], out.log_probabilities[at]
            )
            for place in range(out.asked_starts[at], out.asked_starts[at + 1]):
                token = out.asked_tokens[place]
                out.asked[place] = min(_logit(table, scaled, suppress_mask, token) - log_sum, 0)


@strict_inline
def _split_input(table: TokenTable, sketch: Sketch, given: Floats, room: _Room, row: int) -> None:
    rest = room.rest
    for at in range(0, len(rest), LANES):
        scaled = load(given, (at,)) * load(table.spreads, (at,))
        store(room.inputs, (row, at), scaled)
        store(rest, (at,), scaled - load(sketch.centre, (at,)))
    for direction in range(DIRECTIONS):
        sums = splat(0.0)
        for at in range(0, len(rest), LANES):
            sums = fma(load(rest, (at,)), load(sketch.directions, (direction, at)), sums)
        room.factors[row, direction] = along = total(sums)
        for at in range(0, len(rest), LANES):
            store(
                rest,
                (at,),
                fma(load(sketch.directions, (direction, at)), -along, load(rest, (at,))),
            )


@strict_inline
def _fill_tables(rest: Floats, tables: Ints, factors: Floats) -> None:
    """Each four features' signed sums, in steps above the lowest of them."""
    widest, offset, energy = 1e-20, 0.0, 0.0
    for at in range(0, len(rest), 4):
        a, b, c, d = rest[at], rest[at + 1], rest[at + 2], rest[at + 3]
        reach = abs(a) + abs(b) + abs(c) + abs(d)
        widest, offset, energy = (
            max(widest, reach),
            offset + reach,
            energy + (a * a + b * b + c * c + d * d),
        )
    factor = np.float32(LARGEST_ENTRY / 2 / widest)
    for four in range(len(tables)):
        at = 4 * four
        a, b, c, d = rest[at], rest[at + 1], rest[at + 2], rest[at + 3]
        reach = abs(a) + abs(b) + abs(c) + abs(d)
        for entry in range(ENTRIES):
            signed = (
                a * _SIGNS[0, entry]
                + b * _SIGNS[1, entry]
                + c * _SIGNS[2, entry]
                + d * _SIGNS[3, entry]
            )
            tables[four, entry] = np.int32((signed + reach) * factor + np.float32(0.5))
    factors[DIRECTIONS] = 1 / factor
    factors[DIRECTIONS + 1] = -offset
    factors[DIRECTIONS + 2] = _HALF_VARIANCE * energy


@strict_inline
def _estimate(sketch: Sketch, suppress_mask: Floats, rows: int, room: _Room) -> None:
    """The logarithm of each logit's expected exponential."""
    terms, factors = sketch.terms, room.factors
    for group in range(len(terms)):
        for byte in range(sketch.signs.shape[1]):
            prefetch(sketch.signs, (group + _GROUPS_AHEAD, byte, 0))
        for at in range(0, terms.shape[1] * GROUP, CACHE_LINE):
            prefetch(terms, (group + _GROUPS_AHEAD, 0, at))
        for row in range(rows):
            sums = sum_entries(sketch.signs, (group, 0, 0), room.tables, (row, 0, 0))
            for half in range(min(GROUP, len(suppress_mask) - group * GROUP) // LANES):
                lane, token = half * LANES, group * GROUP + half * LANES
                size = load(terms, (group, DIRECTIONS + 1, lane))
                signed = fma(
                    sums[1] if half else sums[0],
                    factors[row, DIRECTIONS],
                    factors[row, DIRECTIONS + 1],
                )
                signed = fma(size, factors[row, DIRECTIONS + 2], signed)
                logit = fma(size, signed, load(terms, (group, DIRECTIONS, lane)))
                for direction in range(DIRECTIONS):
                    logit = fma(
                        load(terms, (group, direction, lane)), factors[row, direction], logit
                    )
                store(room.logits, (row, token), logit + load(suppress_mask, (token,)))


@strict_inline
def _refine(
    table: TokenTable, scaled: Floats, suppress_mask: Floats, logits: Floats, room: _Room
) -> tuple[int, float]:
    """Moves the best estimates' tokens to the list. Gives its length, and the log of the sum."""
    for at in range(0, _BUCKETS, LANES):
        peaks = splat(IMPOSSIBLE)
        for token in range(at, len(logits), _BUCKETS):
            peaks = maximum(peaks, load(logits, (token,)))
        store(room.peaks, (at,), peaks)
    count, log_sum = 0, 0.0
    for buckets in (_SHORT, _LONG):
        first, count = count, _list_above(logits, _threshold(room.peaks, buckets), room, count)
        for place in range(first, count):
            for at in range(0, len(scaled), 4 * CACHE_LINE):
                prefetch(table.levels, (room.listed[place + _TOKENS_AHEAD], at))
            logits[room.listed[place]] = IMPOSSIBLE
            room.true[place] = _logit(table, scaled, suppress_mask, room.listed[place])
        estimated, true = _log_sum(logits, len(logits)), _log_sum(room.true, count)
        log_sum = max(np.logaddexp(estimated, true), POSSIBLE / 2)  # even if all are barred
        if estimated - log_sum < np.log(_MOST_ESTIMATED):
            break
    return count, log_sum


@strict_inline
def _threshold(peaks: Floats, wanted: int) -> float:
    """About so many peaks lie above it."""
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
def _list_above(logits: Floats, threshold: float, room: _Room, count: int) -> int:
    for bucket in range(_BUCKETS):
        if room.peaks[bucket] > threshold:
            for token in range(bucket, len(logits), _BUCKETS):
                room.listed[count] = token
                count += logits[token] > threshold
    return count


@strict_inline
def _logit(table: TokenTable, scaled: Floats, suppress_mask: Floats, token: int) -> float:
    low = high = splat(0.0)
    for at in range(0, len(scaled), 2 * LANES):
        low = fma(load_levels(table.levels, (token, at)), load(scaled, (at,)), low)
        high = fma(
            load_levels(table.levels, (token, at + LANES)), load(scaled, (at + LANES,)), high
        )
    return total(low + high) * table.scales[token] + suppress_mask[token]


@strict_inline
def _log_sum(logits: Floats, count: int) -> float:
    """Of the first `count` exponentials. There must be room for whole vectors."""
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
        score, place = logits[at] - log_sum, len(tokens) - 1
        if score > scores[place]:
            while place and scores[place - 1] < score:
                tokens[place], scores[place] = tokens[place - 1], scores[place - 1]
                place -= 1
            tokens[place], scores[place] = listed[at], score
