"""The decoder's weights."""

from typing import NamedTuple

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.matrices import Converter, Linear
from asrstar.kernels.panels import packed
from asrstar.kernels.types import Floats, Ints
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


class Layer(NamedTuple):
    norms: Floats  # [before text, sound or feed-forward; gain or bias; width]
    text_in: Linear  # queries, keys and values
    text_out: Linear
    sound_in: Linear  # queries
    sound: Linear  # keys and values, of the encoder's states
    sound_out: Linear
    up: Linear
    down: Linear


class DecoderWeights(NamedTuple):
    embeddings: Ints
    output: Ints
    places: Floats
    layers: list[Layer]
    norm: Floats


def load_decoder_weights(checkpoint: Checkpoint) -> DecoderWeights:
    arrays = cache.cached("decoder", checkpoint.key, lambda: _converted(checkpoint)).arrays
    layers = []
    for at in range(checkpoint.shape.decoder_layers):
        linears = (Linear.stored(arrays, f"{at}.{part}") for part in Layer._fields[1:])
        layers.append(Layer(arrays[f"{at}.norms"], *linears))
    output = arrays.get("output", arrays["embeddings"])
    return DecoderWeights(arrays["embeddings"], output, arrays["places"], layers, arrays["norm"])


def _converted(checkpoint: Checkpoint) -> Bundle:
    cache.announce_compiling()
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    converter = Converter(checkpoint, "decoder")
    arrays = converter.arrays
    converter.add_places_and_last_norm(shape.max_target_positions)
    tables = {"embeddings": "decoder.embed_tokens.weight"}
    if not checkpoint.config.get("tie_word_embeddings", True):
        tables["output"] = "proj_out.weight"
    for name, source in tables.items():
        arrays[name] = packed(checkpoint.tensor(source, shape.vocab_size, width)[None])[0]
    for at in range(shape.decoder_layers):
        converter.add_norms(at, "self_attn", "encoder_attn", "final")
        converter.add(f"{at}.text_in", *converter.into_heads(at, "self_attn", "qkv"))
        converter.add(f"{at}.text_out", converter.out_of_heads(at, "self_attn"))
        converter.add(f"{at}.sound_in", *converter.into_heads(at, "encoder_attn", "q"))
        converter.add(f"{at}.sound", *converter.into_heads(at, "encoder_attn", "kv"))
        converter.add(f"{at}.sound_out", converter.out_of_heads(at, "encoder_attn"))
        converter.add_feed_forward(at)
    return Bundle({}, arrays)
