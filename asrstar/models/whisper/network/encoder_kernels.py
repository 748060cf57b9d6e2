"""The encoder on our own kernels."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels import team
from asrstar.kernels.lanes import aligned
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, empty_panels, packed, padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder_output import EVERY_FRAME, EncoderOutput, Thinning
from asrstar.models.whisper.network.matrices import Converter
from asrstar.nn.attention import KeysAndValues, attend_strips, fill_keys_and_values
from asrstar.nn.convolutions import convolve_mel, convolve_pairs, mel_strips
from asrstar.nn.matrices import converted, stored_linear
from asrstar.nn.norms import norm_and_quantise, norm_into_rows
from asrstar.nn.projections import add_projection, project_gelu
from asrstar.nn.thinning import Runs, merged, sampled
from asrstar.storage.arrays import Bundle

_STRIPS_AT_ONCE = 4  # they share each read of a matrix, and their hidden values stay in the cache
# Frames are merged in steps, each at a depth in sixths of the layers, down to a power of the share.
_MERGES = ((0, 0.3), (1, 0.62), (2, 0.83), (4, 1.0))


class _Layer(NamedTuple):
    norms: Floats  # [before attention or feed-forward; gain or bias; width]
    queries: Linear
    keys_and_values: Linear
    out: Linear
    up: Linear
    down: Linear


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
        self, mel: Floats, positions: Ints, counts: Ints, thinning: Thinning = EVERY_FRAME
    ) -> EncoderOutput:
        """Encode [frame, bin] log-mel energies.

        Each pair of mel frames has an entry in `positions`, its index in the window, and in
        `counts`, the number of frames that it stands for.
        """
        runs = Runs(self._convolved(mel, positions), np.ones_like(counts), counts)
        if thinning.is_sampled is not None and thinning.is_sampled.any():
            runs = sampled(runs, thinning.is_sampled)
        mergeable, last = runs.mergeable, len(self._layers) - 1
        for at, layer in enumerate(self._layers):
            for sixths, power in _MERGES:
                if at == min(round(sixths * len(self._layers) / 6), last):
                    runs = merged(runs, round(mergeable * thinning.share**power))
            if at < last:
                self._add_layer(layer, runs)
        return self._output(runs)

    def _output(self, runs: Runs) -> EncoderOutput:
        """Run the last layer, and keep what goes into it as well as what comes out."""
        width, values, rows = self._shape.d_model, runs.values, len(runs.sizes)
        states = aligned((len(values) * PANEL, values.shape[1]), None)
        features = aligned((len(states), width + values.shape[1]), None)

        def norm_into(out: Floats, norm: str, column: int = 0) -> None:
            norm_into_rows(values, self._arrays[norm], width, _new_tile(), out, column)

        norm_into(features, "plain norm")
        self._add_layer(self._layers[-1], runs)
        norm_into(features, "plain norm", width)
        norm_into(states, "norm")
        states, features = states[:rows, :width], features[:rows, : 2 * width]
        return EncoderOutput(states, features, runs.attention_bias, runs.sizes)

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

    def _add_layer(self, layer: _Layer, runs: Runs) -> None:
        width, values, rows = self._shape.d_model, runs.values, len(runs.sizes)
        heads = self._shape.encoder_attention_heads
        normed = empty_panels(len(values), layer.up.panels.shape[1])
        memory = KeysAndValues.empty(rows, heads, len(layer.queries.bias))
        attended = empty_panels(len(values), layer.out.panels.shape[1])

        def norm(part: slice) -> None:
            norm_and_quantise(values[part], layer.norms[0], width, _new_tile(), normed[part])

        def feed_forward(part: slice) -> None:
            some, tile = values[part], _new_tile()
            hidden = empty_panels(len(some), layer.down.panels.shape[1])
            add_projection(layer.out, attended[part], some)
            norm_and_quantise(some, layer.norms[1], width, tile, normed[part])
            project_gelu(layer.up, normed[part], tile, hidden)
            add_projection(layer.down, hidden, some)

        team.for_each_part(norm, len(values))
        fill_keys_and_values(layer.keys_and_values, normed, rows, memory)
        attend_strips(layer.queries, normed, runs.attention_bias, memory, attended)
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
