"""For the page's tests: a server that says what it is told to, and ways to look at a page."""

import json
import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import soundfile
from helpers import spoken

from asrstar.audio.inputs import Sounds
from asrstar.output.document import Document
from asrstar.output.page import write_page
from asrstar.output.sound import PageSound
from asrstar.results import Result
from asrstar.session.engine import Engine
from asrstar.session.session import FinalizedChunk
from asrstar.settings.options import Options
from asrstar.transcript import Gap, main_language

RATE = 16_000


def doubting(words, *doubtful):
    return [replace(word, confidence=0.2 if word.word in doubtful else 0.9) for word in words]


# Each word takes 0.3 s.
MEETING = doubting(
    spoken("We met in the gardn, at noon.", 1.0, speaker="1", language="en")
    + spoken("Was it warm?", 4.0, speaker="2", language="en")
    + spoken("It was very worm indeed.", 9.0, speaker="1", language="en"),
    "gardn,",
    "worm",
)
FIRST, SECOND, THIRD = "We met in the gardn, at noon.", "Was it warm?", "It was very worm indeed."
PLAYER = "document.querySelector('audio')"
GAPS = (Gap(6.0, 8.0),)
SECONDS = 12


def talk(count, seconds):
    """Numbered words at an even pace, in sentences of twelve."""
    step = seconds / count
    return [
        replace(word, start=round(at * step, 3), end=round((at + 1) * step, 3))
        for at, word in enumerate(
            spoken(" ".join(f"Word{at}" + "." * (at % 12 == 11) for at in range(count)))
        )
    ]


class Scripted(Engine):
    """It gives each word once its end has been heard, and waits at `hold_at` for `go_on`."""

    abilities = frozenset({"languages"})
    languages = ("en", "de")

    def __init__(self, words=MEETING, gaps=GAPS, hold_at=None):
        super().__init__(Sounds(RATE), RATE)
        self.words, self.gaps, self.hold_at = words, gaps, hold_at
        self.go_on, self.asked, self.unsettled = threading.Event(), [], []
        self.is_held = threading.Event()

    def decoder(self, form, wanted):
        self.asked.append(wanted)
        return _Reciting(self)


class _Reciting:
    def __init__(self, script):
        self._script, self._heard, self._said = script, 0.0, -1.0

    def feed(self, samples):
        self._heard += len(samples) / RATE
        hold_at = self._script.hold_at
        if hold_at is not None and self._said < hold_at <= self._heard:
            yield self._until(hold_at)
            self._script.is_held.set()
            self._script.go_on.wait(120)
        yield self._until(self._heard)

    def finish(self, seconds):
        yield self._until(seconds)

    def partial(self):
        return self._script.unsettled

    def _until(self, time):
        words, gaps = (
            tuple(one for one in listed if self._said < one.end <= time)
            for listed in (self._script.words, self._script.gaps)
        )
        self._said = time
        return FinalizedChunk(words, time, gaps=gaps)


class Server:
    """The product's own app, on a thread. `engines` maps names to scripts, or lists real models."""

    def __init__(self, engines, port=0, **policy):
        import uvicorn

        from asrstar.server.app import make_app
        from asrstar.server.models import Models
        from asrstar.server.policy import Policy
        from asrstar.server.sockets import Connections
        from asrstar.server.uploads import Queue

        class Scripts(Models):
            def _load(self, name):
                self.engines[name] = engines[name]

        models = (Scripts if isinstance(engines, dict) else Models)(list(engines), Options())
        self._scripts = list(engines.values()) if isinstance(engines, dict) else []
        rules = Policy(**policy)
        queue = Queue(rules.limits, ThreadPoolExecutor(1))
        app = make_app(models, rules, queue, Connections(rules.limits, ThreadPoolExecutor(1)))
        self._uvicorn = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
        listener = socket.create_server(("127.0.0.1", port))
        self.port = listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/"
        self._thread = threading.Thread(target=self._uvicorn.run, args=([listener],), daemon=True)
        self._thread.start()

    def kill(self):
        """As a browser sees a process die: every connection breaks, with no last word."""
        if not self._thread.is_alive():
            return
        broken = threading.Event()

        def break_all():
            for connection in list(self._uvicorn.server_state.connections):
                connection.transport.abort()
            self._uvicorn.should_exit = True
            broken.set()

        self._uvicorn.servers[0].get_loop().call_soon_threadsafe(break_all)
        broken.wait(30)
        for script in self._scripts:
            script.go_on.set()
        self._thread.join(30)


def noise(seconds):
    """No two moments are alike. The first half is duller, so a variable rate packs it tighter."""
    count, random = int(seconds * RATE), np.random.default_rng(0)
    samples = np.convolve(random.normal(0, 0.2, count), np.ones(4) / 4, "same")
    samples[: count // 2] = np.convolve(samples[: count // 2], np.hanning(32) / 8, "same")
    return samples.astype(np.float32)


def recording(path, seconds=SECONDS, **kind):
    soundfile.write(path, noise(seconds), RATE, **kind)
    return path


def standalone(
    path, words=MEETING, gaps=GAPS, seconds=SECONDS, name="meeting", warnings=(), **more
):
    """What `--format html` writes for these words. The sound is no longer than half a minute."""
    sound = PageSound(Sounds(RATE).form(RATE, False), RATE)
    list(sound.copying([noise(min(seconds, 30))[:, None]]))
    result = Result(
        tuple(words), seconds, 0.0, gaps=gaps, language=main_language(words), warnings=warnings
    )
    document = Document(name, words, lambda _: result, sound=sound, **more)
    path.write_text("".join(write_page(document)), encoding="utf-8")
    return path.as_uri()


# Clicks a word, and gives the first half second of sound that then leaves the player, less stalls.
SOUND_OF_A_CLICK = """async (text) => {
    const audio = document.querySelector("audio");
    if (!window.tap) {
        const context = new AudioContext({ sampleRate: 16000 });
        window.tap = context.createScriptProcessor(4096, 1, 1);
        context.createMediaElementSource(audio).connect(tap).connect(context.destination);
    }
    const until = (take) => new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error("no sound came")), 60000);
        tap.onaudioprocess = (event) => take([...event.inputBuffer.getChannelData(0)]) && resolve();
    });
    const samples = [];
    audio.pause();
    await until((block) => block.every((sample) => sample === 0));
    [...document.querySelectorAll("main span")].find((word) => word.textContent === text).click();
    await until((block) => {
        for (const sample of block)
            if (samples.length ? sample : Math.abs(sample) > 1e-4) samples.push(sample);
        return samples.length > 8000 || audio.ended;
    });
    return samples;
}"""


def time_of(heard, whole):
    """Where in the whole these samples begin.

    A busy machine stalls playback, so it is their cleanest piece that is looked for.
    """
    from scipy.signal import correlate

    heard, size, found = np.array(heard), 1000, []
    energy = correlate(whole.astype(float) ** 2, np.ones(size), "valid").clip(1e-6)
    for offset in range(400, len(heard) - size, 1500):
        part = heard[offset : offset + size]
        likeness = correlate(whole, part, "valid") / np.sqrt(energy * (part @ part))
        found.append((likeness.max(), (likeness.argmax() - offset) / RATE))
        if likeness.max() > 0.9:
            break
    assert max(found)[0] > 0.8, "this is not the recording's sound"
    return max(found)[1]


# Takes the paragraph and the offset in it of each end of the selection.
SELECT = """([first, last]) => {
    const place = ([paragraph, offset]) => {
        const text = document.querySelectorAll(".text")[paragraph];
        const nodes = document.createTreeWalker(text, NodeFilter.SHOW_TEXT);
        for (; nodes.nextNode(); offset -= nodes.currentNode.length)
            if (offset <= nodes.currentNode.length) return [nodes.currentNode, offset];
        return [text, 0];
    };
    document.getElementById("blocks").focus({ preventScroll: true });
    getSelection().setBaseAndExtent(...place(first), ...place(last));
    getSelection().focusNode.parentElement.scrollIntoView({ block: "nearest" });
}"""


def select(page, first, last):
    page.evaluate(SELECT, [first, last])


def put_cursor(page, paragraph, offset, length=0):
    select(page, (paragraph, offset), (paragraph, offset + length))


def transcribe(page, file):
    page.set_input_files("#file", file)
    page.locator("#status", has_text="Finished.").wait_for()


def drop(page, *paths):
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 300, "y": 300, "data": data})


def compose(page, *stages):
    """As an input method spells a word, and then gives its last stage."""
    session = page.context.new_cdp_session(page)
    for stage in stages[:-1]:
        cursor = {"selectionStart": len(stage), "selectionEnd": len(stage)}
        session.send("Input.imeSetComposition", {"text": stage, **cursor})
    page.keyboard.insert_text(stages[-1])


def speakers(page):
    return page.locator(".speaker").all_text_contents()


def timed(result):
    return [(one["word"], one["start"], one["end"]) for one in result["words"]]


def texts(page):
    return page.locator(".text").all_text_contents()


def word(page, text):
    return page.locator("main span", has_text=re.compile(f"^{re.escape(text)}$"))


def saved(page, ending):
    """The file's name and its text."""
    page.select_option("#format", ending)
    with page.expect_download() as download:
        page.click("#save")
    return download.value.suggested_filename, download.value.path().read_text(encoding="utf-8")


def saved_result(page):
    return json.loads(saved(page, "json")[1])


def is_in_view(locator):
    return locator.evaluate(
        """(element) => {
            const { x, y, width, height } = element.getClientRects()[0];
            return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }"""
    )
