"""A stem of two convolutions over time, each of three taps and with GELU, the second of stride 2.

`mel_strips` lays out the input, and `convolve_mel` and then `convolve_pairs` take each strip of it.
"""

import numpy as np

from asrstar.kernels import lanes
from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import WIDTH, aligned, padded, store
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL
from asrstar.kernels.quantise import quantise_inputs
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, Vector, fma, load, transpose_tile
from asrstar.nn.activations import gelu
from asrstar.nn.projections import project_tile


def mel_strips(mel: Floats) -> Floats:
    """From [frame, bin] to [strip, 4 × bin, pair]: each pair of frames between its neighbours."""
    pairs = padded(len(mel) // 2, PANEL)
    edged = np.zeros((mel.shape[1], 2 * pairs + 2), np.float32)
    edged[:, 1 : 1 + len(mel)] = mel.T
    around = aligned((pairs // PANEL, 4, len(edged), PANEL), None)
    for at in range(4):
        every_other = edged[:, at : at + 2 * pairs : 2]
        around[:, at] = every_other.reshape(len(edged), -1, PANEL).swapaxes(0, 1)
    return around.reshape(len(around), -1, PANEL)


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
    pairs: Floats,
    earlier: Floats,
    layer: Linear,
    positions: Floats,
    strip: Ints,
    tile: Floats,
    out: Floats,
) -> None:
    """The second convolution, of one strip, with its [frame, feature] `positions` added.

    `pairs` is what `convolve_mel` gave, by blocks, and `earlier` has the features of the odd frame
    before them. `strip` is workspace for the three taps, quantised.
    """
    blocks = pairs.shape[1]
    for block in range(blocks):
        for row in range(BLOCK):  # the odd frames, each a lane later
            store(tile, (row, 0), load(pairs, (1, block, row, -1)))
            tile[row, 0] = earlier[block * BLOCK + row]
        quantise_inputs(tile, strip[block])
        quantise_inputs(pairs[0, block], strip[blocks + block])
        quantise_inputs(pairs[1, block], strip[2 * blocks + block])
    for block in range(blocks):
        project_tile(layer, block, strip, tile)
        for row in range(block * BLOCK, (block + 1) * BLOCK, LANES):
            transpose_tile(positions, 0, row, out, row, 0)
        for row in range(block * BLOCK, (block + 1) * BLOCK):
            value = gelu(load(tile, (row - block * BLOCK, 0)))
            store(out, (row, 0), value + load(out, (row, 0)))
