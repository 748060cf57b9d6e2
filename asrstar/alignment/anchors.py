"""Places where a text and the recognised letters surely agree, which split a long alignment."""

import bisect
from collections.abc import Sequence

import numpy as np

from asrstar.kernels.types import Ints

_RUN = 5  # letters in a row that must agree
_MOST_MATCHES = 400_000  # pairs of equal runs; past this, the commonest runs are ignored
_NEIGHBOURS = 3  # matches on each side of an anchor that must lie along the same diagonal
_FARTHEST = 200  # letters that an anchor and its neighbours may span
_STRAY = 0.3  # the share by which their spans in the speech and in the text may differ


def longest_rising(values: Sequence[int]) -> Ints:
    """The indices of a longest strictly increasing subsequence."""
    lowest: list[int] = []  # for each length, the lowest last value of a rising sequence
    tails: list[int] = []
    before = np.full(len(values), -1)
    for at, value in enumerate(values):
        length = bisect.bisect_left(lowest, value)
        before[at] = tails[length - 1] if length else -1
        lowest[length : length + 1], tails[length : length + 1] = [value], [at]
    rising = tails[-1:]
    while rising and before[rising[-1]] >= 0:
        rising.append(before[rising[-1]])
    return np.array(rising[::-1], int)


def anchors(recognized: Ints, written: Ints) -> Ints:
    """[anchor, 2]: the indices of a recognised and a written letter that surely belong together.

    Both columns rise. A negative letter matches none.
    """
    pairs = _matches(_runs(recognized), _runs(written))
    chain = pairs[longest_rising(pairs[:, 1].tolist())] + _RUN // 2
    if len(chain) <= 2 * _NEIGHBOURS:
        return chain[:0]
    spans = chain[2 * _NEIGHBOURS :] - chain[: -2 * _NEIGHBOURS]
    longer = spans.max(axis=1)
    # One chance run of many letters gives several matches, all close together.
    is_firm = (
        (longer >= 3 * _RUN) & (longer <= _FARTHEST) & (np.ptp(spans, axis=1) <= _STRAY * longer)
    )
    is_firm |= _is_inside_a_long_run(chain)
    return np.asarray(chain[_NEIGHBOURS:-_NEIGHBOURS][is_firm])


def _is_inside_a_long_run(chain: Ints) -> np.ndarray:
    reach = 3 * _NEIGHBOURS
    padded = np.pad(chain, ((reach, reach), (0, 0)), "edge")
    spans = (padded[2 * reach :] - padded[: -2 * reach])[_NEIGHBOURS:-_NEIGHBOURS]
    return np.asarray((spans == 2 * reach).all(axis=1))


def _runs(letters: Ints) -> np.ndarray:
    """A number for the run that starts at each letter; negative if that matches none."""
    if len(letters) < _RUN:
        return np.zeros(0, np.int64)
    windows = np.lib.stride_tricks.sliding_window_view(letters, _RUN)
    numbers = sum(windows[:, at].astype(np.int64) << 8 * at for at in range(_RUN))
    return np.where(windows.min(axis=1) < 0, -1, numbers)


def _matches(recognized: np.ndarray, written: np.ndarray) -> Ints:
    """The index pairs of equal runs.

    Those of one recognised run are in falling written order, so that no rising chain takes two.
    """
    order = np.argsort(written, kind="stable")
    firsts, stops = (
        np.searchsorted(written[order], recognized, side) for side in ("left", "right")
    )
    counts = (stops - firsts) * (recognized >= 0)
    rarest_first = np.argsort(counts, kind="stable")
    counts[rarest_first[np.cumsum(counts[rarest_first]) > _MOST_MATCHES]] = 0
    rows = np.repeat(np.arange(len(recognized)), counts)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.column_stack([rows, order[stops[rows] - 1 - within]])
