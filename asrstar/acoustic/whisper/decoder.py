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
        self.attention_width = len(self.weights.layers[0].sound_in.bias)
        self.timing_heads = _timing_heads(checkpoint)

    def reading(self, states: Floats, keeps_attention: bool = False) -> "Reading":
        with stage("keys and values"):
            rows, heads = whole_blocks(states), self.shape.decoder_attention_heads
            sounds = [Sound(layer.sound(rows), heads) for layer in self.weights.layers]
        return Reading(self, sounds, keeps_attention)


class Reading:
    def __init__(self, decoder: TextDecoder, sounds: list[Sound], keeps_attention: bool) -> None:
        self._decoder, self._sounds, self._keeps_attention = decoder, sounds, keeps_attention
        shape = _FIRST_SLOTS, 2 * decoder.attention_width
        self._caches = [np.empty(shape, np.float32) for _ in sounds]
        self._used = 0
        self.attention: dict[int, Floats] = {}  # by slot: where it looked, on its way to a token

    def read(self, past: Past, tokens: Sequence[int]) -> Past:
        """Take in tokens that are already chosen, all in one pass."""
        if not tokens:
            return past
        with stage("decoder"):
            whole = past + self._new_slots(len(tokens))
            pasts = [whole[: len(past) + at + 1] for at in range(len(tokens))]
            _through(self._decoder, [_Rows(self, pasts, 0)], tokens)
        return whole

    def step(self, pasts: Sequence[Past], tokens: Sequence[int]) -> tuple[list[Past], Floats]:
        """Each past with one more token, and [past, token] logits of the next, with padding."""
        return self.step_together([(self, pasts, tokens)])[0]

    @staticmethod
    def step_together(
        steps: Sequence[tuple["Reading", Sequence[Past], Sequence[int]]],
    ) -> list[tuple[list[Past], Floats]]:
        """A `step` of each reading, in one pass over the weights. They do not change each other."""
        with stage("decoder"):
            decoder, parts, tokens = steps[0][0]._decoder, [], list[int]()
            for reading, pasts, own in steps:
                longer = [(*past, slot) for past, slot in zip(pasts, reading._new_slots(len(own)))]
                parts.append(_Rows(reading, longer, len(tokens)))
                tokens += own
            value = _through(decoder, parts, tokens)
            rows = layers.normed(value, decoder.weights.norm, decoder.shape.d_model)
            logits = product(rows, decoder.weights.output)
            return [(part.pasts, logits[part.span]) for part in parts]

    def _new_slots(self, count: int) -> Past:
        first, self._used = self._used, self._used + count
        for at, old in enumerate(self._caches):
            if len(old) < self._used:
                self._caches[at] = np.empty((2 * self._used, old.shape[1]), np.float32)
                self._caches[at][:first] = old[:first]
        return tuple(range(first, self._used))


class _Rows:
    """One reading's rows of a pass, and what they attend to."""

    def __init__(self, reading: Reading, pasts: list[Past], first: int) -> None:
        self._reading, self.pasts, self.span = reading, pasts, slice(first, first + len(pasts))
        self.lengths = np.array([len(past) for past in pasts])
        self._slots = np.zeros((len(pasts), padded(max(map(len, pasts)), PANEL)), np.int32)
        for row, past in enumerate(pasts):
            self._slots[row, : len(past)] = past
        heads = reading._decoder.shape.decoder_attention_heads
        self._shares = np.empty((heads, self._slots.shape[1]), np.float32)

    def attend_to_text(self, layer: int, projected: Floats, mixed: Floats) -> None:
        cache, span = self._reading._caches[layer], self.span
        layers.attend_to_text(
            projected[span], self._slots, self.lengths, cache, self._shares, mixed[span]
        )

    def attend_to_sound(self, layer: int, queries: Floats, mixed: Floats) -> None:
        reading, span = self._reading, self.span
        if not reading._keeps_attention:
            mixed[span] = reading._sounds[layer].attend(queries[span])
            return
        mixed[span], shares = reading._sounds[layer].attend_and_show(queries[span])
        for past, look in zip(self.pasts, shares[reading._decoder.timing_heads[layer]].sum(axis=0)):
            reading.attention[past[-1]] = reading.attention.get(past[-1], 0) + look


def _through(decoder: TextDecoder, parts: list[_Rows], tokens: Sequence[int]) -> Floats:
    weights, width = decoder.weights, decoder.shape.d_model
    value = unpacked_rows(weights.embeddings, np.array(tokens))
    value += weights.places[np.concatenate([part.lengths for part in parts]) - 1]
    mixed = np.empty((len(value), decoder.attention_width), np.float32)
    for at, layer in enumerate(weights.layers):
        projected = layer.text_in(layers.normed(value, layer.norms[0], width))
        for part in parts:
            part.attend_to_text(at, projected, mixed)
        layer.text_out(mixed, onto=value)
        queries = layer.sound_in(layers.normed(value, layer.norms[1], width))
        for part in parts:
            part.attend_to_sound(at, queries, mixed)
        layer.sound_out(mixed, onto=value)
        wide = layer.up(layers.normed(value, layer.norms[2], width))
        layers.gelu(wide)
        layer.down(wide, onto=value)
    return value


def _timing_heads(checkpoint: Checkpoint) -> list[Ints]:
    """For each layer, the heads that follow the sound: those named, or all in the last half."""
    count, heads = checkpoint.shape.decoder_layers, checkpoint.shape.decoder_attention_heads
    every = [[layer, head] for layer in range(count) for head in range(heads)]
    named = checkpoint.generation.get("alignment_heads")
    if not (isinstance(named, list) and named and all(pair in every for pair in named)):
        named = every[count // 2 * heads :]
    return [np.array([head for layer, head in named if layer == at], int) for at in range(count)]
