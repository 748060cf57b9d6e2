"""Whisper's decoder, for many strings of tokens at once that share their beginnings.

A step is bound by memory. It reads a quarter of the bytes of float32 weights, keys and values,
and copies no cache.
"""

from collections.abc import Sequence

import numpy as np

from asrstar.acoustic.whisper import layers
from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder_weights import load_decoder_weights
from asrstar.acoustic.whisper.matrices import whole_blocks
from asrstar.acoustic.whisper.sound import Sound
from asrstar.kernels.lanes import padded
from asrstar.kernels.panels import PANEL, product, unpacked_rows
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints

Past = tuple[int, ...]  # for each token so far, the slot that holds its keys and values
_FIRST_SLOTS = 256


class TextDecoder:
    """Threads may share it. Each stretch of sound gets a `Reading`."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.shape, self.weights = checkpoint.shape, load_decoder_weights(checkpoint)
        self.timing_heads = _timing_heads(checkpoint)

    def reading(self, states: Floats, keeps_attention: bool = False) -> "Reading":
        with stage("keys and values"):
            rows, heads = whole_blocks(states), self.shape.decoder_attention_heads
            sounds = [Sound(layer.sound(rows), heads) for layer in self.weights.layers]
        return Reading(self, sounds, keeps_attention)


class Reading:
    def __init__(self, decoder: TextDecoder, sounds: list[Sound], keeps_attention: bool) -> None:
        self._decoder, self._sounds, self._keeps_attention = decoder, sounds, keeps_attention
        self._inner = len(decoder.weights.layers[0].sound_in.bias)
        self._caches = [np.empty((_FIRST_SLOTS, 2 * self._inner), np.float32) for _ in sounds]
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
            weights, width = self._decoder.weights, self._decoder.shape.d_model
            rows = layers.normed(self._through(longer, tokens), weights.norm, width)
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
        value = unpacked_rows(weights.embeddings, np.array(tokens)) + weights.places[lengths - 1]
        mixed = np.empty((len(pasts), self._inner), np.float32)
        to_text = np.empty(
            (self._decoder.shape.decoder_attention_heads, slots.shape[1]), np.float32
        )
        looks = []
        for at, (layer, sound) in enumerate(zip(weights.layers, self._sounds)):
            projected = layer.text_in(layers.normed(value, layer.norms[0], width))
            layers.attend_to_text(projected, slots, lengths, self._caches[at], to_text, mixed)
            layer.text_out(mixed, onto=value)
            queries = layer.sound_in(layers.normed(value, layer.norms[1], width))
            if self._keeps_attention:
                heard, shares = sound.attend_and_show(queries)
                looks.append(shares[self._decoder.timing_heads[at]].sum(axis=0))
            else:
                heard = sound.attend(queries)
            layer.sound_out(heard, onto=value)
            wide = layer.up(layers.normed(value, layer.norms[2], width))
            layers.gelu(wide)
            layer.down(wide, onto=value)
        if looks:
            self.attention.update(zip((past[-1] for past in pasts), np.sum(looks, axis=0)))
        return value


def _timing_heads(checkpoint: Checkpoint) -> list[Ints]:
    """For each layer, the heads that follow the sound: those named, or all in the last half."""
    count, heads = checkpoint.shape.decoder_layers, checkpoint.shape.decoder_attention_heads
    every = [[layer, head] for layer in range(count) for head in range(heads)]
    named = checkpoint.generation.get("alignment_heads")
    if not (isinstance(named, list) and named and all(pair in every for pair in named)):
        named = every[count // 2 * heads :]
    return [np.array([head for layer, head in named if layer == at], int) for at in range(count)]
