"""Short recordings that share the decoder's steps."""

import functools
import json
import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
import soundfile
from helpers import output
from hypothesis import given
from hypothesis import strategies as st

from asrstar.batch.clips import run_in_teams
from asrstar.batch.team import Teams, in_team, run_as_team
from asrstar.batch.workers import workers
from asrstar.corpus.recordings import Recording


def asking(step, name, count):
    for _ in range(count):
        in_team(step, [name])
    return name


@given(st.lists(st.integers(0, 5), min_size=1, max_size=6))
def test_each_step_is_taken_once_for_all_that_still_need_it(counts):
    steps = []
    calls = [(functools.partial(asking, steps.append, *x), Future()) for x in enumerate(counts)]
    run_as_team(calls)
    assert [future.result(0) for _, future in calls] == list(range(len(counts)))
    assert steps == [[at for at, x in enumerate(counts) if x > n] for n in range(max(counts))]


def test_a_failed_step_fails_only_those_that_were_in_it():
    def step(items):
        raise MemoryError

    calls = [(functools.partial(asking, step, "a", count), Future()) for count in (0, 2, 1)]
    run_as_team(calls)
    assert [type(future.exception(0)) for _, future in calls] == [type(None), *[MemoryError] * 2]


def test_calls_that_wait_for_a_thread_become_a_team_without_the_cancelled():
    steps, go = [], threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(go.wait)
        teams = Teams(pool)
        futures = [teams.submit(functools.partial(asking, steps.append, x, 1)) for x in "abc"]
        futures[1].cancel()
        go.set()
    assert steps == [["a", "c"]] and futures[2].result(0) == "c"


def name_or_death(recording):
    return os._exit(1) if recording.id == "5" else recording.id


@pytest.mark.parametrize("in_order", [False, True])
def test_a_dead_worker_costs_only_one_member(in_order):
    recordings = [Recording(str(at), __file__) for at in range(16)]
    with workers(2, in_order=in_order) as runner:
        outcomes = list(run_in_teams(runner, name_or_death, recordings, 2))
    assert len(outcomes) == 16
    assert {x.index: x.value for x in outcomes} == {at: str(at) for at in range(16)} | {5: None}


def test_clips_get_the_words_that_they_get_alone(hub, samples, tmp_path):
    paths = [tmp_path / f"{at}.wav" for at in range(6)]
    for at, path in enumerate(paths):
        soundfile.write(path, samples[at * 7000 :], 16_000)
    options = "--format", "json", "--jobs", 1
    together = output("transcribe", *paths, *options).splitlines()
    alone = [output("transcribe", path, *options) for path in paths]
    assert [json.loads(x)["words"] for x in together] == [json.loads(x)["words"] for x in alone]
    assert len({json.loads(x)["text"] for x in alone}) > 3
