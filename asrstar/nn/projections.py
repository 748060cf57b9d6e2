"""Linear layers on quantised strips. For rows, see `kernels/linear.py`.

A tile stays in the nearest cache from its product, through its activation, to its quantisation.
"""

from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import store
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, multiply_strip
from asrstar.kernels.quantise import quantise_inputs
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import load, splat
from asrstar.nn.activations import gelu


@strict_inline
def project_tile(layer: Linear, block: int, strip: Ints, tile: Floats) -> None:
    """Set `tile` to one block of the layer's outputs for a quantised strip."""
    for row in range(BLOCK):
        store(tile, (row, 0), splat(layer.bias[block * BLOCK + row]))
    for row in range(0, BLOCK, PANEL):
        multiply_strip(layer.panels[(block * BLOCK + row) // PANEL], strip, tile, row, True)


@strict_kernel
def add_projection(layer: Linear, strips: Ints, values: Floats) -> None:
    """Add the layer's outputs for quantised `strips` to the float strips `values`."""
    for panel in range(len(layer.panels)):
        for strip in range(len(values)):
            for row in range(panel * PANEL, (panel + 1) * PANEL):
                store(values, (strip, row, 0), load(values, (strip, row, 0)) + layer.bias[row])
            multiply_strip(layer.panels[panel], strips[strip], values[strip], panel * PANEL, True)


@strict_kernel
def project_gelu(layer: Linear, strips: Ints, tile: Floats, out: Ints) -> None:
    """Set `out` to the quantised GELU of the layer's outputs for quantised `strips`."""
    for block in range(out.shape[1]):
        for strip in range(len(strips)):
            project_tile(layer, block, strips[strip], tile)
            for row in range(BLOCK):
                store(tile, (row, 0), gelu(load(tile, (row, 0))))
            quantise_inputs(tile, out[strip, block])
