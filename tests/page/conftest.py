import contextlib
import shutil
from pathlib import Path

import pytest
import soundfile
from page_rig import RATE, Scripted, Server, recording, standalone, transcribe

# Chromium's own toolbar costs half of each test's CPU time. This list replaces playwright's, so it
# also has those of its entries that keep the browser quiet and off the network.
_UNUSED_FEATURES = (
    "WebUIOmniboxPopup WebUIOmniboxAimPopup WebUIOmniboxFullPopup InitialWebUI WebUIReloadButton "
    "PreloadTopChromeWebUI SpareRendererForSitePerProcess MediaRouter DialMediaRouteProvider "
    "GlobalMediaControls HttpsUpgrades LensOverlay OptimizationHints PaintHolding Translate "
    "AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose AimEnabled "
    "HttpsFirstBalancedModeAutoEnable NetworkTimeServiceQuerying PreconnectToSearch "
    "SkipListAccountsWithoutGaiaCookies"
)
_opened, _browsers = contextlib.ExitStack(), []


@pytest.fixture
def browser(samples, tmp_path_factory):
    """One Chromium serves all the tests of this folder that follow each other."""
    if _browsers:
        return _browsers[0]
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    voice = tmp_path_factory.mktemp("microphone") / "voice.wav"
    soundfile.write(voice, samples, RATE)
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={voice}"]
    flags += ["--disable-gpu", f"--disable-features={','.join(_UNUSED_FEATURES.split())}"]
    driver = _opened.enter_context(api.sync_playwright())
    _browsers.append(driver.chromium.launch(executable_path=chromium, args=flags))
    return _browsers[0]


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """Playwright keeps an event loop running, which the tests of other folders must not meet."""
    if nextitem is None or nextitem.path.parent != Path(__file__).parent:
        _browsers.clear()
        _opened.close()


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    return expect


@pytest.fixture
def device():
    """The browser context's own options. A test may override them."""
    return {}


@pytest.fixture
def new_tab(browser, device):
    """A tab refuses each question unless `tab.agrees`, and lists them in `tab.questions`."""
    permissions = ["microphone", "clipboard-read", "clipboard-write"]
    context, faults = browser.new_context(permissions=permissions, **device), []
    own = ("http://127.0.0.1:", "file:", "data:", "blob:")

    def opened():
        tab = context.new_page()
        tab.agrees, tab.questions = False, []

        def answer(dialog):
            tab.questions.append(dialog.message or dialog.type)
            if tab.agrees or dialog.type == "beforeunload":
                dialog.accept()
            else:
                dialog.dismiss()

        tab.on("dialog", answer)
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        tab.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        return tab

    yield opened
    context.close()
    assert faults == []


@pytest.fixture
def page(new_tab):
    return new_tab()


@pytest.fixture
def show(page, tmp_path):
    """Opens the page that `--format html` writes for these words."""

    def opened(*words, **more):
        page.goto(standalone(tmp_path / "page.html", *words, **more))
        page.locator("#heading").wait_for()
        return page

    return opened


@pytest.fixture(params=["file", "server"])
def either_page(request, page, tmp_path):
    """The meeting, on the saved page and on the server's."""
    if request.param == "file":
        return request.getfixturevalue("show")()
    page.goto(request.getfixturevalue("serve")().url)
    transcribe(page, recording(tmp_path / "meeting.wav"))
    return page


@pytest.fixture(scope="session")
def meeting(tmp_path_factory):
    return recording(tmp_path_factory.mktemp("sound") / "meeting.wav")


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
