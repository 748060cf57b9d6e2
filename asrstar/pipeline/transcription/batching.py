"""Many pieces of work at once, so that their searches share each step of a decoder.

A step is bound by the memory that its weights take, so more rows cost little. No search changes
another, whatever its language or its recording.
"""

from collections import defaultdict
from collections.abc import Sequence

from asrstar.batch.team import in_team
from asrstar.kernels.timing import stage
from asrstar.pipeline.transcription.attempt import Outcome, Work
from asrstar.search.token_stack.search import TokenStack, step_together


def outcomes_of(works: Sequence[Work[Outcome]]) -> list[Outcome]:
    """One piece alone shares its steps with other recordings, if this one is in a team."""
    searches: dict[Work[Outcome], TokenStack | None] = dict.fromkeys(works)  # what each waits for
    outcomes = {}
    while True:
        for work, search in list(searches.items()):
            try:
                while search is None or not search.stack:
                    with stage("search"):
                        search = searches[work] = next(work)
            except StopIteration as end:
                del searches[work]
                outcomes[work] = end.value
        if not searches:
            return [outcomes[work] for work in works]
        waiting = list(filter(None, searches.values()))
        if len(works) == 1:
            in_team(_step, waiting)
        else:
            _step(waiting)


def _step(searches: list[TokenStack]) -> None:
    by_decoder = defaultdict(list)
    for search in searches:
        by_decoder[search.problem.scorer].append(search)
    with stage("search"):
        for own in by_decoder.values():
            step_together(own)
