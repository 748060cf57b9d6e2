"""The encoder on our own kernels."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.lanes import aligned, padded
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, empty_panels, packed, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.models.whisper.network import encoder_layers as kernels
from asrstar.models.whisper.network.attention import (
    KeysAndValues,
    attend_strips,
    fill_keys_and_values,
)
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoded import Encoded
from asrstar.models.whisper.network.matrices import Converter, converted, stored_linear
from asrstar.models.whisper.network.thinning import means_of, runs_of
from asrstar.storage.arrays import Bundle

_STRIPS_AT_ONCE = 4  # share each read of a matrix
_EARLY_PART = 6  # the first of so many parts of the layers gets every frame


class _Layer(NamedTuple):
    norms: Floats  # [before attention or feed-forward; gain or bias; width]
    queries: Linear
    keys_and_values: Linear
    out: Linear
    up: Linear
    down: Linear


class _Room(NamedTuple):
    """What a pass over one window works in."""

    attention_bias: Floats
    tile: Floats
    normed: Ints
    memory: KeysAndValues
    mixed: Ints  # attention's output
    wide: Ints  # the feed-forward layer's inside, for a few strips


class KernelEncoder:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self._shape = checkpoint.shape
        self._arrays = arrays = converted("encoder-panels", checkpoint, _convert, __file__)
        self._layers = [
            _Layer(norms, *(stored_linear(arrays, part, at) for part in _Layer._fields[1:]))
            for at, norms in enumerate(arrays["norms"])
        ]

    def __call__(
        self, mel: Floats, places: Ints, attention_bias: Floats, share: float = 1.0
    ) -> Encoded:
        """Each pair of mel frames has a place and a boost. Later layers get a `share` of them."""
        width, room = self._shape.d_model, self._room(attention_bias)
        values = self._convolved(mel, places, room.tile)
        early = min(max(len(self._layers) // _EARLY_PART, 1), len(self._layers) - 1)
        for layer in self._layers[:early]:
            self._add_layer(layer, values, room)
        if share == 1:
            states, features = self._outputs(self._layers[early:], values, room)
            return Encoded(
                states[: len(attention_bias), :width],
                features[: len(attention_bias)],
                attention_bias,
            )
        firsts = runs_of(values, attention_bias, share)
        sizes = np.diff(firsts, append=len(attention_bias))
        thinned = np.full_like(attention_bias, IMPOSSIBLE)
        thinned[firsts] = attention_bias[firsts] + np.log(sizes)
        values, room = means_of(values, firsts, sizes), self._room(thinned[firsts])
        states, features = self._outputs(self._layers[early:], values, room)
        rows = np.repeat(np.arange(len(firsts)), sizes)
        return Encoded(states[rows, :width], features[rows], thinned)

    def _outputs(self, layers: list[_Layer], values: Floats, room: _Room) -> tuple[Floats, Floats]:
        """The states and the features, after these last layers."""
        width = self._shape.d_model
        states = aligned((len(values) * PANEL, values.shape[1]), None)
        features = aligned((len(states), width + values.shape[1]), None)

        def norm_into(out: Floats, norm: str, column: int = 0) -> None:
            kernels.norm_into_rows(values, self._arrays[norm], width, room.tile, out, column)

        for layer in layers[:-1]:
            self._add_layer(layer, values, room)
        norm_into(features, "plain norm")
        self._add_layer(layers[-1], values, room)
        norm_into(features, "plain norm", width)
        norm_into(states, "norm")
        return states, features[:, : 2 * width]

    def _room(self, attention_bias: Floats) -> _Room:
        frames = len(attention_bias)
        layer, strips = self._layers[0], -(-frames // PANEL)
        heads = self._shape.encoder_attention_heads
        return _Room(
            attention_bias,
            aligned((BLOCK, PANEL), None),
            empty_panels(strips, layer.up.panels.shape[1]),
            KeysAndValues.empty(frames, heads, len(layer.queries.bias)),
            empty_panels(strips, layer.out.panels.shape[1]),
            empty_panels(_STRIPS_AT_ONCE, layer.down.panels.shape[1]),
        )

    def _convolved(self, mel: Floats, places: Ints, tile: Floats) -> Floats:
        arrays, second = self._arrays, stored_linear(self._arrays, "conv2", 0)
        around, width = _around_pairs(mel), len(second.bias)
        values = aligned((len(around), width, PANEL), None)
        pairs, strip = aligned((2, width, PANEL), None), empty_panels(3 * width // BLOCK)
        strip[:] = 0  # a scale of 0: nothing comes before the first frame
        by_blocks = pairs.reshape(2, -1, BLOCK, PANEL)
        positions = padded_to(arrays["positions"][places], PANEL, 1).reshape(-1, PANEL, width)
        for own, added, out in zip(around, positions, values):
            kernels.convolve_mel(own, arrays["conv1"], arrays["conv1.bias"], pairs)
            kernels.convolve_pairs(by_blocks, strip, second, added, tile, out)
        return values

    def _add_layer(self, layer: _Layer, values: Floats, room: _Room) -> None:
        width, tile = self._shape.d_model, room.tile
        kernels.norm_and_round(values, layer.norms[0], width, tile, room.normed)
        fill_keys_and_values(
            layer.keys_and_values, room.normed, len(room.attention_bias), room.memory
        )
        attend_strips(layer.queries, room.normed, room.attention_bias, room.memory, room.mixed)
        for first in range(0, len(values), _STRIPS_AT_ONCE):  # the wide values stay in the cache
            some = values[first : first + _STRIPS_AT_ONCE]
            normed = room.normed[: len(some)]
            kernels.add_projection(layer.out, room.mixed[first:], some)
            kernels.norm_and_round(some, layer.norms[1], width, tile, normed)
            kernels.widen(layer.up, normed, tile, room.wide)
            kernels.add_projection(layer.down, room.wide, some)


def _around_pairs(mel: Floats) -> Floats:
    """[strip, 4 × bin, pair]: each pair of frames, with the one before it and the one after."""
    pairs = padded(len(mel) // 2, PANEL)
    edged = np.zeros((mel.shape[1], 2 * pairs + 2), np.float32)
    edged[:, 1 : 1 + len(mel)] = mel.T
    around = aligned((pairs // PANEL, 4, len(edged), PANEL), None)
    for at in range(4):
        every_other = edged[:, at : at + 2 * pairs : 2]
        around[:, at] = every_other.reshape(len(edged), -1, PANEL).swapaxes(0, 1)
    return around.reshape(len(around), -1, PANEL)


def _convert(checkpoint: Checkpoint) -> Bundle:
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    converter = Converter(checkpoint, "encoder")
    arrays = converter.arrays
    converter.add_positions_and_last_norm(shape.max_source_positions)
    arrays["plain norm"] = padded_to(np.stack([np.ones(width), np.zeros(width)]), BLOCK)
    taps, bias = checkpoint.convolution(1)
    arrays["conv1"] = padded_to(taps.reshape(width, -1), BLOCK, 1)
    arrays["conv1.bias"] = padded_to(bias, BLOCK)
    taps, bias = checkpoint.convolution(2)
    taps = padded_to(taps, BLOCK, 1, BLOCK)
    arrays["conv2"] = packed(taps.reshape(len(taps), -1))[None]
    arrays["conv2.bias"] = padded_to(bias, BLOCK)[None]
    for at in range(shape.encoder_layers):
        converter.add_norms(at, "self_attn", "final")
        converter.add(at, "queries", *converter.into_heads(at, "self_attn", "q"))
        converter.add(at, "keys_and_values", *converter.into_heads(at, "self_attn", "kv"))
        converter.add(at, "out", converter.out_of_heads(at, "self_attn"))
        converter.add_feed_forward(at)
    return Bundle({}, arrays)
