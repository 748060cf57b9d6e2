"""A corpus with a class for each frame: its phone and state, and if common their context."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.kernels.types import Floats, Ints
from asrstar.training import chain as chains
from asrstar.training.shards import Shard, Utterance

UNLABELLED = -1
_PIECE_FRAMES, _SAMPLE_PIECES = 1000, 300
_MOST_IN_CONTEXT, _LEAST_FRAMES = 900, 100


def frame_codes(chain: chains.Chain, path: Ints, silence: int, phones: int) -> Ints:
    """From each frame's link × STATES + state, to (phone × STATES + state) × phones + neighbour."""
    link, state = np.divmod(path, STATES)
    left, right = (side[link] for side in chains.contexts(chain, silence))
    neighbour = np.where(chain.phone[link] == silence, silence, np.where(state == 0, left, right))
    return (chain.phone[link] * STATES + state) * phones + neighbour


class Piece(NamedTuple):
    shard: Shard
    utterance: Utterance
    start: int
    stop: int


class Labelled:
    """Classes below phones × STATES are a phone's states, in any of their rarer contexts."""

    def __init__(self, shards: Sequence[Shard], phones: int, dimensions: int) -> None:
        self._dimensions, self.pieces = dimensions, list[Piece]()
        counts = np.zeros(phones * STATES * phones, np.int64)
        for shard in shards:
            codes = shard.read_codes(0, -1)
            counts += np.bincount(codes[codes != UNLABELLED], minlength=len(counts))
            for whole in shard.utterances():
                if whole.frames and codes[whole.first_frame] != UNLABELLED:
                    edges = np.linspace(0, whole.frames, 2 + whole.frames // _PIECE_FRAMES)
                    bare, cuts = whole._replace(slots=[]), edges.astype(int).tolist()
                    self.pieces += (
                        Piece(shard, bare, *cuts[at : at + 2]) for at in range(len(cuts) - 1)
                    )
        common = np.argsort(-counts, kind="stable")[:_MOST_IN_CONTEXT]
        common = common[counts[common] >= _LEAST_FRAMES]
        self._classes = np.arange(len(counts)) // phones
        self.states = np.append(np.arange(phones * STATES), self._classes[common])  # [class]
        self._classes[common] = phones * STATES + np.arange(len(common))
        self.class_count, self.frames = len(self.states), int(counts.sum())

    def read(self, piece: Piece) -> tuple[Floats, Ints]:
        shard, utterance, start, stop = piece
        codes = shard.read_codes(utterance.first_frame + start, stop - start)
        return shard.read(utterance, self._dimensions, start, stop), self._classes[codes]

    def sample(self) -> list[Piece]:
        return self.pieces[:: -(-len(self.pieces) // _SAMPLE_PIECES)]
