"""The decoder's weights."""

from typing import Any, NamedTuple

from asrstar.kernels.linear import Linear
from asrstar.kernels.types import Floats
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder_kernels import Layers
from asrstar.models.whisper.network.matrices import Converter
from asrstar.models.whisper.network.token_table import Sketch, TokenTable
from asrstar.nn.matrices import converted, stored_linear
from asrstar.storage.arrays import Bundle


class DecoderWeights(NamedTuple):
    """All of the decoder's weights, as its kernels read them."""

    embeddings: TokenTable
    output: TokenTable
    sketch: Sketch  # of the output table
    positions: Floats
    layers: Layers
    cross_keys_and_values: list[Linear]  # of the encoder's states, for each layer
    norm: Floats


def load_decoder_weights(checkpoint: Checkpoint) -> DecoderWeights:
    """A checkpoint's decoder weights, which are converted on first use and then cached."""
    arrays = converted("decoder", checkpoint, _convert, __file__)

    def fields(name: str, kind: Any) -> Any:
        return kind(*(arrays[f"{name}.{field}"] for field in kind._fields))

    return DecoderWeights(
        fields("embeddings", TokenTable),
        fields("output" if "output.levels" in arrays else "embeddings", TokenTable),
        fields("sketch", Sketch),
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
        table = TokenTable.of(checkpoint.tensor(source, shape.vocab_size, width))
        arrays |= {f"{name}.{field}": values for field, values in table._asdict().items()}
    sketch = Sketch.of(table, arrays["norm"][1])  # the last norm's bias is about the inputs' mean
    arrays |= {f"sketch.{field}": values for field, values in sketch._asdict().items()}
    for at in range(shape.decoder_layers):
        converter.add_norms(at, "self_attn", "encoder_attn", "final")
        converter.add_linear(at, "self_in", *converter.into_heads(at, "self_attn", "qkv"))
        converter.add_linear(at, "self_out", converter.out_of_heads(at, "self_attn"))
        queries, *keys_and_values = converter.into_heads(at, "encoder_attn", "qkv")
        converter.add_linear(at, "cross_queries", queries)
        converter.add_linear(at, "cross_keys_and_values", *keys_and_values)
        converter.add_linear(at, "cross_out", converter.out_of_heads(at, "encoder_attn"))
        converter.add_feed_forward(at)
    return Bundle({}, arrays)
