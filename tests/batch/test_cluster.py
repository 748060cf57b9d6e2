"""What goes wrong on a cluster costs what it would cost on one machine, and is told as plainly."""

import os
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, invoke, output, written
from whistles import LEXICON, whistle

from asrstar import AsrstarError
from asrstar.batch import cluster
from asrstar.batch.outcome import Outcome, attempt
from asrstar.batch.workers import workers
from asrstar.errors import capture_warnings

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")


@pytest.fixture
def local(tmp_path, monkeypatch):
    """Starts a cluster of one worker, which is given up for dead at its first death."""
    import dask

    monkeypatch.setattr(cluster, "_WATCH_SECONDS", 0.05)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    settings |= {"n_workers": 1, "threads_per_worker": 1, "protocol": "tcp://"}
    # On a busy machine a worker may take longer to start again than Dask would wait for it.
    patient = {"distributed.deploy.lost-worker-timeout": "1h"}
    with dask.config.set({"distributed.scheduler.allowed-failures": 0} | patient):
        yield lambda processes=False: distributed.LocalCluster(processes=processes, **settings)


def test_an_item_that_kills_its_worker_takes_no_bystander_along(local):
    with local(processes=True) as started, workers(1, started.scheduler_address) as run:
        outcomes = list(run(lambda number: number or os._exit(1), range(4)))
    assert [outcome.value for outcome in outcomes] == [None, 1, 2, 3]
    assert "worker died" in outcomes[0].error


def test_losing_the_last_worker_is_told_and_losing_the_scheduler_is_an_error(local, monkeypatch):
    with local() as started, workers(1, started.scheduler_address) as run:
        assert [outcome.value for outcome in run(abs, [-1])] == [1]
        started.scale(0)
        started.sync(started._correct_state)
        told = []

        def lose_the_scheduler(message, *_):
            told.append(message)
            started.sync(started.scheduler.close)

        monkeypatch.setattr(cluster.log, "warning", lose_the_scheduler)
        with capture_warnings(), pytest.raises(AsrstarError, match="no longer answers"):
            list(run(abs, [-1, -2]))
    assert len(told) == 1 and "has no workers" in told[0]


def test_results_and_report_name_recordings_as_on_one_machine(local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "tapes" / "cut.flac", EXAMPLE.read_bytes()[:-9000])
    written(tmp_path / "tapes" / "empty.mp3", b"")
    batch = ("decode", "tapes", "--grammar", written(tmp_path / "g", SAID), "--format", "json")
    here = invoke(*batch, "--report", "here.csv", "--jobs", 1)
    with local() as started:
        there = invoke(*batch, "--report", "there.csv", "--scheduler", started.scheduler_address)
    assert "tapes" in here.stdout and there.stdout == here.stdout
    assert (tmp_path / "there.csv").read_text() == (tmp_path / "here.csv").read_text()


def test_a_batch_that_ends_early_still_reports_what_it_did(tmp_path, monkeypatch):
    from asrstar.batch import workers as module

    def lost_after_one(function, items):
        yield attempt(function, items[0])
        raise AsrstarError("The scheduler is lost.")

    monkeypatch.setattr(module, "_run_here", lost_after_one)
    tapes = [written(tmp_path / f"{name}.flac", EXAMPLE.read_bytes()) for name in "ab"]
    own = ("--grammar", written(tmp_path / "g", SAID), "--report", tmp_path / "report.csv")
    assert invoke("decode", *tapes, *own, "--jobs", 1).exit_code == 1
    _, undone, done = (tmp_path / "report.csv").read_text().splitlines()
    assert "b.flac" in undone and "ended before" in undone and ",11," in done


def test_training_gives_the_model_of_one_machine(local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    for number in range(10):
        words = random.choice(list(LEXICON), 5)
        written(tmp_path / "train" / f"{number}.txt", " ".join(words))
        soundfile.write(f"train/{number}.wav", whistle(words, random), 8000)
    written(tmp_path / "lexicon", "".join(f"{word} {said}\n" for word, said in LEXICON.items()))
    training = ("train", "train", "--lexicon", "lexicon", "--sample-rate", 8000, "--jobs", 1)
    output(*training, "-o", "here")
    with local() as started:
        output(*training, "-o", "there", "--scheduler", started.scheduler_address)
    here, there = ((tmp_path / x / "model.asrstar").read_bytes() for x in ("here", "there"))
    assert here == there


def test_losing_the_last_worker_is_told_while_an_outcome_is_being_fetched(monkeypatch):
    monkeypatch.setattr(cluster, "_WATCH_SECONDS", 0.01)
    told, workers = threading.Event(), {"only": 1}
    monkeypatch.setattr(cluster.log, "warning", lambda *_: told.set())

    def made_again():
        workers.clear()
        return Outcome(error="told" if told.wait(20) else "silent")

    ended = SimpleNamespace(add_done_callback=id, done=lambda: True, result=made_again)
    client = SimpleNamespace(status="running", nthreads=workers.copy, submit=lambda *_, **__: ended)
    (outcome,) = cluster.Cluster(client, "tcp://scheduler").run(str, ["item"], True)
    assert outcome.error == "told"
