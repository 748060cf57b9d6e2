import os
import subprocess
import sys

import pytest
from asrstar.cli import first_use

from asrstar.settings.options import Options

PROGRAM = """
import time
from asrstar.cli.main import spinner
from asrstar.storage import cache, waiting
from asrstar.storage.arrays import Bundle

waiting.shown = spinner
cache.cached("slow", "key", lambda: time.sleep(1) or Bundle({}, {}))
"""


def shown_on_a_terminal(cache):
    screen, terminal = pytest.importorskip("pty").openpty()
    environment = os.environ | {"ASRSTAR_CACHE": str(cache)}
    subprocess.run([sys.executable, "-c", PROGRAM], stderr=terminal, env=environment, check=True)
    os.write(terminal, b".")  # so that there is always something to read
    shown = os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    return shown


def test_a_terminal_shows_that_compiling_goes_on_and_is_left_clean(tmp_path):
    shown = shown_on_a_terminal(tmp_path)
    assert b"\rCompiling |" in shown
    assert b"\r\033[K" in shown.rsplit(b"Compiling", 1)[1]
    assert b"Compiling" not in shown_on_a_terminal(tmp_path)


def test_a_pipe_gets_no_spinner(tmp_path):
    environment = os.environ | {"ASRSTAR_CACHE": str(tmp_path)}
    command = [sys.executable, "-c", PROGRAM]
    assert b"\r" not in subprocess.run(command, capture_output=True, env=environment).stderr


@pytest.mark.parametrize(
    ("options", "helpers"),
    [(Options(cores=2), 1), (Options(cores=1), 0), (Options(cores=2, model="en-neural"), 0)],
)
def test_a_first_run_uses_a_spare_core_and_leaves_no_process(
    options, helpers, tmp_path, monkeypatch
):
    started, start = [], subprocess.Popen

    def noted(*arguments, **keywords):
        started.append(start(*arguments, **keywords))
        return started[-1]

    monkeypatch.setenv("ASRSTAR_CACHE", str(tmp_path))
    monkeypatch.setattr(subprocess, "Popen", noted)
    with first_use.compiling_ahead(options):
        assert [helper.poll() for helper in started] == [None] * helpers
    assert all(helper.poll() is not None for helper in started)


def test_once_the_rehearsal_has_run_no_helper_is_started(tmp_path, monkeypatch):
    subprocess.run([*first_use._REHEARSAL, tmp_path], check=True)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("it was started"))
    with first_use.compiling_ahead(Options(cores=2)):
        pass
