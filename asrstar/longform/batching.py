"""Many pieces of work at once, so that their searches share each step of a decoder.

A step is bound by the memory that its weights take, so more rows cost little. No search changes
another, whatever its language or its recording.
"""

from collections.abc import Sequence

from asrstar.batch.scheduler import Step, T, Work, run_alone, together
from asrstar.batch.team import in_team


def outcomes_of(works: Sequence[Work[T]]) -> list[T]:
    """One piece alone shares its steps with other recordings, if this one is in a team."""
    if len(works) > 1:
        return run_alone(together(works))
    work = together(works)
    try:
        while True:
            step: Step = next(work)
            in_team(step.run, step.items)
    except StopIteration as end:
        return end.value
