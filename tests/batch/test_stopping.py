"""Stopping costs only what was running."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import soundfile
from helpers import COMMAND, EXAMPLE, SAID, start, written

from asrstar.batch.folder import slots_of
from asrstar.corpus.recordings import Recording

linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks for workers in /proc")


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_finished_result_does_not_wait_and_no_worker_outlives_the_batch(name, tmp_path):
    number = signal.Signals[name]
    os.mkfifo(endless := tmp_path / "endless.wav")
    with start("decode", endless, EXAMPLE, "-o", tmp_path / "out", "--jobs", 2) as child:
        try:
            wait_for(lambda: (tmp_path / "out" / "example.txt").exists() or child.poll())
            workers = Path(f"/proc/{child.pid}/task/{child.pid}/children").read_text().split()
        finally:
            child.send_signal(number)
    assert (child.returncode, len(workers)) == (-number, 2)
    wait_for(lambda: not any(map(is_running, workers)))
    assert (tmp_path / "out" / "example.txt").read_text().strip() == SAID


@linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_draft_and_the_old_file(name, tmp_path):
    number = signal.Signals[name]
    if signal.getsignal(number) is signal.SIG_IGN:
        pytest.skip("the signal is ignored here, as under nohup")
    old = written(tmp_path / "a.txt", "old")
    with start("decode", "-", "--rate", 16_000, "-o", old, stdin=subprocess.PIPE) as child:
        child.stdin.write(soundfile.read(EXAMPLE, dtype="int16")[0].tobytes() * 2)
        child.stdin.flush()
        wait_for(lambda: list(tmp_path.glob(".*.part")))
        child.send_signal(number)
        assert (child.wait(), b"Traceback" in child.stderr.read()) == (-number, False)
    assert ([*tmp_path.iterdir()], old.read_text()) == ([old], "old")


def test_two_batches_on_one_folder_never_make_a_result_look_edited(tmp_path):
    (slot,) = slots_of([Recording("a", str(EXAMPLE))], [tmp_path], ["a"], [".txt"])
    errors = []

    def write(name):
        try:
            for number in range(60):
                slot.check_replaceable(".txt")
                slot.write(".txt", f"{name} {number}", name)
        except Exception as error:
            errors.append(error)

    threads = [threading.Thread(target=write, args=(name,)) for name in "xy"]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert not errors and any(slot.stamp_if_done(".txt", name) for name in "xy")


@linux
@pytest.mark.parametrize("command", [("decode", EXAMPLE), ("cache",)])
def test_a_closed_standard_output_gets_one_line(command):
    done = subprocess.run(
        [*COMMAND, *command], stderr=subprocess.PIPE, preexec_fn=lambda: os.close(1)
    )
    (line,) = done.stderr.decode().lower().splitlines()
    assert done.returncode == 1 and "standard output" in line
