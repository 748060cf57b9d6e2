"""Places where a text and the letters heard surely agree, at which a long alignment is split."""

import bisect
from collections.abc import Sequence

import numpy as np

from asrstar.kernels.types import Ints

_RUN = 5  # letters in a row that must agree
_MOST_MATCHES = 400_000
_NEIGHBOURS = 3  # on each side, that must lie along the same line
_FARTHEST, _STRAY = (
    200,
    0.3,
)  # letters that they may span; and the share by which the two may differ


def longest_rising(values: Sequence[int]) -> Ints:
    """The places of a longest strictly rising subsequence."""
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


def anchors(heard: Ints, written: Ints) -> Ints:
    """[anchor, (heard letter, written letter)], rising in both. A negative letter matches none."""
    pairs = _matches(_runs(heard), _runs(written))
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


def _matches(heard: np.ndarray, written: np.ndarray) -> Ints:
    """Those of one heard run come with the last written one first, so that no chain takes two."""
    order = np.argsort(written, kind="stable")
    firsts, stops = (np.searchsorted(written[order], heard, side) for side in ("left", "right"))
    counts = (stops - firsts) * (heard >= 0)
    rarest_first = np.argsort(counts, kind="stable")
    counts[rarest_first[np.cumsum(counts[rarest_first]) > _MOST_MATCHES]] = 0
    rows = np.repeat(np.arange(len(heard)), counts)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.column_stack([rows, order[stops[rows] - 1 - within]])
