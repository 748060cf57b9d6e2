"""Swapping: a recording as a series of overlapping windows of frame scores and β*."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from asrstar import lanes
from asrstar.acoustic.model import SCORE_TILE, AcousticModel
from asrstar.graphs.allophones import node_hmms
from asrstar.search import backward
from asrstar.search.backward import Window
from asrstar.settings import Settings
from asrstar.streams import one_ahead
from asrstar.timing import stage
from asrstar.types import Floats


class Windows:
    """Buffers for one recording at a time. Each window is valid until the next is asked for."""

    def __init__(self, model: AcousticModel, settings: Settings, ahead: bool = False) -> None:
        """With `ahead`, a second thread prepares the next window while this one is searched."""
        self._model, self._span = model, settings.span
        self._length = settings.span + settings.lookahead
        self._nodes = node_hmms(model)
        by_states = not settings.point_scores
        self._pass = backward.backward_by_states if by_states else backward.backward_by_point_scores
        self._scratch = backward.make_scratch(
            self._nodes, lanes.WIDTH if by_states else self._length
        )
        _, size, width = self._nodes.state_set.shape
        # An odd number of cache lines a row spreads the rows over the cache's sets.
        columns = lanes.padded(self._length + SCORE_TILE, 32) + 16
        self._buffers = [
            Window(
                start=0,
                stop=0,
                final=False,
                scores=lanes.aligned((model.state_count, columns)),
                beta=lanes.aligned((self._length + 1, size, width)),
                onward=lanes.aligned((self._length + 1, width)),
                inside=lanes.aligned((self._length + 1, size, width)),
                offsets=np.zeros(self._length + 1),
                classes=model.phones.classes(),
            )
            for _ in range(1 + ahead)
        ]

    def over(self, observations: Iterable[Floats], branches: Floats) -> Iterator[Window]:
        """Each window starts a span after the last, and reaches Δ frames beyond its own span."""
        windows = self._filled(observations, branches)
        return one_ahead(windows) if len(self._buffers) > 1 else windows

    def _filled(self, observations: Iterable[Floats], branches: Floats) -> Iterator[Window]:
        window, start, kept = self._buffers[0], 0, 0
        cuts = _cut(observations, self._length, self._span)
        for (fresh, final), buffers in zip(cuts, itertools.cycle(self._buffers)):
            scores = buffers.scores
            with stage("frame scores"):
                if kept:
                    scores[:, :kept] = window.scores[:, self._span : self._length]
                if len(fresh):
                    self._model.score(fresh, scores, kept)
            window = buffers._replace(start=start, stop=start + kept + len(fresh), final=final)
            with stage("backward pass"):
                self._pass(window, self._nodes, branches, self._scratch)
            yield window
            start, kept = start + self._span, self._length - self._span


def _cut(blocks: Iterable[Floats], first: int, later: int) -> Iterator[tuple[Floats, bool]]:
    """`first` rows, then `later` at a time, each with whether they are the last."""
    held, size = None, first
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        while len(held) > size:
            yield held[:size], False
            held, size = held[size:], later
    yield (np.zeros(0) if held is None else held), True
