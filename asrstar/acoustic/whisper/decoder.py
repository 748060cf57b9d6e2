"""Whisper's decoder, for many strings of tokens at once that share their beginnings.

Keys and values of the sound come from ONNX Runtime. A step is ours: it is bound by memory, and
these kernels read a quarter of the bytes of float32 keys and values, and copy no cache.
"""

from collections.abc import Sequence

import numpy as np

from asrstar.acoustic.whisper import layers
from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder_weights import (
    head_width,
    load_decoder_weights,
    write_projections,
)
from asrstar.acoustic.whisper.onnx_graph import load_graph
from asrstar.kernels.lanes import padded
from asrstar.kernels.panels import PANEL, Packed, packed, product, unpacked_rows, workspace
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints

Past = tuple[int, ...]  # for each token so far, the slot that holds its keys and values
_FIRST_SLOTS = 256


class TextDecoder:
    """Threads may share it. Each stretch of sound gets a `Reading`."""

    def __init__(self, checkpoint: Checkpoint, device: str = "cpu") -> None:
        self.shape, self.head_width = checkpoint.shape, head_width(checkpoint)
        self.weights = load_decoder_weights(checkpoint)
        self._projections, _ = load_graph("projections", checkpoint, write_projections, device)
        self.timing_heads = _timing_heads(checkpoint)

    def reading(self, states: Floats, keeps_attention: bool = False) -> "Reading":
        with stage("keys and values"):
            sound = []
            projected = self._projections.run(None, {"states": states})
            for keys, values in zip(projected[::2], projected[1::2]):
                keys -= keys.mean(axis=0)  # attention ignores it, and it would take up the bits
                sound.append((packed(keys.transpose(1, 0, 2)), packed(values.transpose(1, 2, 0))))
        return Reading(self, sound, len(states), keeps_attention)


class Reading:
    def __init__(
        self,
        decoder: TextDecoder,
        sound: list[tuple[Packed, Packed]],
        frames: int,
        keeps_attention: bool,
    ) -> None:
        self._decoder, self._sound, self._frames = decoder, sound, frames
        self._keeps_attention, self._heads = keeps_attention, decoder.shape.decoder_attention_heads
        self._inner = self._heads * decoder.head_width
        self._caches = [np.empty((_FIRST_SLOTS, 2 * self._inner), np.float32) for _ in sound]
        self._levels = workspace(max(padded(frames, PANEL), decoder.head_width))
        self._used = 0
        self.attention: dict[int, Floats] = {}  # by slot: where it looked, on its way to a token

    def read(self, past: Past, tokens: Sequence[int]) -> Past:
        """Take in tokens that are already chosen, all in one pass."""
        if not tokens:
            return past
        with stage("decoder"):
            whole = past + self._new_slots(len(tokens))
            self._through([whole[: len(past) + at + 1] for at in range(len(tokens))], tokens)
        return whole

    def step(self, pasts: Sequence[Past], tokens: Sequence[int]) -> tuple[list[Past], Floats]:
        """Each past with one more token, and [past, token] logits of the next, with padding."""
        with stage("decoder"):
            longer = [(*past, slot) for past, slot in zip(pasts, self._new_slots(len(pasts)))]
            weights = self._decoder.weights
            rows = _normed(self._through(longer, tokens), weights.norm)
            return longer, product(rows, weights.output)

    def _new_slots(self, count: int) -> Past:
        first, self._used = self._used, self._used + count
        for at, old in enumerate(self._caches):
            if len(old) < self._used:
                self._caches[at] = np.empty((2 * self._used, old.shape[1]), np.float32)
                self._caches[at][:first] = old[:first]
        return tuple(range(first, self._used))

    def _through(self, pasts: list[Past], tokens: Sequence[int]) -> Floats:
        weights, width = self._decoder.weights, self._decoder.shape.d_model
        lengths = np.array([len(past) for past in pasts])
        slots = np.zeros((len(pasts), padded(lengths.max(), PANEL)), np.int32)
        for row, past in enumerate(pasts):
            slots[row, : len(past)] = past
        value = np.zeros((len(pasts), padded(width, PANEL)), np.float32)
        value[:, :width] = unpacked_rows(weights.embeddings, np.array(tokens))[:, :width]
        value[:, :width] += weights.places[lengths - 1]
        mixed = np.empty((len(pasts), self._inner), np.float32)
        to_text = np.empty((self._heads, slots.shape[1]), np.float32)
        to_sound = np.empty((self._heads, len(pasts), padded(self._frames, PANEL)), np.float32)
        looks = []
        for at, (layer, (keys, values)) in enumerate(zip(weights.layers, self._sound)):
            projected = layer.text_in(_normed(value, layer.norms[0]))
            layers.attend_to_text(projected, slots, lengths, self._caches[at], to_text, mixed)
            value += layer.text_out(mixed)
            queries = layer.sound_in(_normed(value, layer.norms[1]))
            layers.attend_to_sound(
                queries, *keys, *values, self._frames, to_sound, self._levels, mixed
            )
            value += layer.sound_out(mixed)
            wide = layer.up(_normed(value, layer.norms[2]))
            layers.gelu(wide)
            value += layer.down(wide)
            if self._keeps_attention:
                looks.append(
                    to_sound[self._decoder.timing_heads[at], :, : self._frames].sum(axis=0)
                )
        if looks:
            self.attention.update(zip((past[-1] for past in pasts), np.sum(looks, axis=0)))
        return value


def _normed(rows: Floats, gain_and_bias: Floats) -> Floats:
    out = np.zeros(rows.shape, np.float32)
    layers.layer_norm(rows, gain_and_bias, out)
    return out


def _timing_heads(checkpoint: Checkpoint) -> list[Ints]:
    """For each layer, the heads that follow the sound: those named, or all in the last half."""
    count, heads = checkpoint.shape.decoder_layers, checkpoint.shape.decoder_attention_heads
    every = [[layer, head] for layer in range(count) for head in range(heads)]
    named = checkpoint.generation.get("alignment_heads")
    if not (isinstance(named, list) and named and all(pair in every for pair in named)):
        named = every[count // 2 * heads :]
    return [np.array([head for layer, head in named if layer == at], int) for at in range(count)]
