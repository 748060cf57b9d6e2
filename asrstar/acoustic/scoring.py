"""Every state's score in every frame, for work that needs no window of β*."""

from collections.abc import Iterable, Iterator

from asrstar.acoustic.model import SCORE_TILE, FrameScorer
from asrstar.kernels.lanes import aligned
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats

_FRAMES_AT_ONCE = 16 * SCORE_TILE


class BlockScorer:
    """Scores blocks of observations against all tied states, in a matrix that it reuses."""

    def __init__(self, scorer: FrameScorer, state_count: int) -> None:
        self._scorer = scorer
        self._workspace = aligned((state_count, _FRAMES_AT_ONCE + SCORE_TILE))

    def scores(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """[tied state, frame] matrices. Each is valid until the next is asked for."""
        for block in blocks:
            for first in range(0, len(block), _FRAMES_AT_ONCE):
                rows = block[first : first + _FRAMES_AT_ONCE]
                with stage("frame scores"):
                    self._scorer.score(rows, self._workspace, 0)
                yield self._workspace[:, : len(rows)]
