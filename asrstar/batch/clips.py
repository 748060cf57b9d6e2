"""A batch's short recordings, given to the workers in teams."""

import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from asrstar.batch.outcome import Outcome, attempt
from asrstar.batch.team import TEAM_SIZE, is_clip, run_as_team
from asrstar.batch.workers import Runner
from asrstar.corpus.recordings import Recording


def run_in_teams(
    runner: Runner, function: Callable[[Any], Any], recordings: Sequence[Recording], jobs: int
) -> Generator[Outcome, None, None]:
    """As `runner` would. If a team's worker dies, its members are run singly, so only one fails."""
    teams = _teams(recordings, min(TEAM_SIZE, max(len(recordings) // (2 * jobs), 1)))
    listed = [_Team(recordings[at] for at in team) for team in teams]
    with contextlib.closing(runner(functools.partial(_outcomes_of, function), listed)) as ended:
        for whole in ended:
            team = teams[whole.index]
            if whole.error is None:
                outcomes = whole.value
            elif len(team) == 1:
                outcomes = [replace(whole, index=0)]
            else:
                outcomes = runner(function, listed[whole.index])
            for outcome in outcomes:
                yield replace(outcome, index=team[outcome.index])


class _Team(tuple[Recording, ...]):
    def __str__(self) -> str:
        return str(self[0])


def _teams(recordings: Sequence[Recording], size: int) -> list[list[int]]:
    teams = []
    for are_clips, run in itertools.groupby(enumerate(recordings), lambda x: _is_short(x[1])):
        places, step = [at for at, _ in run], size if are_clips else 1
        teams += [places[first : first + step] for first in range(0, len(places), step)]
    return teams


def _is_short(recording: Recording) -> bool:
    with contextlib.suppress(OSError):
        if os.path.isfile(recording.audio):
            with open(recording.audio, "rb") as file:
                return is_clip(file)
    return False


def _outcomes_of(function: Callable[[Any], Any], team: _Team) -> list[Outcome]:
    calls = [(functools.partial(attempt, function, item), Future[Outcome]()) for item in team]
    run_as_team(calls)
    return [replace(future.result(), index=at) for at, (_, future) in enumerate(calls)]
