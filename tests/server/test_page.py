import shutil

import pytest
import soundfile
from helpers import EXAMPLE, SAID, output

# A word is marked for a moment, which a busy machine's polling would miss.
RECORD_MARKED_WORDS = """() => {
    window.marked = [];
    new MutationObserver(() => marked.push(document.querySelector("span.now")?.innerText))
        .observe(document.querySelector("main"), {attributes: true, subtree: true});
}"""


@pytest.fixture
def page(address, samples, tmp_path):
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    soundfile.write(tmp_path / "voice.wav", samples, 16_000)
    flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    flags += [
        f"--use-file-for-fake-audio-capture={tmp_path / 'voice.wav'}",
        "--disable-background-networking",
    ]
    with api.sync_playwright() as driver:
        page, faults = driver.chromium.launch(executable_path=browser, args=flags).new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request",
            lambda x: address in x.url or x.url.startswith("data:") or faults.append(x.url),
        )
        page.set_default_timeout(90_000)
        page.goto(f"http://{address}/")
        yield page
        assert faults == []


def test_a_chosen_file_gives_words_that_play_and_subtitles(page):
    page.set_input_files("#file", EXAMPLE)
    page.get_by_text("Click a word").wait_for()
    assert page.locator("main span").all_inner_texts() == SAID.split()
    page.evaluate(RECORD_MARKED_WORDS)
    page.get_by_text("garden").click()
    page.wait_for_function("() => marked.includes('until')")
    assert "children" not in page.evaluate("marked")
    with page.expect_download() as saved:
        page.click("#srt")
    assert saved.value.suggested_filename == "example.srt"
    assert saved.value.path().read_text().strip() == output("decode", EXAMPLE, "--format", "srt")


def test_a_file_that_is_no_sound_gets_a_message(page):
    page.set_input_files("#file", {"name": "<b>.wav", "mimeType": "audio/wav", "buffer": b"text"})
    assert "not audio" in page.locator("#status.failed").inner_text()


def test_speech_into_the_microphone_gives_words(page):
    page.click("#speak")
    page.locator("main", has_text="garden").wait_for()
    page.click("#speak")
    page.get_by_text("Click a word").wait_for()
    assert page.locator("main span").count() >= 4
    assert page.evaluate("document.querySelector('audio').play().then(() => true)")
