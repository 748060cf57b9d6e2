"""The encoder on our own kernels."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper import layers
from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.matrices import Converter, Linear, whole_blocks
from asrstar.acoustic.whisper.sound import Sound
from asrstar.kernels.lanes import padded
from asrstar.kernels.panels import BLOCK, ROWS_AT_ONCE
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


class _Layer(NamedTuple):
    norms: Floats  # [before attention or feed-forward; gain or bias; width]
    queries: Linear
    sound: Linear  # keys and values
    out: Linear
    up: Linear
    down: Linear


class KernelEncoder:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self._shape = checkpoint.shape
        self._arrays = arrays = cache.cached(
            "encoder-panels", checkpoint.key, lambda: _converted(checkpoint)
        ).arrays
        self._layers = []
        for at in range(self._shape.encoder_layers):
            linears = (Linear.stored(arrays, f"{at}.{part}") for part in _Layer._fields[1:])
            self._layers.append(_Layer(arrays[f"{at}.norms"], *linears))

    def __call__(self, mel: Floats) -> tuple[Floats, Floats]:
        width, value = self._shape.d_model, self._convolved(mel)
        for layer in self._layers[:-1]:
            self._add_layer(layer, value)
        earlier = layers.normed(value, self._arrays["plain norm"], width)
        self._add_layer(self._layers[-1], value)
        last = layers.normed(value, self._arrays["plain norm"], width)
        states = layers.normed(value, self._arrays["norm"], width)
        return states[:, :width], np.hstack([earlier[:, :width], last[:, :width]])

    def _convolved(self, mel: Floats) -> Floats:
        arrays = self._arrays
        first = _with_neighbours(mel, 1) @ arrays["conv1"]
        first += arrays["conv1.bias"]
        layers.gelu(first)
        value = Linear.stored(arrays, "conv2")(_with_neighbours(first, 2))
        layers.gelu(value)
        value += arrays["places"][: len(value)]
        return value

    def _add_layer(self, layer: _Layer, value: Floats) -> None:
        width = self._shape.d_model
        normed = layers.normed(value, layer.norms[0], width)
        sound = Sound(layer.sound(normed), self._shape.encoder_attention_heads)
        layer.out(sound.attend(layer.queries(normed)), onto=value)
        for first in range(0, len(value), ROWS_AT_ONCE):  # the wide rows stay in the cache
            rows = value[first : first + ROWS_AT_ONCE]
            wide = layer.up(layers.normed(rows, layer.norms[1], width))
            layers.gelu(wide)
            layer.down(wide, onto=rows)


def _with_neighbours(frames: Floats, stride: int) -> Floats:
    """A convolution is a product with three neighbouring frames, side by side."""
    edged = np.pad(frames, ((1, 1), (0, 0)))
    return np.hstack([edged[at : at + len(frames) : stride] for at in range(3)])


def _converted(checkpoint: Checkpoint) -> Bundle:
    cache.announce_compiling()
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    converter = Converter(checkpoint, "encoder")
    arrays = converter.arrays
    converter.add_places_and_last_norm(shape.max_source_positions)
    arrays["plain norm"] = np.zeros((2, padded(width, BLOCK)), np.float32)
    arrays["plain norm"][0, :width] = 1
    # The first convolution stays in floats: it is small, and every error in it is passed on.
    taps, bias = checkpoint.convolution(1)
    arrays["conv1"] = np.ascontiguousarray(whole_blocks(taps.reshape(width, -1).T))
    arrays["conv1.bias"] = whole_blocks(bias)
    taps, bias = checkpoint.convolution(2)
    converter.add("conv2", (whole_blocks(taps).reshape(width, -1), bias))
    for at in range(shape.encoder_layers):
        converter.add_norms(at, "self_attn", "final")
        converter.add(f"{at}.queries", *converter.into_heads(at, "self_attn", "q"))
        converter.add(f"{at}.sound", *converter.into_heads(at, "self_attn", "kv"))
        converter.add(f"{at}.out", converter.out_of_heads(at, "self_attn"))
        converter.add_feed_forward(at)
    return Bundle({}, arrays)
