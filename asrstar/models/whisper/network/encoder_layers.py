"""The encoder's kernels, but for attention.

Values are [strip, feature, frame] floats, and rounded ones are [strip, block, word, frame].
A tile is one block of a strip. It stays in the nearest cache from a product, through GELU, to its
rounding. Frames past the end of a window hold numbers that nothing uses.
"""

from asrstar.kernels import lanes
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import WIDTH, store
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, multiply_strip
from asrstar.kernels.rounding import round_inputs
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, Vector, fma, load, splat, turn
from asrstar.models.whisper.network.layers import gelu, norm_of


@strict_inline
def project_tile(layer: Linear, block: int, strip: Ints, tile: Floats) -> None:
    """One block of a layer's outputs."""
    for row in range(BLOCK):
        store(tile, (row, 0), splat(layer.bias[block * BLOCK + row]))
    for row in range(0, BLOCK, PANEL):
        multiply_strip(layer.panels[(block * BLOCK + row) // PANEL], strip, tile, row, True)


@strict_kernel
def add_projection(layer: Linear, strips: Ints, values: Floats) -> None:
    for panel in range(len(layer.panels)):
        for strip in range(len(values)):
            for row in range(panel * PANEL, (panel + 1) * PANEL):
                store(values, (strip, row, 0), load(values, (strip, row, 0)) + layer.bias[row])
            multiply_strip(layer.panels[panel], strips[strip], values[strip], panel * PANEL, True)


@strict_kernel
def widen(layer: Linear, strips: Ints, tile: Floats, out: Ints) -> None:
    """A projection, GELU and rounding."""
    for block in range(out.shape[1]):
        for strip in range(len(strips)):
            project_tile(layer, block, strips[strip], tile)
            for row in range(BLOCK):
                store(tile, (row, 0), gelu(load(tile, (row, 0))))
            round_inputs(tile, out[strip, block])


@strict_inline
def _norm_of_strip(values: Floats, width: int) -> tuple[Vector, Vector]:
    sums = squares = splat(0.0)
    for row in range(width):
        value = load(values, (row, 0))
        sums, squares = sums + value, fma(value, value, squares)
    return norm_of(sums, squares, width)


@strict_inline
def _norm_tile(
    values: Floats, first: int, plain: tuple[Vector, Vector], norm: Floats, tile: Floats
) -> None:
    for row in range(first, first + BLOCK):
        value = fma(load(values, (row, 0)), plain[0], plain[1])
        store(tile, (row - first, 0), fma(value, norm[0, row], norm[1, row]))


@strict_kernel
def norm_and_round(values: Floats, norm: Floats, width: int, tile: Floats, out: Ints) -> None:
    """A layer norm over `width` features. `norm` is [gain or bias, feature], and 0 beyond them."""
    for strip in range(len(values)):
        plain = _norm_of_strip(values[strip], width)
        for block in range(out.shape[1]):
            _norm_tile(values[strip], block * BLOCK, plain, norm, tile)
            round_inputs(tile, out[strip, block])


@strict_kernel
def norm_into_rows(
    values: Floats, norm: Floats, width: int, tile: Floats, out: Floats, column: int
) -> None:
    """The same norm, into [frame, feature] floats from `column` on."""
    for strip in range(len(values)):
        plain = _norm_of_strip(values[strip], width)
        for first in range(0, values.shape[1], BLOCK):
            _norm_tile(values[strip], first, plain, norm, tile)
            for row in range(0, BLOCK, LANES):
                turn(tile, row, 0, out, strip * PANEL, column + first + row)


@strict_kernel
def convolve_mel(mel: Floats, taps: Floats, bias: Floats, out: Floats) -> None:
    """The first convolution, in floats: it is small, and every error in it is passed on.

    It is computed for PANEL even frames and as many odd ones, which the second takes in turn.
    `mel` is [4 × bin, pair]: the frames before, in and after each pair. `taps` is
    [output, 3 × bin], and `out` is [even or odd, output, pair].
    """
    bins = len(mel) // 4
    for output in range(0, len(taps), 4):
        for lane in range(0, PANEL, WIDTH):
            even = odd = _four_biases(bias, output)
            for at in range(3 * bins):
                even = _four_sums(even, lanes.load(mel, (at, lane)), taps, output, at)
                odd = _four_sums(odd, lanes.load(mel, (bins + at, lane)), taps, output, at)
            for row in range(4):
                store(out, (0, output + row, lane), gelu(even[row]))
                store(out, (1, output + row, lane), gelu(odd[row]))


@strict_inline
def _four_biases(bias: Floats, first: int) -> tuple[Vector, ...]:
    return (
        lanes.splat(bias[first]),
        lanes.splat(bias[first + 1]),
        lanes.splat(bias[first + 2]),
        lanes.splat(bias[first + 3]),
    )


@strict_inline
def _four_sums(
    sums: tuple[Vector, ...], inputs: Vector, taps: Floats, first: int, at: int
) -> tuple[Vector, ...]:
    return (
        fma(inputs, taps[first, at], sums[0]),
        fma(inputs, taps[first + 1, at], sums[1]),
        fma(inputs, taps[first + 2, at], sums[2]),
        fma(inputs, taps[first + 3, at], sums[3]),
    )


@strict_kernel
def convolve_pairs(
    pairs: Floats, strip: Ints, layer: Linear, positions: Floats, tile: Floats, out: Floats
) -> None:
    """The second convolution, of one strip, with its [frame, feature] `positions` added.

    `pairs` is what `convolve_mel` gave, by blocks. `strip` is room for its three taps, rounded, and
    holds those of the strip before, whose last odd frame is the first tap here.
    """
    blocks = pairs.shape[1]
    for block in range(blocks):
        before, even, odd = strip[block], strip[blocks + block], strip[2 * blocks + block]
        for word in range(len(odd)):
            before[word, 0] = odd[word, PANEL - 1]
        round_inputs(pairs[0, block], even)
        round_inputs(pairs[1, block], odd)
        for word in range(len(odd)):
            for lane in range(1, PANEL):
                before[word, lane] = odd[word, lane - 1]
    for block in range(blocks):
        project_tile(layer, block, strip, tile)
        for row in range(block * BLOCK, (block + 1) * BLOCK, LANES):
            turn(positions, 0, row, out, row, 0)
        for row in range(block * BLOCK, (block + 1) * BLOCK):
            value = gelu(load(tile, (row - block * BLOCK, 0)))
            store(out, (row, 0), value + load(out, (row, 0)))
