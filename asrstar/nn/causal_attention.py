"""A decoder's self-attention, over a KV cache that texts with the same beginning share."""

from asrstar.kernels.addresses import CACHE_LINE, prefetch
from asrstar.kernels.bfloat16 import first_of, paired, second_of
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import store, total
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, Vector, fma, load, splat
from asrstar.nn.activations import softmax


@strict_kernel
def attend_to_cache(
    projected: Floats,
    slots: Ints,
    cache: Ints,
    layer: int,
    heads: tuple[int, int],
    weights: Floats,
    out: Floats,
) -> None:
    """Store one token's key and value in `cache`, and set `out` to its self-attention.

    `projected` is its query, key and value, side by side. `slots` are those of its text, its own
    last. `cache` is [slot, layer, feature], with a key and a value in each word. `weights` is
    [head, position] workspace. Only the range of `heads` is done.
    """
    width, size = len(out), len(out) // len(weights)
    for at in range(heads[0] * size, heads[1] * size, LANES):
        key, value = load(projected, (width + at,)), load(projected, (2 * width + at,))
        store(cache, (slots[-1], layer, at), paired(key, value))
    for position, slot in enumerate(slots):
        later = slots[min(position + 1, len(slots) - 1)]
        for at in range(heads[0] * size, heads[1] * size, CACHE_LINE):
            prefetch(cache, (later, layer, at))
        for head in range(heads[0], heads[1]):
            sums = _block_products(projected, cache[slot, layer], head * size)
            for at in range(head * size + BLOCK, (head + 1) * size, BLOCK):
                sums = sums + _block_products(projected, cache[slot, layer], at)
            weights[head, position] = total(sums)
    for head in range(heads[0], heads[1]):
        softmax(weights, head, len(slots))
        for at in range(head * size, (head + 1) * size, BLOCK):
            low = high = splat(0.0)
            for position, slot in enumerate(slots):
                weight = weights[head, position]
                low = fma(second_of(load(cache, (slot, layer, at))), weight, low)
                high = fma(second_of(load(cache, (slot, layer, at + LANES))), weight, high)
            store(out, (at,), low)
            store(out, (at + LANES,), high)


@strict_inline
def _block_products(query: Floats, pairs: Ints, at: int) -> Vector:
    low = load(query, (at,)) * first_of(load(pairs, (at,)))
    return fma(load(query, (at + LANES,)), first_of(load(pairs, (at + LANES,))), low)
