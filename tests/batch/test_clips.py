"""Short recordings that share the decoder's steps."""

import json
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from helpers import output
from hypothesis import given
from hypothesis import strategies as st

from asrstar.audio.inputs import Sounds
from asrstar.audio.stream import Audio, Source
from asrstar.batch.clips import ClipQueue, run_in_batches
from asrstar.batch.outcome import attempt_work
from asrstar.batch.scheduler import Step, run_alone, together
from asrstar.batch.workers import workers
from asrstar.corpus.recordings import Recording
from asrstar.errors import warn
from asrstar.results import Word
from asrstar.session.engine import Engine
from asrstar.session.runner import RecordingRun
from asrstar.session.session import FinalizedChunk
from asrstar.session.speakers import Speakers
from asrstar.settings.options import RequestOptions


def asking(step, name, count):
    for _ in range(count):
        yield Step("decoder", step, [name])
    return name


def queued(works, before_start=lambda futures: None):
    """The futures of works that all waited for one thread, once that has run them."""
    go = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(go.wait)
        futures = list(map(ClipQueue(pool).submit, works))
        before_start(futures)
        go.set()
    return futures


@given(st.lists(st.integers(0, 5), min_size=1, max_size=6))
def test_each_step_is_taken_once_for_all_that_still_need_it(counts):
    steps = []
    futures = queued([asking(steps.append, *x) for x in enumerate(counts)])
    assert [future.result(0) for future in futures] == list(range(len(counts)))
    assert steps == [[at for at, x in enumerate(counts) if x > n] for n in range(max(counts))]


def test_a_failed_step_fails_only_those_that_were_in_it():
    def step(items):
        raise MemoryError

    futures = queued([asking(step, "a", count) for count in (0, 2, 1)])
    assert [type(future.exception(0)) for future in futures] == [type(None), *[MemoryError] * 2]


def test_a_batch_leaves_out_the_cancelled_and_hands_on_each_result_as_it_ends():
    events = []

    def cancel_and_watch(futures):
        futures[1].cancel()
        futures[2].add_done_callback(lambda future: events.append(future.result()))

    queued([asking(events.append, *x) for x in zip("abc", (2, 2, 1))], cancel_and_watch)
    assert events == [["a", "c"], "c", ["a"]]


def test_an_interrupted_batch_closes_its_work_without_a_complaint(monkeypatch):
    def step(items):
        raise KeyboardInterrupt

    monkeypatch.setattr(sys, "unraisablehook", (complaints := []).append)
    works = [attempt_work(asking(step, name, 1), name) for name in "ab"]
    with pytest.raises(KeyboardInterrupt):
        run_alone(together(works))
    assert [work.gi_frame for work in works] == [None, None] and not complaints


class Stepping(Engine):
    """Each decoder takes one step, warns with its recording's name, and gives that as a word."""

    def __init__(self):
        super().__init__(Sounds(16_000), 16_000)
        self.steps = []

    def decoder(self, form, request):
        steps = self.steps

        class Decoder:
            def feed(self, samples):
                return iter(())

            def finish(self, seconds):
                yield Step("decoder", steps.append, [form.name])
                warn("test", form.name)
                yield FinalizedChunk([Word(form.name, 0.0, 0.5)], seconds)

        return Decoder()


def test_steps_pass_through_channels_and_speakers_and_warnings_stay_apart():
    engine = Stepping()

    def work(name, **how):
        source = Source(16_000, [np.zeros((16_000, 1), np.float32)])
        run = RecordingRun(engine, lambda: Audio(name, source))
        return run.recognising(RequestOptions(), **how).work()

    works = [work("a"), work("b", each_channel=True), work("c", speakers=Speakers.of(1))]
    results = run_alone(together(works))
    assert engine.steps == [["a", "b", "c"]]
    assert [result.text for result in results] == ["a", "b", "c"]
    assert [[x.message for x in result.warnings] for result in results] == [["a"], ["b"], ["c"]]


class NameOrDeath:
    def __call__(self, recording):
        return os._exit(1) if recording.id == "5" else recording.id

    def work(self, recording):
        yield from ()
        return self(recording)


@pytest.mark.parametrize("in_order", [False, True])
def test_a_dead_worker_costs_only_one_recording(in_order):
    recordings = [Recording(str(at), __file__) for at in range(16)]
    with workers(2, in_order=in_order) as runner:
        outcomes = list(run_in_batches(runner, NameOrDeath(), recordings, 2, in_order))
    assert len(outcomes) == 16 and (not in_order or [x.index for x in outcomes] == [*range(16)])
    assert {x.index: x.value for x in outcomes} == {at: str(at) for at in range(16)} | {5: None}


def test_clips_get_the_words_that_they_get_alone(hub, samples, tmp_path):
    paths = [tmp_path / f"{at}.wav" for at in range(6)]
    for at, path in enumerate(paths):
        soundfile.write(path, samples[at * 7000 :], 16_000)
    options = "--format", "json", "--jobs", 1
    batched = output("transcribe", *paths, *options).splitlines()
    alone = [output("transcribe", path, *options) for path in paths]
    assert [json.loads(x)["words"] for x in batched] == [json.loads(x)["words"] for x in alone]
    assert len({json.loads(x)["text"] for x in alone}) > 3


class SlowFirst:
    """Clip 0 needs more steps than the others, and in its last the process is interrupted."""

    def work(self, recording):
        for _ in range(3 if recording.id == "0" else 1):
            yield Step(None, len, [])
        if recording.id == "0":
            raise KeyboardInterrupt
        return recording.id


def test_clips_that_had_ended_outlive_their_batch():
    recordings, given = [Recording(str(at), __file__) for at in range(8)], []
    with workers(1) as runner, pytest.raises(KeyboardInterrupt):
        given.extend(x.value for x in run_in_batches(runner, SlowFirst(), recordings, 1, False))
    assert sorted(given) == ["1", "2", "3"]
