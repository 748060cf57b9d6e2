"""Whisper's encoder, on a window of any length up to its 30 s."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.onnx_graph import GraphWriter, load_graph
from asrstar.features.log_mel import RATE, STEP, log_mel
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

FRAME = 2 * STEP  # samples
FRAME_SECONDS = FRAME / RATE
_HEARD_LAYERS = 2  # the last ones, whose outputs a head takes


class Encoded(NamedTuple):
    states: Floats  # [frame, width]: what the decoder attends to
    features: Floats  # [frame, 2 × width]: what a head takes


class Encoder:
    def __init__(self, checkpoint: Checkpoint, device: str = "cpu") -> None:
        self.name, self._bins = checkpoint.name, checkpoint.shape.num_mel_bins
        self.width, self.most_frames = (
            checkpoint.shape.d_model,
            checkpoint.shape.max_source_positions,
        )
        self._session, facts = load_graph("encoder", checkpoint, _write, device)
        self.digest: str = facts["digest"]

    def encode(self, samples: Floats) -> Encoded:
        """A frame for each FRAME samples, or part of them."""
        frames = max(-(-len(samples) // FRAME), 1)
        with stage("features"):
            mel = log_mel(np.pad(samples, (0, frames * FRAME - len(samples))), self._bins)
        with stage("encoder"):
            inputs = {"mel": mel, "places": np.arange(frames)}
            return Encoded(*self._session.run(list(Encoded._fields), inputs))


def _write(graph: GraphWriter) -> Bundle:
    checkpoint, shape = graph.checkpoint, graph.checkpoint.shape
    width = shape.d_model
    places = checkpoint.tensor("encoder.embed_positions.weight", shape.max_source_positions, width)
    value = graph.node("Add", _convolutions(graph), graph.node("Gather", places, "places"))
    layers = [value]
    for number in range(shape.encoder_layers):
        layer = f"encoder.layers.{number}"
        normed = graph.node("Unsqueeze", graph.norm(value, f"{layer}.self_attn_layer_norm"), [0])
        parts = (graph.linear(normed, f"{layer}.self_attn.{part}_proj") for part in "qkv")
        mixed = graph.node("MultiHeadAttention", *parts, num_heads=shape.encoder_attention_heads)
        mixed = graph.linear(graph.node("Squeeze", mixed, [0]), f"{layer}.self_attn.out_proj")
        value = graph.feed_forward(graph.node("Add", value, mixed), layer)
        layers.append(value)
    ones = np.ones(width, np.float32)
    heard = (graph.node("LayerNormalization", x, ones) for x in layers[-_HEARD_LAYERS:])
    outputs = {
        "states": graph.norm(value, "encoder.layer_norm"),
        "features": graph.node("Concat", *heard, axis=1),
    }
    bundle = graph.bundle({"mel": np.float32, "places": np.int64}, outputs)
    return bundle._replace(facts={"digest": _digest(checkpoint)})


def _convolutions(graph: GraphWriter) -> str:
    """Each is a product with three neighbouring frames, side by side."""
    checkpoint, value = graph.checkpoint, "mel"
    width, inputs = checkpoint.shape.d_model, checkpoint.shape.num_mel_bins
    for stride in (1, 2):
        taps = checkpoint.tensor(f"encoder.conv{stride}.weight", width, inputs, 3)
        rows = taps.transpose(0, 2, 1).reshape(width, -1)
        bias = checkpoint.tensor(f"encoder.conv{stride}.bias", width)
        padded = graph.node("Pad", value, [1, 0, 1, 0])
        shifted = (
            graph.node("Slice", padded, [start], [stop], [0], [stride])
            for start, stop in ((0, -2), (1, -1), (2, 1 << 30))
        )
        value = graph.node("Concat", *shifted, axis=1)
        if stride == 1:  # it is small, and every error in it is passed on
            value = graph.node("Gemm", value, rows.T, bias)
        else:
            value = graph.product(value, rows, bias)
        value, inputs = graph.node("FastGelu", value), width
    return value


def _digest(checkpoint: Checkpoint) -> str:
    """Names the encoder that a head fits. It is of half precision, which some copies have."""
    width = checkpoint.shape.d_model
    matrices = (
        checkpoint.tensor(f"encoder.layers.{number}.self_attn.{part}_proj.weight", width, width)
        for number in range(checkpoint.shape.encoder_layers)
        for part in ("q", "k", "v", "out")
    )
    return cache.content_key(*(matrix.astype("<f2") for matrix in matrices))
