"""Each frame's label: its phone and state, in their context."""

from collections.abc import Sequence

import numpy as np

from asrstar.acoustic.model import STATES
from asrstar.kernels.types import Floats, Ints
from asrstar.training import chain as chains
from asrstar.training.hybrid.tying import Contexts, code_shape, pooled
from asrstar.training.shards import Shard, Utterance

UNLABELLED = -1
_FRAMES_AT_ONCE = 20_000


def frame_codes(chain: chains.TranscriptGraph, path: Ints, silence: int, phones: int) -> Ints:
    """From each frame's link × STATES + state, to its place in an array of `code_shape`."""
    link, state = np.divmod(path, STATES)
    left, right = (side[link] for side in chains.contexts(chain, silence))
    parts = (chain.phone[link], state, chain.position[link], left, right)
    return np.asarray(np.ravel_multi_index(parts, code_shape(phones)))


class Labelled:
    """The labelled frames of a corpus, which stay on disk."""

    def __init__(self, shards: Sequence[Shard], dimensions: int) -> None:
        self._parts: list[tuple[Shard, Utterance]] = [
            (shard, whole._replace(slots=[]))
            for shard in shards
            for whole in shard.utterances()
            if whole.frames and shard.read_codes(whole.first_frame, 1)[0] != UNLABELLED
        ]
        self._starts = np.cumsum([0, *(utterance.frames for _, utterance in self._parts)])
        self.frames = int(self._starts[-1])
        self.contexts = self._contexts(dimensions)

    def around(self, frame: int, length: int, filters: int) -> tuple[Floats, Ints]:
        """The spectra and codes about a frame. At its recording's ends, the end repeats."""
        at = int(np.searchsorted(self._starts, frame, "right")) - 1
        shard, utterance = self._parts[at]
        wanted = frame - self._starts[at] - length // 2 + np.arange(length)
        wanted = np.clip(wanted, 0, utterance.frames - 1)
        start, stop = int(wanted[0]), int(wanted[-1]) + 1
        spectra = shard.read(utterance, filters, start, stop, "spectra")
        codes = shard.read_codes(utterance.first_frame + start, stop - start)
        return spectra[wanted - start], codes[wanted - start]

    def _contexts(self, dimensions: int) -> Contexts:
        """The states in context that occur, with the moments of their vectors of that size."""
        found, frames = list[Contexts](), 0
        for shard, utterance in self._parts:
            for start in range(0, utterance.frames, _FRAMES_AT_ONCE):
                stop = min(start + _FRAMES_AT_ONCE, utterance.frames)
                vectors = shard.read(utterance, dimensions, start, stop).astype(float)
                codes = shard.read_codes(utterance.first_frame + start, stop - start)
                found.append(pooled(codes, np.stack([vectors**0, vectors, vectors**2], axis=1)))
                frames += stop - start
                if frames > 5 * _FRAMES_AT_ONCE:
                    found, frames = [pooled(*map(np.concatenate, zip(*found)))], 0
        return pooled(*map(np.concatenate, zip(*found)))
