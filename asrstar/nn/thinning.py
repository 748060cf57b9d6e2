"""Fewer frames for an encoder: like neighbours are merged, and sound with no speech is sampled.

Attention counts a row as often as it has frames, as in token merging (Bolya and others, 2023).
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import strict_kernel
from asrstar.kernels.lanes import aligned, padded, total
from asrstar.kernels.panels import PANEL
from asrstar.kernels.types import Bools, Floats, Ints
from asrstar.kernels.vectors import fma, load, splat

LONGEST_RUN = 6  # frames that are merged at most; the mean of many is unlike any real frame
SAMPLED_RUN = 8  # frames that one sampled frame stands for


class Runs(NamedTuple):
    """An encoder's activations, with one row for each run of its input's frames."""

    values: Floats  # float strips
    sizes: Ints  # [row]: how many of the input's frames it has
    counts: Ints  # [row]: how often attention counts it, as an input frame may stand for several

    @property
    def attention_bias(self) -> Floats:
        """What attention adds to each row's scores."""
        return np.log(self.counts).astype(np.float32)

    @property
    def mergeable(self) -> int:
        """How many rows are not samples of a long run."""
        return int((self.counts <= LONGEST_RUN).sum())


def sampled(runs: Runs, is_sampled: Bools) -> Runs:
    """Each SAMPLED_RUN flagged rows in a row are replaced by the middle one of them."""
    rows = np.arange(len(runs.sizes))
    flags = np.zeros(padded(len(rows), SAMPLED_RUN), bool)
    flags[: len(is_sampled)] = is_sampled
    is_whole = np.repeat(flags.reshape(-1, SAMPLED_RUN).all(axis=1), SAMPLED_RUN)[: len(rows)]
    firsts = np.flatnonzero(~is_whole | (rows % SAMPLED_RUN == 0))
    middles = firsts + is_whole[firsts] * (SAMPLED_RUN // 2)
    return _mixed(runs, firsts, middles, middles, np.zeros(len(firsts)))


def merged(runs: Runs, wanted: int) -> Runs:
    """Pairs of neighbours are replaced by their means, until `wanted` mergeable rows are left.

    The pairs that lose least by Ward's criterion go first. No row is in two, so more may be left.
    """
    counts, rows = runs.counts, len(runs.counts)
    if runs.mergeable <= wanted:
        return runs
    sums = counts[:-1] + counts[1:]
    harmonic = counts[:-1] * counts[1:] / sums
    # Ward's own power is 1. A higher one keeps runs even, which changes the decoder's output less.
    losses = squared_steps(runs.values, rows) * (harmonic * np.sqrt(harmonic))
    order = np.argsort(losses, kind="stable")
    partners = np.arange(rows)
    _choose_pairs(order[sums[order] <= LONGEST_RUN], runs.mergeable - wanted, partners)
    firsts = np.flatnonzero(partners >= np.arange(rows))
    seconds = partners[firsts]
    shares = np.where(seconds > firsts, counts[seconds] / (counts[firsts] + counts[seconds]), 0)
    return _mixed(runs, firsts, firsts, seconds, shares)


def squared_steps(values: Floats, rows: int) -> Floats:
    """The squared distance from each of `rows` rows to the next, in standardised features."""
    present = (np.arange(len(values) * PANEL) < rows).astype(np.float32).reshape(-1, PANEL)
    precisions, steps = np.empty(values.shape[1], np.float32), np.zeros_like(present)
    _find_precisions(values, present, rows, precisions)
    _add_squared_steps(values, precisions, steps)
    return steps.ravel()[: rows - 1]


def _mixed(runs: Runs, firsts: Ints, left: Ints, right: Ints, shares: Floats) -> Runs:
    """A row for each run from `firsts` on: its `left` row, with a share of its `right` one."""
    width = runs.values.shape[1]
    places = np.zeros((2, padded(len(firsts), PANEL)), np.uint32)
    for own, rows in zip(places, (left, right)):
        own[: len(rows)] = rows // PANEL * PANEL * width + rows % PANEL
    weights = np.pad(shares, (0, places.shape[1] - len(shares))).astype(np.float32)
    values = aligned((len(weights) // PANEL, width, PANEL), None)
    _mix(runs.values.ravel(), places, weights, values)
    return Runs(values, np.add.reduceat(runs.sizes, firsts), np.add.reduceat(runs.counts, firsts))


@strict_kernel
def _find_precisions(values: Floats, present: Floats, rows: int, out: Floats) -> None:
    """The reciprocal of each feature's variance over the rows that are `present`."""
    for feature in range(values.shape[1]):
        sums = squares = splat(0.0)
        for strip in range(len(values)):
            value = load(values, (strip, feature, 0)) * load(present, (strip, 0))
            sums, squares = sums + value, fma(value, value, squares)
        mean = total(sums) / rows
        out[feature] = 1 / max(total(squares) / rows - mean * mean, 1e-6)


@strict_kernel
def _add_squared_steps(values: Floats, precisions: Floats, out: Floats) -> None:
    for strip in range(len(values)):
        own, later = out[strip], values[min(strip + 1, len(values) - 1)]
        for feature in range(values.shape[1]):
            here, precision = values[strip, feature], precisions[feature]
            for lane in range(PANEL - 1):
                own[lane] += precision * (here[lane + 1] - here[lane]) ** 2
            own[PANEL - 1] += precision * (later[feature, 0] - here[PANEL - 1]) ** 2


@strict_kernel
def _choose_pairs(candidates: Ints, count: int, partners: Ints) -> None:
    """Pairs each candidate with the next row, if both are free, until there are `count` pairs."""
    for row in candidates:
        if count > 0 and partners[row] == row and partners[row + 1] == row + 1:
            partners[row], partners[row + 1], count = row + 1, row, count - 1


@strict_kernel
def _mix(flat: Floats, places: Ints, weights: Floats, out: Floats) -> None:
    for strip in range(len(out)):
        for feature in range(out.shape[1]):
            own = flat[feature * PANEL :]
            for lane in range(PANEL):
                row = strip * PANEL + lane
                left, right = own[places[0, row]], own[places[1, row]]
                out[strip, feature, lane] = left + weights[row] * (right - left)
