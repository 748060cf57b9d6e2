"""Depthwise convolutions of 3 × 3 with stride 2, over [time, band, channel] images."""

from asrstar.kernels.jit import strict_kernel
from asrstar.kernels.lanes import aligned, maximum, store
from asrstar.kernels.types import Floats
from asrstar.kernels.vectors import LANES, fma, load, splat


def halved(image: Floats, taps: Floats, bias: Floats) -> Floats:
    """The image at half its length and height, rounded up. `taps` is [time, band, channel].

    An image of one channel gives it to each channel of the taps, and the result goes through ReLU,
    as in a network's first layer.
    """
    out = aligned((-(-len(image) // 2), -(-image.shape[1] // 2), len(bias)), None)
    _convolve(image, taps, bias, out)
    return out


@strict_kernel
def _convolve(image: Floats, taps: Floats, bias: Floats, out: Floats) -> None:
    is_first_layer = image.shape[2] == 1
    for time in range(len(out)):
        for band in range(out.shape[1]):
            for at in range(0, len(bias), LANES):
                sums = load(bias, (at,))
                for row in range(max(2 * time - 1, 0), min(2 * time + 2, len(image))):
                    for column in range(max(2 * band - 1, 0), min(2 * band + 2, image.shape[1])):
                        tap = load(taps, (row - 2 * time + 1, column - 2 * band + 1, at))
                        if is_first_layer:
                            sums = fma(splat(image[row, column, 0]), tap, sums)
                        else:
                            sums = fma(load(image, (row, column, at)), tap, sums)
                store(out, (time, band, at), maximum(sums, 0.0) if is_first_layer else sums)
