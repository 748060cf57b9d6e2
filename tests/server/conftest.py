import contextlib
import re
import signal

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
                yield found[1], child
            finally:
                child.send_signal(signal.SIGTERM)
                child.said += child.stderr.read()
        assert child.returncode == 0 and "Traceback" not in child.said, child.said

    return serve


@pytest.fixture(scope="session")
def address(serving):
    with serving("--model", "en-us", "--allow-origin", "https://friend.test") as (own, _):
        yield own
