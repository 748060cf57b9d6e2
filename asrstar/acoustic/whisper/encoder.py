"""Whisper's encoder, on a window of any length up to its 30 s."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.encoder_graph import GraphEncoder
from asrstar.acoustic.whisper.encoder_kernels import KernelEncoder
from asrstar.features.log_mel import RATE, STEP, log_mel
from asrstar.kernels.lanes import FEATURES
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

FRAME = 2 * STEP  # samples
FRAME_SECONDS = FRAME / RATE
# Only there have ours been timed against ONNX Runtime's.
_PREFERS_KERNELS = "+avx2" in FEATURES


class Encoded(NamedTuple):
    states: Floats  # [frame, width]: what the decoder attends to
    features: Floats  # [frame, 2 × width]: the last two layers' outputs, which a head takes


class Encoder:
    def __init__(self, checkpoint: Checkpoint, device: str = "cpu") -> None:
        self.name, self._bins = checkpoint.name, checkpoint.shape.num_mel_bins
        self.width, self.most_frames = (
            checkpoint.shape.d_model,
            checkpoint.shape.max_source_positions,
        )
        is_ours = device == "cpu" and _PREFERS_KERNELS
        self._network = KernelEncoder(checkpoint) if is_ours else GraphEncoder(checkpoint, device)
        facts = cache.cached(
            "encoder-digest", checkpoint.key, lambda: _digest(checkpoint), __file__
        ).facts
        self.digest: str = facts["digest"]

    def encode(self, samples: Floats) -> Encoded:
        """A frame for each FRAME samples, or part of them."""
        frames = max(-(-len(samples) // FRAME), 1)
        with stage("features"):
            mel = log_mel(np.pad(samples, (0, frames * FRAME - len(samples))), self._bins)
        with stage("encoder"):
            return Encoded(*self._network(mel))


def _digest(checkpoint: Checkpoint) -> Bundle:
    """Names the encoder that a head fits. It is of half precision, which some copies have."""
    width = checkpoint.shape.d_model
    matrices = (
        checkpoint.tensor(f"encoder.layers.{number}.self_attn.{part}_proj.weight", width, width)
        for number in range(checkpoint.shape.encoder_layers)
        for part in ("q", "k", "v", "out")
    )
    return Bundle({"digest": cache.content_key(*(x.astype("<f2") for x in matrices))}, {})
