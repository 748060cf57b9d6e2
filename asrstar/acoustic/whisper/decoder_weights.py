"""The decoder's weights."""

from typing import NamedTuple

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.matrices import Converter, converted, stored_linear
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import packed
from asrstar.kernels.types import Floats, Ints
from asrstar.storage.arrays import Bundle


class Layers(NamedTuple):
    """Every array has the layer as its first axis, so that one kernel can pass through them all."""

    norms: Floats  # [layer; before self-attention, cross-attention or feed-forward; gain or bias]
    self_in: Linear  # queries, keys and values
    self_out: Linear
    cross_queries: Linear
    cross_out: Linear
    up: Linear
    down: Linear


class DecoderWeights(NamedTuple):
    embeddings: Ints
    output: Ints
    positions: Floats
    layers: Layers
    cross_keys_and_values: list[Linear]  # of the encoder's states, for each layer
    norm: Floats


def load_decoder_weights(checkpoint: Checkpoint) -> DecoderWeights:
    arrays = converted("decoder", checkpoint, _convert, __file__)
    return DecoderWeights(
        arrays["embeddings"],
        arrays.get("output", arrays["embeddings"]),
        arrays["positions"],
        Layers(arrays["norms"], *(stored_linear(arrays, part) for part in Layers._fields[1:])),
        [stored_linear(arrays, "cross_keys_and_values", at) for at in range(len(arrays["norms"]))],
        arrays["norm"],
    )


def _convert(checkpoint: Checkpoint) -> Bundle:
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    converter = Converter(checkpoint, "decoder")
    arrays = converter.arrays
    converter.add_positions_and_last_norm(shape.max_target_positions)
    tables = {"embeddings": "decoder.embed_tokens.weight"}
    if not checkpoint.config.get("tie_word_embeddings", True):
        tables["output"] = "proj_out.weight"
    for name, source in tables.items():
        arrays[name] = packed(checkpoint.tensor(source, shape.vocab_size, width))
    for at in range(shape.decoder_layers):
        converter.add_norms(at, "self_attn", "encoder_attn", "final")
        converter.add(at, "self_in", *converter.into_heads(at, "self_attn", "qkv"))
        converter.add(at, "self_out", converter.out_of_heads(at, "self_attn"))
        converter.add(at, "cross_queries", *converter.into_heads(at, "encoder_attn", "q"))
        converter.add(at, "cross_keys_and_values", *converter.into_heads(at, "encoder_attn", "kv"))
        converter.add(at, "cross_out", converter.out_of_heads(at, "encoder_attn"))
        converter.add_feed_forward(at)
    return Bundle({}, arrays)
