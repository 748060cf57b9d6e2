"""Many pieces of work at once, so that their searches share each step of a decoder.

A step is bound by the memory that its weights take, so more rows cost little. No search changes
another, whatever its language or its recording.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from asrstar.kernels.timing import stage
from asrstar.pipeline.transcription.attempt import Outcome, Work
from asrstar.search.token_stack.search import TokenStack, step_together


class Batch:
    def __init__(self) -> None:
        self._searches: dict[Work[Any], TokenStack | None] = {}  # what each waits for

    def __len__(self) -> int:
        return len(self._searches)

    def add(self, work: Work[Any]) -> None:
        self._searches[work] = None

    def step(self) -> Iterator[tuple[Work[Any], Any]]:
        """Takes every search a token further. Gives the work that has ended, with its outcome."""
        for work, search in list(self._searches.items()):
            try:
                while search is None or not search.stack:
                    with stage("search"):
                        search = self._searches[work] = next(work)
            except StopIteration as end:
                del self._searches[work]
                yield work, end.value
        by_decoder = defaultdict(list)
        for search in filter(None, self._searches.values()):
            by_decoder[search.problem.scorer].append(search)
        with stage("search"):
            for searches in by_decoder.values():
                step_together(searches)


def outcomes_of(works: Sequence[Work[Outcome]]) -> list[Outcome]:
    batch, outcomes = Batch(), dict[Work[Outcome], Outcome]()
    for work in works:
        batch.add(work)
    while len(batch):
        outcomes.update(batch.step())
    return [outcomes[work] for work in works]
