"""The encoder on our own kernels."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels import team
from asrstar.kernels.lanes import aligned
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, empty_panels, packed, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder_output import EncoderOutput
from asrstar.models.whisper.network.matrices import Converter
from asrstar.nn.attention import KeysAndValues, attend_strips, fill_keys_and_values
from asrstar.nn.convolutions import convolve_mel, convolve_pairs, mel_strips
from asrstar.nn.matrices import converted, stored_linear
from asrstar.nn.norms import norm_and_quantise, norm_into_rows
from asrstar.nn.projections import add_projection, project_gelu
from asrstar.nn.thinning import means_of, runs_of
from asrstar.storage.arrays import Bundle

_STRIPS_AT_ONCE = 4  # they share each read of a matrix, and their hidden values stay in the cache
_EARLY_PART = 6  # the first sixth of the layers gets every frame, before any thinning


class _Layer(NamedTuple):
    norms: Floats  # [before attention or feed-forward; gain or bias; width]
    queries: Linear
    keys_and_values: Linear
    out: Linear
    up: Linear
    down: Linear


class _Workspace(NamedTuple):
    """The scratch arrays of a pass over one window."""

    attention_bias: Floats
    normed: Ints
    memory: KeysAndValues
    attended: Ints  # attention's output


class KernelEncoder:
    """Whisper's encoder network in int8, which gives the same on every CPU."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._shape = checkpoint.shape
        self._arrays = arrays = converted("encoder-panels", checkpoint, _convert, __file__)
        self._layers = [
            _Layer(norms, *(stored_linear(arrays, part, at) for part in _Layer._fields[1:]))
            for at, norms in enumerate(arrays["norms"])
        ]

    def __call__(
        self, mel: Floats, positions: Ints, attention_bias: Floats, share: float = 1.0
    ) -> EncoderOutput:
        """Encode [frame, bin] log-mel energies. Later layers get a `share` of the frames.

        Each pair of mel frames has an entry in `positions`, its index in the window, and in
        `attention_bias`.
        """
        width, work = self._shape.d_model, self._workspace(attention_bias)
        values = self._convolved(mel, positions)
        frames = len(attention_bias)
        early = min(max(len(self._layers) // _EARLY_PART, 1), len(self._layers) - 1)
        for layer in self._layers[:early]:
            self._add_layer(layer, values, work)
        if share == 1:
            states, features = self._outputs(self._layers[early:], values, work)
            return EncoderOutput(states[:frames, :width], features[:frames], attention_bias)
        firsts = runs_of(values, attention_bias, share)
        sizes = np.diff(firsts, append=frames)
        thinned = np.full_like(attention_bias, IMPOSSIBLE)
        thinned[firsts] = attention_bias[firsts] + np.log(sizes)
        values, work = means_of(values, firsts, sizes), self._workspace(thinned[firsts])
        states, features = self._outputs(self._layers[early:], values, work)
        rows = np.repeat(np.arange(len(firsts)), sizes)
        return EncoderOutput(states[rows, :width], features[rows], thinned)

    def _outputs(
        self, layers: list[_Layer], values: Floats, work: _Workspace
    ) -> tuple[Floats, Floats]:
        """The states and the features, after these last layers."""
        width = self._shape.d_model
        states = aligned((len(values) * PANEL, values.shape[1]), None)
        features = aligned((len(states), width + values.shape[1]), None)

        def norm_into(out: Floats, norm: str, column: int = 0) -> None:
            norm_into_rows(values, self._arrays[norm], width, _new_tile(), out, column)

        for layer in layers[:-1]:
            self._add_layer(layer, values, work)
        norm_into(features, "plain norm")
        self._add_layer(layers[-1], values, work)
        norm_into(features, "plain norm", width)
        norm_into(states, "norm")
        return states, features[:, : 2 * width]

    def _workspace(self, attention_bias: Floats) -> _Workspace:
        frames = len(attention_bias)
        layer, strips = self._layers[0], -(-frames // PANEL)
        heads = self._shape.encoder_attention_heads
        return _Workspace(
            attention_bias,
            empty_panels(strips, layer.up.panels.shape[1]),
            KeysAndValues.empty(frames, heads, len(layer.queries.bias)),
            empty_panels(strips, layer.out.panels.shape[1]),
        )

    def _convolved(self, mel: Floats, positions: Ints) -> Floats:
        arrays, second = self._arrays, stored_linear(self._arrays, "conv2", 0)
        around, width = mel_strips(mel), len(second.bias)
        values = aligned((len(around), width, PANEL), None)
        embeddings = padded_to(arrays["positions"][positions], PANEL, 1).reshape(-1, PANEL, width)

        def convolve(part: slice) -> None:
            pairs, strip = aligned((2, width, PANEL)), empty_panels(3 * width // BLOCK)
            by_blocks, tile = pairs.reshape(2, -1, BLOCK, PANEL), _new_tile()
            for at in range(max(part.start - 1, 0), part.stop):  # from the strip before, for a tap
                earlier = pairs[1, :, -1].copy()
                convolve_mel(around[at], arrays["conv1"], arrays["conv1.bias"], pairs)
                if at >= part.start:
                    added, out = embeddings[at], values[at]
                    convolve_pairs(by_blocks, earlier, second, added, strip, tile, out)

        team.for_each_part(convolve, len(around))
        return values

    def _add_layer(self, layer: _Layer, values: Floats, work: _Workspace) -> None:
        width, frames = self._shape.d_model, len(work.attention_bias)

        def norm(part: slice) -> None:
            norm_and_quantise(values[part], layer.norms[0], width, _new_tile(), work.normed[part])

        def feed_forward(part: slice) -> None:
            some, normed, tile = values[part], work.normed[part], _new_tile()
            hidden = empty_panels(len(some), layer.down.panels.shape[1])
            add_projection(layer.out, work.attended[part], some)
            norm_and_quantise(some, layer.norms[1], width, tile, normed)
            project_gelu(layer.up, normed, tile, hidden)
            add_projection(layer.down, hidden, some)

        team.for_each_part(norm, len(values))
        fill_keys_and_values(layer.keys_and_values, work.normed, frames, work.memory)
        attend_strips(layer.queries, work.normed, work.attention_bias, work.memory, work.attended)
        team.for_each_part(feed_forward, len(values), _STRIPS_AT_ONCE)


def _new_tile() -> Floats:
    return aligned((BLOCK, PANEL), None)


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
        converter.add_linear(at, "queries", *converter.into_heads(at, "self_attn", "q"))
        converter.add_linear(at, "keys_and_values", *converter.into_heads(at, "self_attn", "kv"))
        converter.add_linear(at, "out", converter.out_of_heads(at, "self_attn"))
        converter.add_feed_forward(at)
    return Bundle({}, arrays)
