"""Helpers for streams of arrays whose first axis is time."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made on another thread while the one before it is in use."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


def in_blocks(chunks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same rows, `size` at a time, so that no result depends on how they arrived."""
    held: list[np.ndarray] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count >= size:
            rows = np.concatenate(held) if len(held) > 1 else chunk
            whole = count - count % size
            for start in range(0, whole, size):
                yield rows[start : start + size]
            held, count = ([rows[whole:]] if count > whole else []), count - whole
    if count:
        yield np.concatenate(held)


def with_context(
    blocks: Iterable[np.ndarray], before: int, after: int, first: int = 0
) -> Iterator[tuple[np.ndarray, int, int]]:
    """Yield (rows, start, stop): rows[start:stop] are new, and the rest is their context.

    The context is short only at the ends of the stream. Nothing is yielded until `first` rows
    have come, or the stream has ended.
    """
    rows, start = None, 0
    for block in blocks:
        rows = block if rows is None else np.concatenate([rows, block])
        stop = len(rows) - after
        if stop > start and len(rows) >= first:
            yield rows, start, stop
            spent = max(0, stop - before)
            rows, start, first = rows[spent:], stop - spent, 0
    if rows is not None and start < len(rows):
        yield rows, start, len(rows)
