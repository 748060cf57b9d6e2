"""Whisper's decoder, for many strings of tokens at once that share their beginnings.

A pass is bound by memory, so rows that share one cost far less than each alone. They never change
each other: a token gets the same numbers, to the bit, whatever else is in its pass.
"""

import threading
from collections.abc import Iterator, Sequence

import numpy as np

from asrstar.kernels.lanes import aligned, padded
from asrstar.kernels.linear import ROWS_AT_ONCE
from asrstar.kernels.panels import PANEL, empty_records, packed
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.timing import stage
from asrstar.kernels.types import POSSIBLE, Floats, Ints
from asrstar.models.whisper.network.attention import KeysAndValues, fill_keys_and_values
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder_kernels import RUN, Room, Rows, run_layers
from asrstar.models.whisper.network.decoder_weights import load_decoder_weights
from asrstar.models.whisper.network.shortlist import Shortlister
from asrstar.search.token_stack.scorer import Past, TopK

Text = tuple["KVCache", Past, Sequence[int]]  # tokens that follow a past
Place = tuple["KVCache", int]  # a slot of a reading
_FIRST_SLOTS = 128
_QUERIES_AT_ONCE = 8


class TextDecoder:
    """Threads may share it. Each window gets a `KVCache`, which one thread uses at a time."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.shape, self.weights = checkpoint.shape, load_decoder_weights(checkpoint)
        self.attention_width = self.weights.layers.cross_queries.bias.shape[1]
        self._is_timing_head = _timing_heads(checkpoint)
        self._thread = threading.local()

    def kv_cache(
        self, states: Floats, keeps_attention: bool = False, attention_bias: Floats | None = None
    ) -> "KVCache":
        """`states` are the encoder's, or any run of them. `attention_bias` are as in `Encoded`.

        Keeping attention costs only memory.
        """
        if not 0 < len(states) <= self.shape.max_source_positions:
            raise ValueError(f"{len(states)} frames are not a window")
        attention_bias = (
            np.zeros(len(states), np.float32)
            if attention_bias is None
            else attention_bias.astype(np.float32)
        )
        kept = np.flatnonzero(attention_bias > POSSIBLE)
        sizes = np.diff(kept[1:], prepend=0, append=len(states))
        with stage("keys and values"):
            shape, frames = self.shape, len(kept)
            strips = packed(states if frames == len(states) else states[kept], as_inputs=True)
            memory = KeysAndValues.empty(
                frames, shape.decoder_attention_heads, self.attention_width, shape.decoder_layers
            )
            for layer, *own in zip(self.weights.cross_keys_and_values, *memory):
                fill_keys_and_values(layer, strips, frames, KeysAndValues(*own))
        return KVCache(self, attention_bias[kept], sizes, memory, keeps_attention)

    def forward(self, texts: Sequence[Text]) -> list[Past]:
        """Each past with its tokens, in one pass. Texts of one reading should be neighbours."""
        with stage("decoder"):
            pasts = [past + reading._new_slots(len(tokens)) for reading, past, tokens in texts]
            tokens = np.array([token for _, _, own in texts for token in own], np.int64)
            if len(tokens):
                outputs, attention = self._run(tokens, _rows_of(texts, pasts))
                for row, (reading, slot) in enumerate(_new_places(texts, pasts)):
                    reading.outputs[slot] = outputs[row]
                    if reading.keeps_attention:
                        reading._keep_attention(slot, attention[row, : reading.frames])
            return pasts

    def top_k(
        self,
        places: Sequence[Place],
        suppress_mask: Floats,
        count: int,
        asked: Sequence[Sequence[int]] | None = None,
    ) -> list[TopK]:
        """Up to `count` next tokens after each reading's slot, and how likely `asked` ones are.

        `suppress_mask` is added to the logits, and is padded to whole panels. Where it leaves
        only a few
        hundred tokens, such as the languages, nothing is estimated.
        """
        with stage("decoder"):
            if not hasattr(self._thread, "shortlister"):
                self._thread.shortlister = Shortlister(self.weights.output, self.weights.sketch)
            shortlister: Shortlister = self._thread.shortlister
            asked = [()] * len(places) if asked is None else asked
            outputs = np.array([reading.outputs[slot] for reading, slot in places], np.float32)
            return shortlister.top_k(outputs, suppress_mask, count, asked) if places else []

    def _run(self, tokens: Ints, rows: Rows) -> tuple[Floats, Floats]:
        weights = self.weights
        values = weights.embeddings.rows(tokens)
        values += weights.positions[rows.lengths - 1]
        attention = np.zeros((len(tokens), padded(rows.runs["frames"].max(), PANEL)), np.float32)
        room = self._room(len(tokens))
        run_layers(
            weights.layers,
            weights.norm,
            self._is_timing_head,
            self.shape.d_model,
            rows,
            values,
            room,
            attention,
        )
        return room.normed[: len(tokens)].copy(), attention

    def _room(self, rows: int) -> Room:
        """Each thread keeps its own, with at least so many rows."""
        room: Room | None = getattr(self._thread, "room", None)
        if room is None or len(room.normed) < rows:
            shape, layers = self.shape, self.weights.layers
            mixed, inner = self.attention_width, layers.up.bias.shape[1]
            frames = padded(shape.max_source_positions, BLOCK)
            room = self._thread.room = Room(
                aligned((rows, layers.down.bias.shape[1])),
                aligned((rows, 3 * mixed)),
                aligned((rows, mixed)),
                aligned((rows, mixed)),
                aligned((rows, inner)),
                empty_records(ROWS_AT_ONCE, max(mixed, inner, frames)),
                aligned((shape.decoder_attention_heads, padded(shape.max_target_positions, PANEL))),
                aligned((_QUERIES_AT_ONCE, frames + PANEL)),
            )
        return Room._make([*(array[:rows] for array in room[:5]), *room[5:]])


class KVCache:
    """The decoder's memory of one window, and of every token that it has read there."""

    def __init__(
        self,
        decoder: TextDecoder,
        attention_bias: Floats,
        sizes: Ints,
        memory: KeysAndValues,
        keeps_attention: bool,
    ) -> None:
        """`sizes` say how many of the given states each of its own frames is for."""
        self.decoder, self.frames, self.keeps_attention = (
            decoder,
            len(attention_bias),
            keeps_attention,
        )
        self.outputs: dict[int, Floats] = {}  # by slot: what the next token's logits come from
        self.attention: dict[int, Floats] = {}  # by slot: the timing heads' summed weights
        self._memory, self._boosts, self._sizes, self._used = memory, attention_bias, sizes, 0
        self._grow(_FIRST_SLOTS)

    def forward(self, past: Past, tokens: Sequence[int]) -> Past:
        """Take in tokens that are already chosen, all in one pass."""
        return self.decoder.forward([(self, past, tokens)])[0]

    def _keep_attention(self, slot: int, weights: Floats) -> None:
        self.attention[slot] = np.repeat(weights / self._sizes.astype(np.float32), self._sizes)

    def _new_slots(self, count: int) -> Past:
        if self._used + count > len(self._cache):
            self._grow(2 * (self._used + count))
        self._used += count
        return tuple(range(self._used - count, self._used))

    def _grow(self, slots: int) -> None:
        decoder = self.decoder
        cache = aligned((slots, decoder.shape.decoder_layers, decoder.attention_width), None)
        if self._used:
            cache[: self._used] = self._cache[: self._used]
        self._cache: Floats = cache
        self._addresses = [array.ctypes.data for array in (*self._memory, self._boosts, cache)]


def _new_places(texts: Sequence[Text], pasts: Sequence[Past]) -> Iterator[Place]:
    for (reading, before, _), past in zip(texts, pasts):
        yield from ((reading, slot) for slot in past[len(before) :])


def _rows_of(texts: Sequence[Text], pasts: Sequence[Past]) -> Rows:
    """`pasts` are those of the texts, with their tokens."""
    runs: list[list[int]] = []
    starts, lengths, slots, last = list[int](), list[int](), list[int](), None
    for (reading, before, tokens), past in zip(texts, pasts):
        if reading is not last:
            runs.append([len(starts), len(starts), reading.frames, *reading._addresses])
        runs[-1][1] += len(tokens)
        starts += [len(slots)] * len(tokens)
        lengths += range(len(before) + 1, len(past) + 1)
        slots += past
        last = reading
    table = np.array(runs, np.int64).ravel().view(RUN)
    return Rows(table, *(np.array(x, np.int64) for x in (starts, lengths, slots)))


def _timing_heads(checkpoint: Checkpoint) -> Ints:
    """[layer, head]: 1 for those that follow the sound: those named, or all in the last half."""
    count, heads = checkpoint.shape.decoder_layers, checkpoint.shape.decoder_attention_heads
    every = [[layer, head] for layer in range(count) for head in range(heads)]
    named = checkpoint.generation.get("alignment_heads")
    if not (isinstance(named, list) and named and all(pair in every for pair in named)):
        named = every[count // 2 * heads :]
    return np.array([pair in named for pair in every], np.int64).reshape(count, heads)
