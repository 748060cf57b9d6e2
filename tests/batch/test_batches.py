import os
import shutil
import signal
import time

import numpy as np
import pytest
import soundfile
from helpers import SAID, invoke, output, start, written

from asrstar.batch.workers import workers
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


@pytest.fixture(scope="module")
def folder(tmp_path_factory, samples):
    home = tmp_path_factory.mktemp("batch")
    for number in range(24):
        soundfile.write(home / f"{number:02}.wav", samples[150 * number :], 16_000)
        written(home / f"{number:02}.txt", SAID)
    return home


@pytest.fixture(scope="module")
def alone(folder):
    return output("decode", folder, "--jobs", 1, "--format", "json").splitlines()


def test_results_depend_on_neither_the_jobs_nor_the_order(folder, alone):
    backwards = sorted(folder.glob("*.wav"), reverse=True)
    assert output("decode", *backwards, "--jobs", 2, "--format", "json").splitlines() == alone[::-1]


def test_a_killed_batch_loses_and_repeats_nothing(folder, alone, tmp_path):
    arguments = ("decode", folder, "--format", "json", "-o", tmp_path, "--jobs", 2)
    with start(*arguments) as child:
        while len(list(tmp_path.glob("*.json"))) < 3 and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.json")}
    assert 3 <= len(before) < len(alone)
    assert f"Skipping {len(before)} of" in invoke(*arguments).stderr
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert [path.read_text().strip() for path in sorted(tmp_path.glob("*.json"))] == alone
    assert "Skipping" not in invoke(*arguments, "--preset", "fast").stderr


def die_on_two(number):
    if number == 2:
        os._exit(1)
    return number


def test_a_dead_worker_costs_only_its_item():
    with workers(2) as run:
        outcomes = list(run(die_on_two, range(6)))
    assert [outcome.value for outcome in outcomes] == [0, 1, None, 3, 4, 5]
    assert "worker died" in outcomes[2].error


def test_colliding_names_are_told_apart(folder, tmp_path):
    (tmp_path / "other").mkdir()
    lines = output(
        "decode", folder / "00.wav", shutil.copy(folder / "00.wav", tmp_path / "other"), "--jobs", 1
    ).splitlines()
    assert len({line.split("\t")[0] for line in lines}) == 2


def test_a_damaged_cache_is_rebuilt_and_can_be_cleared(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "source_key", lambda: "test")
    cache.cached("thing", "key", lambda: Bundle({}, {"a": np.arange(3)}))
    written(tmp_path / "compiled-test" / "thing-key", b"ASRSTAR\ndamaged")
    assert cache.cached("thing", "key", lambda: Bundle({}, {"a": np.arange(4)})).arrays[
        "a"
    ].tolist() == [0, 1, 2, 3]
    written(tmp_path / "mine", "not the cache's")
    output("cache", "--clear")
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


def test_a_cluster_that_loses_a_worker_gives_the_local_results(folder, alone, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        remote = ("--scheduler", cluster.scheduler_address)
        with start("decode", folder, "--format", "json", *remote) as child:
            first = child.stdout.readline()
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            assert (first + child.stdout.read()).decode().splitlines() == alone
        assert child.returncode == 0
        output("decode", folder, "--format", "json", "-o", tmp_path / "texts", *remote)
        assert [x.read_text().strip() for x in sorted(tmp_path.glob("texts/*.json"))] == alone
        assert output("align", folder, *remote) == output("align", folder)
        for name, options in (("local", ()), ("remote", remote)):
            output("adapt", folder, "-o", tmp_path / name, *options)
    models = {(tmp_path / name / "model.asrstar").read_bytes() for name in ("local", "remote")}
    assert len(models) == 1
