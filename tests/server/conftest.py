import contextlib
import re
import signal
import sys

import pytest
from helpers import start


@pytest.fixture(scope="session")
def serving():
    pytest.importorskip("starlette", reason="the server extra is not installed")

    @contextlib.contextmanager
    def serve(*options, **pipes):
        """Gives the address and the process, whose messages so far are its `said`."""
        with start("serve", "--port", 0, *options, text=True, **pipes) as child:
            try:
                child.said = ""
                while not (found := re.search(r"Serving http://(\S+)", child.said)):
                    child.said += child.stderr.readline() or pytest.fail(child.said)
                if second := re.search(r"Wyoming at (tcp://\S+)", child.said):
                    child.wyoming = second[1]
                yield found[1], child
            finally:
                child.send_signal(signal.SIGTERM)
                child.said += child.stderr.read()
        # Windows has no SIGTERM, and kills the process in its place.
        assert child.returncode == 0 or sys.platform == "win32", child.said
        assert "Traceback" not in child.said, child.said

    return serve


@pytest.fixture(scope="session")
def plain_server(serving):
    options = ("--model", "en-us", "--allow-origin", "https://friend.test", "--wyoming", 0)
    pytest.importorskip("wyoming", reason="the server extra is not installed")
    with serving(*options) as started:
        yield started


@pytest.fixture(scope="session")
def address(plain_server):
    return plain_server[0]


@pytest.fixture(scope="session")
def default_server(hub, serving):
    """whisper-base and en-neural."""
    with serving("--wyoming", 0, "--jobs", 1) as started:
        yield started


@pytest.fixture(scope="session")
def models():
    pytest.importorskip("starlette", reason="the server extra is not installed")
    from asrstar.server.models import Models
    from asrstar.settings.options import Options

    return Models(["en-us"], Options())
