"""Typing, playback and seeking in Firefox.

Playwright drives only its own build of Firefox, so this speaks WebDriver BiDi to the system's.
Firefox makes no sound without a device, so it gets a silent PulseAudio of its own, if there is one.
"""

import itertools
import json
import os
import re
import shutil
import subprocess
import time

import pytest
from page_rig import (
    FIRST,
    SECOND,
    SELECT,
    SOUND_OF_A_CLICK,
    THIRD,
    Scripted,
    noise,
    recording,
    standalone,
    talk,
    time_of,
)

SECONDS = 120
F8, ENTER, BACKSPACE, DELETE = "\ue038", "\ue007", "\ue003", "\ue017"  # as WebDriver names them
CONTROL, SHIFT, DOWN = "\ue009", "\ue008", "\ue015"
TEXTS = "[...document.querySelectorAll('.text')].map((one) => one.textContent)"
needs_sound = pytest.mark.skipif(
    not shutil.which("pulseaudio"), reason="PulseAudio is not installed"
)
PREFERENCES = {
    "media.autoplay.default": 0,
    "media.autoplay.block-webaudio": False,
    "network.dns.disabled": True,  # the pages are local, and Firefox is to call nobody
}
UNTIL = """async (holds) => {
    for (let tries = 0; !holds(); tries++) {
        if (tries > 1200) throw new Error(`${holds} never held: ${document.body.innerText}`);
        await new Promise((resolve) => setTimeout(resolve, 50));
    }
}"""


class Tab:
    def __init__(self, socket):
        self._socket, self._numbers = socket, itertools.count()
        self._ask("session.new", capabilities={})
        self._context = self._ask("browsingContext.getTree")["contexts"][0]["context"]

    def open(self, url):
        self._ask("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def value(self, expression):
        source = f"(async () => JSON.stringify(await ({expression}) ?? null))()"
        reply = self._evaluate(source)
        assert reply["type"] == "success", reply["exceptionDetails"]["text"]
        return json.loads(reply["result"]["value"])

    def wait_for(self, condition):
        self.value(f"({UNTIL})(() => {condition})")

    def choose(self, path):
        field = self._evaluate("document.querySelector('#file')")["result"]
        element = {"sharedId": field["sharedId"]}
        self._ask("input.setFiles", context=self._context, element=element, files=[str(path)])

    def put_cursor(self, paragraph, offset):
        self.value(f"({SELECT})({[[paragraph, offset]] * 2})")

    def type(self, text, holding=""):
        keys = [{"type": kind, "value": key} for key in text for kind in ("keyDown", "keyUp")]
        if holding:
            keys = [
                {"type": "keyDown", "value": holding},
                *keys,
                {"type": "keyUp", "value": holding},
            ]
        actions = [{"type": "key", "id": "keyboard", "actions": keys}]
        self._ask("input.performActions", context=self._context, actions=actions)

    def _evaluate(self, source):
        target = {"context": self._context}
        return self._ask("script.evaluate", expression=source, target=target, awaitPromise=True)

    def _ask(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self._socket.recv(75))).get("id") != number:
            pass
        assert reply["type"] == "success", reply
        return reply["result"]


@pytest.fixture(scope="module")
def speaker(tmp_path_factory):
    """The environment in which a program plays into it."""
    home = tmp_path_factory.mktemp("pulse")
    if not shutil.which("pulseaudio"):
        yield os.environ | {"HOME": str(home)}
        return
    env = os.environ | {"HOME": str(home), "PULSE_SERVER": f"unix:{home}/socket"}
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no"]
    command += ["-L", "module-null-sink"]
    command += ["-L", f"module-native-protocol-unix auth-anonymous=1 socket={home}/socket"]
    with subprocess.Popen(command, env=env | {"XDG_RUNTIME_DIR": str(home)}) as pulse:
        while pulse.poll() is None and not (home / "socket").exists():
            time.sleep(0.1)
        assert pulse.poll() is None, "PulseAudio did not start"
        yield env
        pulse.terminate()


@pytest.fixture(scope="module")
def tab(tmp_path_factory, speaker):
    reason = "the server extra is not installed"
    connect = pytest.importorskip("websockets.sync.client", reason=reason).connect
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    profile = tmp_path_factory.mktemp("profile")
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=speaker, text=True, **pipes) as firefox:
        try:
            found = (re.search(r"BiDi listening on (ws://\S+)", line) for line in firefox.stderr)
            address = next(filter(None, found))[1]
            with connect(f"{address}/session", proxy=None, ping_interval=None) as socket:
                yield Tab(socket)
        finally:
            firefox.terminate()


def check_playback(tab, seconds, words):
    """`words` are the numbers of those to click, of one each 10 s."""
    tab.wait_for("document.querySelector('audio').duration > 1")
    for number in words:
        heard = tab.value(f"({SOUND_OF_A_CLICK})('Word{number}')")
        error = time_of(heard, noise(seconds)) - 10 * number
        print(f"Word{number} sounds {error:+.3f} s from its time")
        assert abs(error) <= 0.1
        tab.wait_for(f"document.querySelector('.now')?.textContent === 'Word{number}'")


@needs_sound
def test_a_saved_page_plays_and_seeks(tab, tmp_path):
    tab.open(standalone(tmp_path / "talk.html", talk(3, 30), None, 30))
    tab.wait_for("document.querySelector('main span')")
    check_playback(tab, 30, (2, 1))


@needs_sound
def test_the_servers_page_seeks_in_a_variable_rate_mp3(tab, serve, tmp_path):
    tab.open(serve(Scripted(talk(12, SECONDS), ())).url)
    tab.choose(recording(tmp_path / "talk.mp3", SECONDS, bitrate_mode="VARIABLE"))
    tab.wait_for("document.querySelector('#status').textContent === 'Finished.'")
    check_playback(tab, SECONDS, (10, 2, 7))


def test_typing_enter_and_backspace_correct_the_text_and_it_is_held(tab, tmp_path):
    address = standalone(tmp_path / "meeting.html")
    tab.open(address)
    tab.wait_for("document.querySelector('main span')")
    tab.type(f"{F8}old gardenn{BACKSPACE}{F8}Tell me.{ENTER}No.")
    first = FIRST.replace("gardn", "old garden")
    assert tab.value(TEXTS) == [first, SECOND, "Tell me.", "No.", THIRD]
    tab.type(BACKSPACE * 4)  # the word, and then its empty paragraph
    tab.put_cursor(0, len("We met"))
    tab.type(ENTER)
    assert tab.value(TEXTS)[:2] == ["We met", "in the old garden, at noon."]
    tab.type(f"{BACKSPACE} up")
    tab.put_cursor(1, len(SECOND))
    tab.type(DELETE)
    expected = [first.replace("met", "met up"), f"{SECOND} Tell me.", THIRD]
    assert tab.value(TEXTS) == expected

    tab.put_cursor(0, 0)
    tab.type(DOWN, holding=SHIFT)
    tab.type("x", holding=CONTROL)
    assert tab.value(TEXTS) == expected[1:]
    tab.type("v", holding=CONTROL)
    assert tab.value(TEXTS) == expected
    tab.open("about:blank")
    tab.open(address)
    tab.wait_for("document.querySelector('main span')")
    assert tab.value(TEXTS) == expected
