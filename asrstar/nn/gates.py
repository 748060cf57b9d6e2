"""Layers on rows that are made of sigmoids: SiLU, a Conformer's convolution, and an LSTM's cell."""

from asrstar.kernels.jit import strict_inline, strict_kernel
from asrstar.kernels.lanes import minimum, store
from asrstar.kernels.types import Floats
from asrstar.kernels.vectors import LANES, LOG2_E, Vector, exp2, fma, load, splat

_MOST_EXPONENT = 60.0  # of 2; a sigmoid is 0 long before a float overflows


@strict_inline
def _times_sigmoid(values: Vector, gates: Vector) -> Vector:
    return values / (exp2(minimum(gates * -LOG2_E, _MOST_EXPONENT)) + 1.0)


@strict_inline
def _tanh(values: Vector) -> Vector:
    return _times_sigmoid(splat(2.0), values * 2.0) - 1.0


@strict_kernel
def silu(rows: Floats) -> None:
    """Replace each value x of the rows by x × sigmoid(x)."""
    for row in range(len(rows)):
        for at in range(0, rows.shape[1], LANES):
            values = load(rows, (row, at))
            store(rows, (row, at), _times_sigmoid(values, values))


@strict_kernel
def gate_and_convolve(rows: Floats, taps: Floats, bias: Floats, out: Floats) -> None:
    """A gated linear unit, a depthwise convolution over one clip's frames, and SiLU, into `out`.

    `rows` has the values and then their gates, and is overwritten. `taps` is [tap, feature], with
    the earliest frame's first. Beyond the clip's ends there are zeros.
    """
    width, reach = out.shape[1], len(taps) // 2
    for row in range(len(rows)):
        for at in range(0, width, LANES):
            gated = _times_sigmoid(load(rows, (row, at)), load(rows, (row, width + at)))
            store(rows, (row, at), gated)
    for row in range(len(rows)):
        for at in range(0, width, LANES):
            sums = load(bias, (at,))
            for near in range(max(row - reach, 0), min(row + reach + 1, len(rows))):
                sums = fma(load(rows, (near, at)), load(taps, (near - row + reach, at)), sums)
            store(out, (row, at), _times_sigmoid(sums, sums))


@strict_kernel
def lstm_cell(gates: Floats, cells: Floats, hidden: Floats) -> None:
    """Step the [row, feature] `cells`, and set `hidden` to the outputs.

    A row of `gates` has the input gates, the forget gates, the candidates and the output gates.
    """
    width = cells.shape[1]
    for row in range(len(cells)):
        for at in range(0, width, LANES):
            new = _times_sigmoid(_tanh(load(gates, (row, 2 * width + at))), load(gates, (row, at)))
            cell = new + _times_sigmoid(load(cells, (row, at)), load(gates, (row, width + at)))
            store(cells, (row, at), cell)
            output = _times_sigmoid(_tanh(cell), load(gates, (row, 3 * width + at)))
            store(hidden, (row, at), output)
