"""What an encoder is asked to leave out, and what it gives."""

from typing import NamedTuple

from asrstar.kernels.types import Bools, Floats, Ints


class Thinning(NamedTuple):
    """How few frames will do. The default keeps them all."""

    share: float = 1.0  # of the frames that are not sampled, which the last layers get
    is_sampled: Bools | None = None  # [frame]: it has no speech, so one frame stands for several
    is_provisional: bool = False  # whether so much is lost that a doubtful text is read again


EVERY_FRAME = Thinning()


class EncoderOutput(NamedTuple):
    """An encoder's outputs for one window. A row is a frame, or if thinned, a run of them."""

    states: Floats  # [row, width]: what the decoder attends to
    features: Floats  # [row, 2 × width]: the last two layers' outputs, which a head takes
    attention_bias: Floats  # [row]: the logarithm of how many frames of 20 ms it stands for
    sizes: Ints  # [row]: how many of the input's frames it has; a sample of silence counts as one
