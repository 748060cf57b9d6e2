"""Whisper's encoder, on a window of any length up to its 30 s. Its frames are the usual 20 ms."""

import functools
import os

import numpy as np
import xxhash

from asrstar.errors import AsrstarError, excerpt
from asrstar.features.log_mel import log_mel
from asrstar.kernels.dot_products import PLAIN
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder_graph import GraphEncoder
from asrstar.models.whisper.network.encoder_kernels import KernelEncoder
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME, EncoderOutput, Thinning
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle
from asrstar.storage.onnx_sessions import has_onnx_runtime
from asrstar.vad.frames import FRAME, frame_count


class Encoder:
    """A checkpoint's front end and encoder, on our kernels or on ONNX Runtime."""

    def __init__(self, checkpoint: Checkpoint, device: str = "cpu") -> None:
        self.name, self._bins = checkpoint.name, checkpoint.shape.num_mel_bins
        self.width = checkpoint.shape.d_model
        self.most_frames = checkpoint.shape.max_source_positions
        self._checkpoint, self._network = checkpoint, _network_for(checkpoint, device)
        self.can_thin = isinstance(self._network, KernelEncoder)

    @functools.cached_property
    def digest(self) -> str:
        """A digest of its weights, by which a head knows the encoder that it was trained on."""
        build = functools.partial(_digest, self._checkpoint)
        facts, _ = cache.cached("encoder-digest", self._checkpoint.key, build, __file__)
        return str(facts["digest"])

    def encode(
        self, samples: Floats, silence_stride: int | None = None, thinning: Thinning = EVERY_FRAME
    ) -> EncoderOutput:
        """Encode one window of samples, with a frame for each FRAME of them or part of that.

        With a stride, silence follows to the window's end, as it always did in Whisper's training.
        Its frames are much alike, so one in so many is computed, and attention counts it so often.
        """
        frames = max(frame_count(samples), 1)
        if frames > self.most_frames:
            raise ValueError(f"{frames} frames are more than a window holds")
        positions, counts = np.arange(frames), np.ones(frames, np.int64)
        if silence_stride and frames < self.most_frames:
            silent, weights = sampled_frames(frames, self.most_frames, silence_stride)
            positions, counts = np.append(positions, silent), np.append(counts, weights)
        with stage("features"):
            mel = log_mel(np.pad(samples, (0, len(positions) * FRAME - len(samples))), self._bins)
        with stage("encoder"):
            return self._network(mel, positions, counts, thinning)


def sampled_frames(first: int, stop: int, stride: int) -> tuple[Ints, Ints]:
    """Cut frames into runs of `stride`, and give each run's middle frame and its length.

    The last frame is a run by itself, as a window's last frame is like no other.
    """
    firsts = np.append(np.arange(first, stop - 1, stride), stop - 1)
    counts = np.diff(firsts, append=stop)
    return firsts + counts // 2, counts


def _network_for(checkpoint: Checkpoint, device: str) -> KernelEncoder | GraphEncoder:
    if device != "cpu":
        return GraphEncoder(checkpoint, device, in_floats=True)
    # Without an instruction for dot products, ONNX Runtime's encoder is probably the faster.
    usual = "onnx" if chosen_instruction_set() is PLAIN and has_onnx_runtime() else "kernels"
    wanted = os.environ.get("ASRSTAR_ENCODER") or usual
    if wanted not in ("kernels", "onnx"):
        raise AsrstarError(f"ASRSTAR_ENCODER is {excerpt(wanted)}. Set it to kernels or onnx.")
    return KernelEncoder(checkpoint) if wanted == "kernels" else GraphEncoder(checkpoint)


def _digest(checkpoint: Checkpoint) -> Bundle:
    """Hashes the weights in half precision, as some copies have no more, one matrix at a time."""
    width, digest = checkpoint.shape.d_model, xxhash.xxh3_128()
    for number in range(checkpoint.shape.encoder_layers):
        for part in ("q", "k", "v", "out"):
            name = f"encoder.layers.{number}.self_attn.{part}_proj.weight"
            halves = checkpoint.tensor(name, width, width).astype("<f2")
            digest.update(xxhash.xxh3_128_digest(halves.data))
    return Bundle({"digest": digest.hexdigest()}, {})
