"""A binary max-heap of (key, item) pairs in flat arrays."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import inline
from asrstar.kernels.types import Floats, Ints


class Heap(NamedTuple):
    """A max-heap of fixed capacity, whose first size[0] keys and items are in use."""

    keys: Floats
    items: Ints
    size: Ints  # [1]


def make_heap(capacity: int) -> Heap:
    """An empty heap with room for so many items."""
    return Heap(np.empty(capacity), np.empty(capacity, np.int32), np.zeros(1, np.int64))


@inline
def push(heap: Heap, key: float, item: int) -> None:
    """Add an item with this key. The caller ensures that there is room."""
    place = heap.size[0]
    heap.size[0] += 1
    while place > 0 and heap.keys[(place - 1) >> 1] < key:
        parent = (place - 1) >> 1
        heap.keys[place], heap.items[place] = heap.keys[parent], heap.items[parent]
        place = parent
    heap.keys[place], heap.items[place] = key, item


@inline
def pop(heap: Heap) -> tuple[float, int]:
    """Remove the item with the highest key from a heap that is not empty. Returns (key, item)."""
    best = heap.keys[0], heap.items[0]
    size = heap.size[0] = heap.size[0] - 1
    key, item, place = heap.keys[size], heap.items[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        # Reading one past the end is harmless: the key that is being placed still lies there.
        child += heap.keys[child + 1] > heap.keys[child]
        if heap.keys[child] <= key:
            break
        heap.keys[place], heap.items[place] = heap.keys[child], heap.items[child]
        place = child
    heap.keys[place], heap.items[place] = key, item
    return best
