"""A checkpoint's decoder in the form that its steps read: int8 panels, built once and cached."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.onnx_graph import GraphWriter
from asrstar.kernels.lanes import padded
from asrstar.kernels.panels import PANEL, Packed, packed, product
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

_ROWS_AT_ONCE = 128 * PANEL  # so that packing the embeddings takes little memory


class Linear(NamedTuple):
    matrix: Packed
    bias: Floats

    def __call__(self, rows: Floats) -> Floats:
        out = product(rows, self.matrix)
        out += self.bias
        return out


class Layer(NamedTuple):
    norms: Floats  # [before text, sound or feed-forward; gain or bias; width]
    text_in: Linear  # queries, keys and values
    text_out: Linear
    sound_in: Linear
    sound_out: Linear
    up: Linear
    down: Linear


class DecoderWeights(NamedTuple):
    embeddings: Packed
    output: Packed
    places: Floats
    layers: list[Layer]
    norm: Floats


def head_width(checkpoint: Checkpoint) -> int:
    return padded(checkpoint.shape.d_model // checkpoint.shape.decoder_attention_heads, PANEL)


def load_decoder_weights(checkpoint: Checkpoint) -> DecoderWeights:
    arrays = cache.cached("decoder", checkpoint.key, lambda: _converted(checkpoint)).arrays

    def matrix(name: str) -> Packed:
        return Packed(arrays[f"{name}.panels"], arrays[f"{name}.scales"])

    layers = []
    for at in range(checkpoint.shape.decoder_layers):
        names = (f"{at}.{part}" for part in Layer._fields[1:])
        linears = (Linear(matrix(name), arrays[f"{name}.bias"]) for name in names)
        layers.append(Layer(arrays[f"{at}.norms"], *linears))
    output = matrix("output" if "output.panels" in arrays else "embeddings")
    return DecoderWeights(matrix("embeddings"), output, arrays["places"], layers, arrays["norm"])


def write_projections(graph: GraphWriter) -> Bundle:
    """From the encoder's states to each layer's keys and values, as [frame, head, dimension]."""
    checkpoint, outputs = graph.checkpoint, {}
    layout = [-1, checkpoint.shape.decoder_attention_heads, head_width(checkpoint)]
    for at in range(checkpoint.shape.decoder_layers):
        for part in "kv":
            rows, bias = _by_heads(checkpoint, f"decoder.layers.{at}.encoder_attn.{part}_proj")
            value = graph.node("Reshape", graph.product("states", rows, bias), layout)
            outputs[f"{part}{at}"] = value
    return graph.bundle({"states": np.float32}, outputs)


def _converted(checkpoint: Checkpoint) -> Bundle:
    cache.announce_compiling()
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    places = checkpoint.tensor("decoder.embed_positions.weight", shape.max_target_positions, width)
    arrays = {"places": places, "norm": _norm(checkpoint, "decoder.layer_norm")}

    def add(name: str, rows: Floats) -> None:
        starts = range(0, len(rows), _ROWS_AT_ONCE)
        parts = [packed(rows[None, start : start + _ROWS_AT_ONCE]) for start in starts]
        arrays[f"{name}.panels"] = np.concatenate([part.panels[0] for part in parts])
        arrays[f"{name}.scales"] = np.concatenate([part.scales[0] for part in parts])

    add("embeddings", checkpoint.tensor("decoder.embed_tokens.weight", shape.vocab_size, width))
    if not checkpoint.config.get("tie_word_embeddings", True):
        add("output", checkpoint.tensor("proj_out.weight", shape.vocab_size, width))
    for at in range(shape.decoder_layers):
        layer = f"decoder.layers.{at}"
        norms = (f"{layer}.{name}_layer_norm" for name in ("self_attn", "encoder_attn", "final"))
        arrays[f"{at}.norms"] = np.stack([_norm(checkpoint, name) for name in norms])
        for part, (rows, bias) in zip(Layer._fields[1:], _linears(checkpoint, layer)):
            add(f"{at}.{part}", rows)
            arrays[f"{at}.{part}.bias"] = np.pad(bias, (0, -len(bias) % PANEL))
    return Bundle({}, arrays)


def _linears(checkpoint: Checkpoint, layer: str) -> list[tuple[Floats, Floats]]:
    """In the order of `Layer`."""
    width, heads = checkpoint.shape.d_model, checkpoint.shape.decoder_attention_heads
    inner = checkpoint.config.get("decoder_ffn_dim", 4 * width)

    def merging(attention: str) -> tuple[Floats, Floats]:
        rows, bias = checkpoint.linear(f"{layer}.{attention}.out_proj", width, width)
        return _padded_heads(rows.T, heads).T, bias

    rows, biases = zip(*(_by_heads(checkpoint, f"{layer}.self_attn.{x}_proj") for x in "qkv"))
    return [
        (np.concatenate(rows), np.concatenate(biases)),
        merging("self_attn"),
        _by_heads(checkpoint, f"{layer}.encoder_attn.q_proj"),
        merging("encoder_attn"),
        checkpoint.linear(f"{layer}.fc1", inner, width),
        checkpoint.linear(f"{layer}.fc2", width, inner),
    ]


def _by_heads(checkpoint: Checkpoint, name: str) -> tuple[Floats, Floats]:
    """A projection into the heads. That of queries takes in attention's scale."""
    width, heads = checkpoint.shape.d_model, checkpoint.shape.decoder_attention_heads
    scale = (width // heads) ** -0.5 if name.endswith("q_proj") else 1
    rows, bias = checkpoint.linear(name, width, width)
    return _padded_heads(rows * scale, heads), _padded_heads(bias[:, None] * scale, heads)[:, 0]


def _padded_heads(rows: Floats, heads: int) -> Floats:
    split = rows.reshape(heads, -1, rows.shape[1])
    return np.pad(split, ((0, 0), (0, -split.shape[1] % PANEL), (0, 0))).reshape(-1, rows.shape[1])


def _norm(checkpoint: Checkpoint, name: str) -> Floats:
    width = checkpoint.shape.d_model
    return np.stack([checkpoint.tensor(f"{name}.{part}", width) for part in ("weight", "bias")])
