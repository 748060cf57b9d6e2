"""`listen`, on a virtual ALSA device that plays a file to it."""

import io
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from asrstar.cli.captions import Captions
from helpers import SAID, refusal, start, written

from asrstar.results import Word


@pytest.fixture
def device(samples, tmp_path):
    """The environment in which the input "virtual" says the example, at the speed of speech."""
    try:
        import sounddevice
    except OSError:
        pytest.skip("PortAudio is not installed")
    if "ALSA" not in str(sounddevice.query_hostapis()):
        pytest.skip("the virtual device needs ALSA")
    pipe, is_over = tmp_path / "sound", threading.Event()
    os.mkfifo(pipe)
    plugin = f'type file; slave.pcm null; file "/dev/null"; infile "{pipe}"; format raw'
    written(tmp_path / ".asoundrc", f"pcm.virtual {{ {plugin} }}\n")
    sound = (np.pad(samples, (8000, 0)) * 32767).astype("<i2").astype("<f4") / 32768
    descriptor = os.open(pipe, os.O_RDWR)

    def speak():
        for at in range(0, 1 << 40, 1600):
            block = sound[at : at + 1600]
            if is_over.wait(0.1):
                return
            os.write(descriptor, np.pad(block, (0, 1600 - len(block))).astype("<f4").tobytes())

    yield os.environ | {"HOME": str(tmp_path)}, threading.Thread(target=speak, daemon=True)
    is_over.set()


def test_settled_text_is_printed_and_saved_as_it_comes(device, tmp_path):
    (environment, speaker), notes = device, tmp_path / "notes.txt"
    with start(
        "listen", "--model", "en-us", "--input", "virtual", "-o", notes, env=environment
    ) as child:
        try:
            while b"Listening" not in (line := child.stderr.readline()):
                assert line
            speaker.start()
            assert child.stdout.readline().decode() == f"{SAID}\n"
            time.sleep(0.2)
            assert notes.read_text() == SAID
        finally:
            child.send_signal(signal.SIGINT)
    assert child.returncode == 0 and notes.read_text() == f"{SAID}\n"


def test_a_missing_device_or_library_gets_one_line(device, monkeypatch):
    assert "cannot be opened" in refusal("listen", "--input", "no such thing")
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert "libportaudio2" in refusal("listen")


@pytest.mark.parametrize(
    ("is_terminal", "shown"),
    [(False, "a b\n"), (True, "\r\033[Ka \033[2mbee\033[0m\r\033[Ka b\n\r\033[K")],
)
def test_only_a_terminal_sees_unsettled_words_dimmed_and_rewritten(is_terminal, shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    captions, (a, b, bee) = Captions(stream), (Word(x, 0, 1) for x in ("a", "b", "bee"))
    captions.show([a], [], [bee])
    captions.show([b], [b], [])
    assert stream.getvalue() == shown
