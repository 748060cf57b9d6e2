"""Whisper's decoder, for many strings of tokens at once that share their beginnings.

A pass is bound by memory, so rows that share one cost far less than each alone. They never change
each other: a token gets the same numbers, to the bit, whatever else is in its pass.
"""

import threading
from collections.abc import Iterator, Sequence

import numpy as np

from asrstar.kernels import team
from asrstar.kernels.lanes import aligned, padded
from asrstar.kernels.linear import ROWS_AT_ONCE
from asrstar.kernels.panels import PANEL, empty_records, packed
from asrstar.kernels.phases import Member
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder_kernels import (
    RUN,
    OwnWorkspace,
    Rows,
    Workspace,
    run_layers,
)
from asrstar.models.whisper.network.decoder_weights import load_decoder_weights
from asrstar.models.whisper.network.shortlist import Shortlister
from asrstar.nn.attention import KeysAndValues, fill_keys_and_values
from asrstar.search.token_stack.scorer import Past, TopK

Text = tuple["KVCache", Past, Sequence[int]]  # tokens that follow a past
Slot = tuple["KVCache", int]  # where a token is stored
_FIRST_SLOTS = 128
_QUERIES_AT_ONCE = 8
_LEAST_SHARE = 1 << 17  # bytes of a feed-forward matrix, for each thread that joins in a pass


class TextDecoder:
    """A checkpoint's decoder, which threads may share.

    Each window gets a `KVCache`, which one thread uses at a time.
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.shape, self.weights = checkpoint.shape, load_decoder_weights(checkpoint)
        self.attention_width = self.weights.layers.cross_queries.bias.shape[1]
        self._is_alignment_head = _alignment_heads(checkpoint)
        self._thread = threading.local()

    def kv_cache(
        self,
        states: Floats,
        keeps_attention: bool = False,
        attention_bias: Floats | None = None,
        sizes: Ints | None = None,
    ) -> "KVCache":
        """A new KV cache for the encoder's `states`, or for any run of them.

        `attention_bias` and `sizes` are as the encoder gives them. If the cache `keeps_attention`,
        it records each token's cross-attention to each frame.
        """
        if not 0 < len(states) <= self.shape.max_source_positions:
            raise ValueError(f"{len(states)} frames are not a window")
        bias = np.zeros(len(states)) if attention_bias is None else attention_bias
        sizes = np.ones(len(states), np.int64) if sizes is None else sizes
        with stage("keys and values"):
            shape, frames = self.shape, len(states)
            strips = packed(states, as_inputs=True)
            memory = KeysAndValues.empty(
                frames, shape.decoder_attention_heads, self.attention_width, shape.decoder_layers
            )
            for layer, *own in zip(self.weights.cross_keys_and_values, *memory):
                fill_keys_and_values(layer, strips, frames, KeysAndValues(*own))
        return KVCache(self, bias.astype(np.float32), sizes, memory, keeps_attention)

    def forward(self, texts: Sequence[Text]) -> list[Past]:
        """Run the tokens of all texts in one pass, and give each past with its tokens added.

        Texts of one KV cache should be neighbours.
        """
        with stage("decoder"):
            pasts = [past + cache._new_slots(len(tokens)) for cache, past, tokens in texts]
            tokens = np.array([token for _, _, own in texts for token in own], np.int64)
            if len(tokens):
                is_recorded = any(cache.keeps_attention for cache, _, _ in texts)
                outputs, attention = self._run(tokens, _rows_of(texts, pasts), is_recorded)
                for row, (cache, slot) in enumerate(_added_slots(texts, pasts)):
                    cache.outputs[slot] = outputs[row]
                    if cache.keeps_attention:
                        cache._keep_attention(slot, attention[row, : cache.frames])
            return pasts

    def top_k(
        self,
        slots: Sequence[Slot],
        suppress_mask: Floats,
        count: int,
        queried: Sequence[Sequence[int]] | None = None,
    ) -> list[TopK]:
        """The `count` likeliest tokens after each slot, and how likely its `queried` tokens are.

        `suppress_mask` is added to the logits, and is padded to whole panels. Where it leaves only
        a few hundred tokens, such as the languages, nothing is estimated.
        """
        with stage("decoder"):
            if not hasattr(self._thread, "shortlister"):
                self._thread.shortlister = Shortlister(self.weights.output, self.weights.sketch)
            shortlister: Shortlister = self._thread.shortlister
            queried = [()] * len(slots) if queried is None else queried
            outputs = np.array([cache.outputs[slot] for cache, slot in slots], np.float32)
            return shortlister.top_k(outputs, suppress_mask, count, queried) if slots else []

    def _run(self, tokens: Ints, rows: Rows, is_recorded: bool) -> tuple[Floats, Floats]:
        weights, width = self.weights, self.shape.d_model
        values = weights.embeddings.rows(tokens)
        values += weights.positions[rows.lengths - 1]
        attention = np.zeros((len(tokens), padded(rows.runs["frames"].max(), PANEL)), np.float32)
        work, heads = self._workspace(len(tokens)), self._is_alignment_head * is_recorded
        shared = weights.layers, weights.norm, heads, width, rows, values, work, attention

        def run(member: Member) -> None:
            run_layers(*shared, self._own_workspace(), member)

        team.run(run, weights.layers.up.panels[0].nbytes // _LEAST_SHARE)
        return work.normed[: len(tokens)].copy(), attention

    def _workspace(self, rows: int) -> Workspace:
        """This thread's workspace, cut to so many rows."""
        work: Workspace | None = getattr(self._thread, "work", None)
        if work is None or len(work.normed) < rows:
            shape, layers = self.shape, self.weights.layers
            attended, inner = self.attention_width, layers.up.bias.shape[1]
            work = self._thread.work = Workspace(
                aligned((rows, layers.down.bias.shape[1])),
                aligned((rows, 3 * attended)),
                aligned((rows, attended)),
                aligned((rows, attended)),
                aligned((rows, inner)),
                empty_records(ROWS_AT_ONCE, max(attended, inner)),
                aligned((shape.decoder_attention_heads, padded(shape.max_target_positions, PANEL))),
            )
        return Workspace._make([*(array[:rows] for array in work[:5]), *work[5:]])

    def _own_workspace(self) -> OwnWorkspace:
        own: OwnWorkspace | None = getattr(self._thread, "own", None)
        if own is None:
            frames = padded(self.shape.max_source_positions, BLOCK)
            records = empty_records(_QUERIES_AT_ONCE, max(self.attention_width, frames))
            own = OwnWorkspace(records, aligned((_QUERIES_AT_ONCE, frames + PANEL)))
            self._thread.own = own
        return own


class KVCache:
    """The decoder's keys and values for one window's frames, and for each token run on it."""

    def __init__(
        self,
        decoder: TextDecoder,
        attention_bias: Floats,
        sizes: Ints,
        memory: KeysAndValues,
        keeps_attention: bool,
    ) -> None:
        """`sizes` say how many of the encoder's input frames each of its own frames is for."""
        self.decoder, self.keeps_attention = decoder, keeps_attention
        self.frames = len(attention_bias)
        self.outputs: dict[int, Floats] = {}  # by slot: what the next token's logits come from
        self.attention: dict[int, Floats] = {}  # by slot: the alignment heads' summed weights
        self._memory, self._attention_bias, self._sizes = memory, attention_bias, sizes
        self._used = 0  # slots
        self._grow(_FIRST_SLOTS)

    def forward(self, past: Past, tokens: Sequence[int]) -> Past:
        """Run tokens that follow `past` in one pass, and give the past that includes them."""
        return self.decoder.forward([(self, past, tokens)])[0]

    def _keep_attention(self, slot: int, weights: Floats) -> None:
        self.attention[slot] = np.repeat(weights / self._sizes.astype(np.float32), self._sizes)

    def _new_slots(self, count: int) -> Past:
        if self._used + count > len(self._self_attention):
            self._grow(2 * (self._used + count))
        self._used += count
        return tuple(range(self._used - count, self._used))

    def _grow(self, slots: int) -> None:
        decoder = self.decoder
        grown = aligned((slots, decoder.shape.decoder_layers, decoder.attention_width), None)
        if self._used:
            grown[: self._used] = self._self_attention[: self._used]
        self._self_attention: Floats = grown
        self._addresses = [x.ctypes.data for x in (*self._memory, self._attention_bias, grown)]


def _added_slots(texts: Sequence[Text], pasts: Sequence[Past]) -> Iterator[Slot]:
    for (cache, before, _), past in zip(texts, pasts):
        yield from ((cache, slot) for slot in past[len(before) :])


def _rows_of(texts: Sequence[Text], pasts: Sequence[Past]) -> Rows:
    """`pasts` are those of the texts, with their tokens."""
    runs: list[list[int]] = []
    starts, lengths, slots, last = list[int](), list[int](), list[int](), None
    for (cache, before, tokens), past in zip(texts, pasts):
        if cache is not last:
            runs.append([len(starts), len(starts), cache.frames, *cache._addresses])
        runs[-1][1] += len(tokens)
        starts += [len(slots)] * len(tokens)
        lengths += range(len(before) + 1, len(past) + 1)
        slots += past
        last = cache
    table = np.array(runs, np.int64).ravel().view(RUN)
    return Rows(table, *(np.array(x, np.int64) for x in (starts, lengths, slots)))


def _alignment_heads(checkpoint: Checkpoint) -> Ints:
    """[layer, head]: 1 for heads that follow the sound: those named, or all in the last half."""
    count, heads = checkpoint.shape.decoder_layers, checkpoint.shape.decoder_attention_heads
    every = [[layer, head] for layer in range(count) for head in range(heads)]
    named = checkpoint.generation.get("alignment_heads")
    if not (isinstance(named, list) and named and all(pair in every for pair in named)):
        named = every[count // 2 * heads :]
    return np.array([pair in named for pair in every], np.int64).reshape(count, heads)
