import shutil

import pytest
import soundfile
from page_rig import RATE, Scripted, Server


@pytest.fixture(scope="module")
def browser(samples, tmp_path_factory):
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    voice = tmp_path_factory.mktemp("microphone") / "voice.wav"
    soundfile.write(voice, samples, RATE)
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={voice}"]
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    return expect


@pytest.fixture
def page(browser):
    """It refuses each question unless `page.agrees`, and lists them in `page.questions`."""
    context = browser.new_context(permissions=["microphone", "clipboard-read", "clipboard-write"])
    page, faults = context.new_page(), []
    page.agrees, page.questions = False, []

    def answer(dialog):
        page.questions.append(dialog.message or dialog.type)
        if page.agrees or dialog.type == "beforeunload":
            dialog.accept()
        else:
            dialog.dismiss()

    own = ("http://127.0.0.1:", "file:", "data:", "blob:")
    page.on("dialog", answer)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    yield page
    context.close()
    assert faults == []


@pytest.fixture
def serve():
    pytest.importorskip("starlette", reason="the server extra is not installed")
    servers = []

    def start(engines=None, **policy):
        if not isinstance(engines, dict | list):
            engines = {"scripted": engines or Scripted()}
        servers.append(Server(engines, **policy))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
