"""From a checkpoint's tensors to the arrays of the network's parts, in floats or in int8.

A *part* is a module that is kept in one of the two. Widths and heads are padded with zeros to
whole blocks, and constant factors are folded into the matrices.
"""

from collections.abc import Iterator

import numpy as np

from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import packed, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import TDT, Checkpoint
from asrstar.nn.dense import Dense, WideLinear, outputs_of
from asrstar.nn.matrices import Arrays, FloatLinear

LONGEST_INPUT = 3072  # frames of 10 ms; the stored tables of positions reach so far
_BATCH_NORM_EPSILON = 1e-5
_POSITION_BASE = 10_000.0  # the longest wavelength of the positions' sines, over 2π

Part = dict[str, np.ndarray]


def dense_in(part: Arrays, name: str) -> Dense:
    """A part's linear layer of this name."""
    matrix, bias = part[f"{name}.matrix"], part[f"{name}.bias"]
    return WideLinear(matrix, bias) if matrix.dtype == np.float32 else Linear(matrix, bias)


def in_int8(part: Part) -> Part:
    """A part that is in floats, with its matrices and its table of positions quantised."""
    narrow = {name: packed(x) if name.endswith(".matrix") else x for name, x in part.items()}
    if "positions" in part:
        narrow["positions"] = np.stack([packed(head) for head in part["positions"]])
    return narrow


def encoder_parts(checkpoint: Checkpoint) -> Iterator[tuple[str, Part]]:
    """The kind and the float arrays of each part of the encoder, in order, read one at a time."""
    yield "subsampling", _subsampling(checkpoint)
    yield "projection", _from_bands(checkpoint)
    sines = _position_sines(checkpoint)
    for number in range(checkpoint.shape.num_hidden_layers):
        block = f"encoder.layers.{number}"
        yield "feed_forward", _feed_forward(checkpoint, block, 1)
        yield "attention", _attention(checkpoint, block, sines)
        yield "convolution", _convolution(checkpoint, block)
        yield "feed_forward", _feed_forward(checkpoint, block, 2)
        yield "norm", {"norm": _norm(checkpoint, f"{block}.norm_out")}
    width = checkpoint.shape.hidden_size
    if checkpoint.layout == TDT:
        outputs = checkpoint.transducer.decoder_hidden_size
        last = checkpoint.linear("encoder_projector", outputs, width)
    else:
        last = _for_softmax(checkpoint.linear("ctc_head", checkpoint.vocabulary_size, width, 1))
    yield "projection", _layer("out", last)


def part_count(checkpoint: Checkpoint) -> int:
    """How many parts `encoder_parts` gives."""
    return 3 + 5 * checkpoint.shape.num_hidden_layers


def transducer_part(checkpoint: Checkpoint) -> Part:
    """The float arrays of the predictor and the joint."""
    width, tokens = checkpoint.transducer.decoder_hidden_size, checkpoint.vocabulary_size
    embeddings = checkpoint.tensor("decoder.embedding.weight", tokens, width)
    matrix, bias = checkpoint.linear("joint.head", tokens + len(checkpoint.durations), width)
    part = {
        "embeddings": padded_to(embeddings, BLOCK),
        **_layer("predicted", checkpoint.linear("decoder.decoder_projector", width, width)),
        **_layer("tokens", _for_softmax((matrix[:tokens], bias[:tokens]))),
        **_layer("durations", _for_softmax((matrix[tokens:], bias[tokens:]))),
    }
    for number in range(checkpoint.transducer.num_decoder_layers):
        names = [f"decoder.lstm.{{}}_{side}_l{number}" for side in ("ih", "hh")]
        sides = [checkpoint.tensor(name.format("weight"), 4 * width, width) for name in names]
        biases = [checkpoint.tensor(name.format("bias"), 4 * width) for name in names]
        matrix = np.hstack([padded_to(side, BLOCK) for side in sides])
        part |= _layer(f"lstm{number}", _in_groups((matrix, biases[0] + biases[1]), 4))
    return part


def _subsampling(checkpoint: Checkpoint) -> Part:
    channels, part = checkpoint.shape.subsampling_conv_channels, Part()
    for stage in range(checkpoint.shape.subsampling_factor.bit_length() - 1):
        name = f"encoder.subsampling.layers.{max(3 * stage - 1, 0)}"
        taps, bias = checkpoint.linear(name, channels, 1, 3, 3)
        part[f"taps{stage}"] = padded_to(taps.T.reshape(3, 3, channels), BLOCK)
        part[f"taps{stage}.bias"] = padded_to(bias, BLOCK)
        if stage:
            name = f"encoder.subsampling.layers.{3 * stage}"
            part |= _layer(f"mix{stage}", checkpoint.linear(name, channels, channels, 1, 1))
    return part


def _from_bands(checkpoint: Checkpoint) -> Part:
    """The checkpoint has a frame's values by channel and then by band, and we the other way."""
    shape = checkpoint.shape
    width, channels = shape.hidden_size, shape.subsampling_conv_channels
    inputs = channels * shape.num_mel_bins // shape.subsampling_factor
    matrix, bias = checkpoint.linear("encoder.subsampling.linear", width, inputs)
    matrix = padded_to(matrix.reshape(width, channels, -1).swapaxes(1, 2), BLOCK)
    scale = width**0.5 if shape.scale_input else 1.0
    return _layer("out", (matrix.reshape(width, -1) * scale, bias * scale))


def _feed_forward(checkpoint: Checkpoint, block: str, number: int) -> Part:
    shape, name = checkpoint.shape, f"{block}.feed_forward{number}"
    sizes, has_bias = (shape.intermediate_size, shape.hidden_size), shape.attention_bias
    down, bias = checkpoint.linear(f"{name}.linear2", *sizes[::-1], has_bias=has_bias)
    return {
        "norm": _norm(checkpoint, f"{block}.norm_feed_forward{number}"),
        **_layer("in", checkpoint.linear(f"{name}.linear1", *sizes, has_bias=has_bias)),
        **_layer("out", (down / 2, bias / 2)),
    }


def _attention(checkpoint: Checkpoint, block: str, sines: Floats) -> Part:
    shape, name = checkpoint.shape, f"{block}.self_attn"
    width, heads = shape.hidden_size, shape.num_attention_heads
    scale = (width // heads) ** -0.5
    queries, keys, values, (out, out_bias) = (
        checkpoint.linear(f"{name}.{x}_proj", width, width, has_bias=shape.attention_bias)
        for x in "qkvo"
    )
    matrix = np.concatenate([queries[0] * scale, keys[0], values[0]])
    bias = np.concatenate([queries[1] * scale, keys[1], values[1]])
    biases = np.stack([checkpoint.tensor(f"{name}.bias_{x}", heads, width // heads) for x in "uv"])
    relative = checkpoint.linear(f"{name}.relative_k_proj", width, width, has_bias=False)
    positions = outputs_of(WideLinear.of(_in_groups(relative, heads)[0]), sines)
    # A softmax ignores what all distances have in common, and that would take up the bits.
    positions -= positions.mean(axis=0)
    out = padded_to(out.reshape(width, heads, -1), BLOCK).reshape(width, -1)
    return {
        "norm": _norm(checkpoint, f"{block}.norm_self_att"),
        "biases": padded_to(biases * scale, BLOCK).reshape(2, -1),
        "positions": positions.reshape(len(sines), heads, -1).swapaxes(0, 1).copy(),
        **_layer("in", _in_groups((matrix, bias), 3 * heads)),
        **_layer("out", (out, out_bias)),
    }


def _position_sines(checkpoint: Checkpoint) -> Floats:
    """[distance, feature], in the order of `nn/relative_attention.py`."""
    width, reach = (
        checkpoint.shape.hidden_size,
        LONGEST_INPUT // checkpoint.shape.subsampling_factor,
    )
    rates = _POSITION_BASE ** (-np.arange(0, width, 2) / width)
    angles = np.outer(np.arange(reach, -reach, -1), rates)
    return padded_to(np.stack([np.sin(angles), np.cos(angles)], -1).reshape(-1, width), BLOCK)


def _convolution(checkpoint: Checkpoint, block: str) -> Part:
    """The batch norm is folded into the depthwise taps."""
    shape, name = checkpoint.shape, f"{block}.conv"
    width, has_bias = shape.hidden_size, shape.convolution_bias
    sizes = width, 1, shape.conv_kernel_size
    taps, bias = checkpoint.linear(f"{name}.depthwise_conv", *sizes, has_bias=has_bias)
    gain, shift, mean, variance = (
        checkpoint.tensor(f"{name}.norm.{x}", width)
        for x in ("weight", "bias", "running_mean", "running_var")
    )
    gain = gain / np.sqrt(variance + _BATCH_NORM_EPSILON)
    first = checkpoint.linear(f"{name}.pointwise_conv1", 2 * width, width, 1, has_bias=has_bias)
    last = checkpoint.linear(f"{name}.pointwise_conv2", width, width, 1, has_bias=has_bias)
    return {
        "norm": _norm(checkpoint, f"{block}.norm_conv"),
        "taps": padded_to(taps.T * gain, BLOCK),
        "taps.bias": padded_to((bias - mean) * gain + shift, BLOCK),
        **_layer("in", _in_groups(first, 2)),
        **_layer("out", last),
    }


def _norm(checkpoint: Checkpoint, name: str) -> Floats:
    width = checkpoint.shape.hidden_size
    rows = [checkpoint.tensor(f"{name}.{x}", width) for x in ("weight", "bias")]
    return padded_to(np.stack(rows), BLOCK)


def _layer(name: str, layer: FloatLinear) -> Part:
    matrix, bias = padded_to(layer[0], BLOCK, BLOCK), padded_to(layer[1], BLOCK)
    return {f"{name}.matrix": matrix, f"{name}.bias": bias}


def _in_groups(layer: FloatLinear, count: int) -> FloatLinear:
    """The layer with each of so many equal groups of its outputs padded to whole blocks."""
    matrix, bias = layer
    matrix = padded_to(matrix.reshape(count, -1, matrix.shape[1]), BLOCK, 1)
    return matrix.reshape(-1, matrix.shape[2]), padded_to(bias.reshape(count, -1), BLOCK).ravel()


def _for_softmax(layer: FloatLinear) -> FloatLinear:
    """The layer without what its outputs have in common, which would take up the bits."""
    return layer[0] - layer[0].mean(axis=0), layer[1]
