"""What an encoder gives."""

from typing import NamedTuple

from asrstar.kernels.types import Floats


class EncoderOutput(NamedTuple):
    """An encoder's outputs for one window.

    A frame's attention bias is the logarithm of how many frames it stands for. It is IMPOSSIBLE
    where a frame only repeats the one before it, which stands for it.
    """

    states: Floats  # [frame, width]: what the decoder attends to
    features: Floats  # [frame, 2 × width]: the last two layers' outputs, which a head takes
    attention_bias: Floats  # [frame]
