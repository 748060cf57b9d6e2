"""The server's page says what it waits for, stops when asked, and loses nothing meanwhile."""

import json
import re
import zipfile

from helpers import spoken
from page_rig import (
    FIRST,
    PLAYER,
    Scripted,
    drop,
    is_in_view,
    put_cursor,
    recording,
    saved,
    saved_result,
    talk,
    texts,
    transcribe,
    word,
)

DICTATED = spoken("Dear Ann,", 0.1)


def test_damage_is_in_view_at_its_place_and_in_what_is_saved(page, serve, tmp_path, expect):
    page.goto(serve(Scripted(talk(600, 30), ())).url)
    whole = recording(tmp_path / "whole.flac", 30).read_bytes()
    half, size = len(whole) // 2, len(whole) // 20
    (tmp_path / "cut.flac").write_bytes(whole[: 18 * size])
    (tmp_path / "torn.flac").write_bytes(whole[:half] + bytes(size) + whole[half + size :])
    for name, how in (("cut", "cut off or damaged at"), ("torn", "damaged from")):
        page.set_input_files("#file", tmp_path / f"{name}.flac")
        expect(page.locator("h1")).to_have_text(name)
        status = page.locator("#status")
        expect(status).to_contain_text(f"Finished. The recording is {how} 0:")
        page.locator("#ending").scroll_into_view_if_needed()
        assert is_in_view(status) and f"“{name}.flac”" in page.inner_text("#warnings")
        (damage,) = [one for one in saved_result(page)["warnings"] if one["kind"] == "damage"]
        number = int(re.sub(r"\D", "", page.text_content("[data-before-damage]")))
        assert abs(number / 20 - damage["start"]) < 0.11
        assert how in page.inner_text(".block:has([data-before-damage]) .damage")
        for ending in ("txt", "srt"):
            file, text = saved(page, ending)
            assert file == f"{name} (damaged).{ending}" and how in " ".join(text.split())


def test_a_dictation_that_is_reloaded_keeps_its_sound_and_its_last_words(page, serve, expect):
    script = Scripted(DICTATED, ())
    script.unsettled = spoken("thank you", 0.7)
    page.goto(serve(script).url)
    page.click("#speak")
    word(page, "Ann,").wait_for()
    expect(page.locator("#held")).to_contain_text("and the sound")
    page.reload()
    expect(page.locator(".text")).to_have_text("Dear Ann, thank you")
    page.wait_for_function(f"() => {PLAYER}.duration >= 0.7")


def test_the_old_text_is_locked_while_the_next_file_is_read(page, serve, meeting, expect):
    page.goto(serve().url)
    transcribe(page, meeting)
    saved(page, "txt")
    page.route("**/page/transcript", lambda route: None)  # it is never answered
    page.set_input_files("#file", meeting)
    expect(page.locator("#status")).to_contain_text("Reading")
    expect(page.locator("#locked")).to_contain_text("about to be replaced")
    word(page, "met").click()
    page.keyboard.type("x")
    page.keyboard.press("F8")
    page.keyboard.press("F9")
    assert texts(page)[0] == FIRST and page.locator("#undo").is_disabled()
    page.click("#stop")  # and that the server hangs does not keep it from stopping
    expect(page.locator("#status")).to_have_text("Finished.")
    put_cursor(page, 0, 0)
    page.keyboard.type("x ")
    assert texts(page)[0] == f"x {FIRST}"


def test_a_file_that_must_wait_is_told_for_what(page, new_tab, serve, meeting, tmp_path, expect):
    script, other = Scripted(hold_at=5), new_tab()
    page.goto(serve(script).url)
    other.goto(page.url)
    page.get_by_label("Speakers").select_option("2")
    page.set_input_files("#file", meeting)
    expect(page.locator("#awaited")).to_be_visible()
    drop(page, second := recording(tmp_path / "second.wav", 3))
    expect(page.locator("#notice")).to_contain_text("“second.wav” was not taken")
    other.set_input_files("#file", second)
    expect(other.locator("#status")).to_contain_text("busy with 1 other recording")
    script.go_on.set()
    for tab in (page, other):
        expect(tab.locator("#status")).to_have_text("Finished.")
        expect(tab.locator("#notice")).to_be_hidden()
        expect(tab.locator("#awaited")).to_be_hidden()


def test_a_new_key_is_asked_for_when_a_file_is_saved(page, serve, meeting, expect):
    server = serve()
    page.goto(server.url)
    transcribe(page, meeting)
    server.kill()
    serve(port=server.port, api_key="new")
    page.select_option("#format", "srt")
    page.click("#save")
    expect(page.locator("#key")).to_be_focused()
    assert is_in_view(page.locator("#key"))
    with page.expect_download() as download:
        page.keyboard.type("new\n")
    assert "Was it warm?" in download.value.path().read_text()


def test_stop_ends_a_dictation_at_the_microphones_prompt_or_with_a_server_that_hangs(
    page, serve, expect
):
    script, status = Scripted(DICTATED, (), hold_at=1), page.locator("#status")
    page.goto(serve(script).url)
    page.agrees = True
    page.evaluate("() => { navigator.mediaDevices.getUserMedia = () => new Promise(() => {}); }")
    page.click("#speak")
    expect(status).to_contain_text("Waiting for the microphone")
    page.click("#stop")
    expect(status).to_have_text("Ready.")

    page.evaluate("delete navigator.mediaDevices.getUserMedia")
    page.click("#speak")
    assert script.is_held.wait(60)  # the model hangs, and the server still answers
    page.click("#stop")
    expect(status).to_contain_text("Press Stop again")
    page.click("#stop")
    expect(status).to_contain_text("You stopped it")
    assert texts(page) == ["Dear Ann,"]

    def accept_and_hang(socket):
        socket.on_message(lambda frame: "rate" in str(frame)[:200] and socket.send("{}"))

    page.route_web_socket("**/page/dictation", accept_and_hang)
    page.reload()
    page.click("#speak")
    expect(status).to_have_text("Listening…")
    page.route("**/health", lambda route: None)  # now nothing answers
    page.click("#stop")
    expect(status).to_contain_text("connection to the server was lost")


def test_the_format_and_the_options_outlive_a_reload_in_plain_view(page, serve, meeting, expect):
    page.goto(serve().url)
    page.get_by_label("Language").select_option(label="German")
    page.get_by_label("Translate").check()
    page.get_by_label("Names to favour").fill("Ann Lee")
    transcribe(page, meeting)
    assert json.loads(saved(page, "json")[1])["translated"] is True
    page.select_option("#format", "docx")
    page.reload()
    summary = "Options: German, translated into English, names to favour"
    expect(page.locator("summary")).to_have_text(summary)
    assert page.inner_text("#language").startswith("Translated into English")
    assert page.input_value("[name=names]") == "Ann Lee"
    with page.expect_download() as download:
        page.click("#save")
    with zipfile.ZipFile(download.value.path()) as document:
        assert b"Was it warm?" in document.read("word/document.xml")
