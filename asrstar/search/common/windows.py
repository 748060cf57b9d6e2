"""Swapping: a recording as a series of overlapping windows of frame scores and β*."""

from collections.abc import Iterator

import numpy as np

from asrstar.acoustic.model import SCORE_TILE, AcousticModel, FrameScorer
from asrstar.audio.stages import Stage
from asrstar.graphs.allophones import node_hmms
from asrstar.kernels import lanes
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.search.common import backward
from asrstar.search.common.backward import ScoreWindow
from asrstar.settings.classes import StackSettings


class Windows(Stage):
    """A stage from blocks of observations to `ScoreWindow`s.

    Each window starts a span after the last, and reaches Δ frames beyond its own span.
    """

    def __init__(self, model: AcousticModel, settings: StackSettings, buffers: int = 1) -> None:
        """Windows take turns in so many `buffers`, so each is valid until that many follow."""
        self._span = settings.span
        self._length = settings.span + settings.lookahead
        self._nodes = node_hmms(model)
        by_states = not settings.point_scores
        self._pass = backward.backward_by_states if by_states else backward.backward_by_point_scores
        self._workspace = backward.make_backward_workspace(
            self._nodes, lanes.WIDTH if by_states else self._length
        )
        _, size, width = self._nodes.state_set.shape
        # An odd number of cache lines a row spreads the rows over the cache's sets.
        columns = lanes.padded(self._length + SCORE_TILE, 32) + 16
        self._buffers = [
            ScoreWindow(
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
            for _ in range(buffers)
        ]

    def begin(self, scorer: FrameScorer, branches: Floats) -> None:
        """Start a recording whose frames `scorer` scores, with G*'s `weighted_branches`."""
        self._scorer, self._branches = scorer, branches
        self._held: list[Floats] = []
        self._count = 0  # windows made so far
        self._start = 0  # the next window's first frame
        self._kept = slice(0, 0)  # the last window's frames that the next one has too

    def feed(self, block: Floats) -> Iterator[ScoreWindow]:
        self._held.append(block)
        # One more frame must have come, or this window might be the recording's last.
        while sum(map(len, self._held)) > (size := self._length - self._kept_count):
            rows = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
            self._held = [rows[size:]]
            window = self._filled(rows[:size], final=False)
            self.move_to(window.start + self._span)
            yield window

    def finish(self) -> Iterator[ScoreWindow]:
        yield self.so_far(final=True)

    def so_far(self, final: bool = False) -> ScoreWindow:
        """A shorter window, of all the frames that have come. The next starts at the same frame."""
        fresh, self._held = np.concatenate(self._held or [np.zeros(0)]), []
        return self._filled(fresh, final)

    def move_to(self, frame: int) -> None:
        """Start the next window at this frame of the last one."""
        self._kept = slice(self._kept.start + frame - self._start, self._kept.stop)
        self._start = frame

    @property
    def _kept_count(self) -> int:
        return self._kept.stop - self._kept.start

    def _filled(self, fresh: Floats, final: bool) -> ScoreWindow:
        last, buffers = (self._buffers[(self._count + at) % len(self._buffers)] for at in (-1, 0))
        start, kept = self._start, self._kept_count
        self._count += 1
        with stage("frame scores"):
            if kept:
                buffers.scores[:, :kept] = last.scores[:, self._kept]
            if len(fresh):
                self._scorer.score(fresh, buffers.scores, kept)
        self._kept = slice(0, kept + len(fresh))
        window = buffers._replace(start=start, stop=start + kept + len(fresh), final=final)
        with stage("backward pass"):
            self._pass(window, self._nodes, self._branches, self._workspace)
        return window
