"""The encoder on ONNX Runtime: for a GPU, and for CPUs on which our kernels are unproven."""

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME, EncoderOutput, Thinning
from asrstar.models.whisper.network.onnx_graph import GraphWriter, load_graph
from asrstar.storage.arrays import Bundle


class GraphEncoder:
    """Whisper's encoder network as an ONNX graph, in int8 unless it is `in_floats`."""

    def __init__(
        self, checkpoint: Checkpoint, device: str = "cpu", in_floats: bool = False
    ) -> None:
        self._session = load_graph(GraphWriter(checkpoint, in_floats), _write, device, __file__)

    def __call__(
        self, mel: Floats, positions: Ints, counts: Ints, thinning: Thinning = EVERY_FRAME
    ) -> EncoderOutput:
        """As `KernelEncoder`, but a graph keeps every frame, whatever the `share`."""
        # A bias on the scores would turn off the fast attention, so keys are repeated instead.
        copies = np.repeat(np.arange(len(positions)), counts)
        inputs = {"mel": mel, "positions": positions, "copies": copies}
        states, features = self._session.run(["states", "features"], inputs)
        return EncoderOutput(
            states, features, np.log(counts).astype(np.float32), np.ones_like(counts)
        )


def _write(graph: GraphWriter) -> Bundle:
    checkpoint, shape = graph.checkpoint, graph.checkpoint.shape
    width = shape.d_model
    name = "encoder.embed_positions.weight"
    embeddings = checkpoint.tensor(name, shape.max_source_positions, width)
    value = graph.node("Add", _convolutions(graph), graph.node("Gather", embeddings, "positions"))
    layers, heads = [value], shape.encoder_attention_heads
    for number in range(shape.encoder_layers):
        layer = f"encoder.layers.{number}"
        normed = graph.node("Unsqueeze", graph.norm(value, f"{layer}.self_attn_layer_norm"), [0])
        queries, *memory = (graph.linear(normed, f"{layer}.self_attn.{x}_proj") for x in "qkv")
        memory = [graph.node("Gather", part, "copies", axis=1) for part in memory]
        attended = graph.node("MultiHeadAttention", queries, *memory, num_heads=heads)
        attended = graph.linear(graph.node("Squeeze", attended, [0]), f"{layer}.self_attn.out_proj")
        value = graph.feed_forward(graph.node("Add", value, attended), layer)
        layers.append(value)
    ones = np.ones(width, np.float32)
    normed_layers = (graph.node("LayerNormalization", x, ones) for x in layers[-2:])
    states = graph.norm(value, "encoder.layer_norm")
    outputs = {"states": states, "features": graph.node("Concat", *normed_layers, axis=1)}
    return graph.bundle({"mel": np.float32, "positions": np.int64, "copies": np.int64}, outputs)


def _convolutions(graph: GraphWriter) -> str:
    """Each is a product with three neighbouring frames, side by side."""
    value = "mel"
    for stride in (1, 2):
        taps, bias = graph.checkpoint.convolution(stride)
        rows = taps.reshape(len(taps), -1)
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
        value = graph.node("FastGelu", value)
    return value
