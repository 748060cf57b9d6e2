"""The server's page: files, dictation, choices, and all that can go wrong with them."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from helpers import EXAMPLE, SAID, output, spoken, written
from page_rig import (
    MEETING,
    PLAYER,
    RATE,
    SOUND_OF_A_CLICK,
    Scripted,
    drop,
    is_in_view,
    noise,
    recording,
    saved,
    saved_result,
    talk,
    texts,
    time_of,
    transcribe,
    word,
)

from asrstar.audio.files import read_samples
from asrstar.server.policy import Limits

TALK = talk(900, 30)
DICTATED = spoken("Dear Ann,", 0.1)


@pytest.fixture(scope="module")
def long_talk(tmp_path_factory):
    return recording(tmp_path_factory.mktemp("sound") / "talk.wav", 30)


def test_a_real_model_gives_the_words_of_a_file_and_of_the_microphone(page, serve, expect):
    page.set_default_timeout(90_000)
    page.goto(serve(["en-us"]).url)
    transcribe(page, EXAMPLE)
    assert page.locator("main span").all_text_contents() == SAID.split()
    assert page.locator("[name=language]").is_disabled()
    name, text = saved(page, "srt")
    assert (name, text.strip()) == ("example.srt", output("decode", EXAMPLE, "--format", "srt"))
    page.click("#speak")
    expect(page.locator("h1")).to_contain_text("Dictation")
    page.locator("main", has_text="garden").wait_for()
    page.click("#speak")
    page.get_by_text("Finished.").wait_for()
    assert "garden" in saved(page, "txt")[1]
    assert page.questions == []


def test_the_state_is_in_view_and_a_text_that_broke_off_says_where(page, serve, long_talk, expect):
    server = serve(Scripted(TALK, (), hold_at=20))
    page.goto(server.url)
    page.set_input_files("#file", long_talk)
    expect(page.locator("#figures")).to_have_text("0:20 of 0:30")
    word(page, "Word500").scroll_into_view_if_needed()
    status = page.locator("#status")
    assert status.inner_text() == "Transcribing…" and is_in_view(status)
    server.kill()
    expect(status).to_have_text(re.compile("stops at 0:20 of 0:30.*connection.*lost"))
    assert is_in_view(status)
    name, text = saved(page, "txt")
    assert (
        name == "talk (partial).txt" and "Word599.\n\n[Incomplete: the text stops at 0:20" in text
    )
    page.select_option("#format", "srt")
    page.click("#save")
    expect(page.locator("#notice")).to_contain_text("Text and JSON can be saved without the server")


def test_a_text_that_is_saved_early_says_that_it_is_partial(page, serve, meeting, expect):
    script = Scripted(hold_at=5)
    page.goto(serve(script).url)
    page.set_input_files("#file", meeting)
    word(page, "warm?").wait_for()
    name, text = saved(page, "srt")
    assert name == "meeting (partial).srt" and "[Incomplete" in text
    assert "still being transcribed" in saved_result(page)["incomplete"]
    page.keyboard.press("F8")
    page.keyboard.type("garden")  # while the rest is still to come
    script.go_on.set()
    page.get_by_text("Finished.").wait_for()
    name, text = saved(page, "txt")
    assert name == "meeting.txt" and "garden," in text and text.endswith("indeed.\n")
    page.click("#undo")
    assert " ".join(texts(page)).replace("…", "").split() == [one.word for one in MEETING]


@pytest.mark.parametrize(("way", "cause"), [("stop", "You stopped it"), ("reload", "reloaded")])
def test_a_text_that_is_stopped_or_reloaded_is_kept_as_partial(
    page, serve, meeting, expect, way, cause
):
    page.goto(serve(Scripted(hold_at=5)).url)
    page.set_input_files("#file", meeting)
    word(page, "warm?").wait_for()
    page.set_input_files("#file", meeting)
    expect(page.locator("#notice")).to_contain_text("still being transcribed")
    if way == "stop":
        page.click("#stop")
    else:
        page.reload()
    expect(page.locator("#status")).to_have_text(re.compile(f"stops at 0:04.*{cause}"))
    assert saved(page, "json")[0] == "meeting (partial).json"


def test_a_finished_text_is_not_lost_without_a_question(page, serve, meeting, tmp_path, expect):
    page.goto(serve().url)
    transcribe(page, meeting)
    before = texts(page)
    drop(page, written(tmp_path / "notes.txt", "no sound"))
    expect(page.locator("#notice")).to_contain_text("is not audio")
    assert (texts(page), page.inner_text("#status"), page.questions) == (before, "Finished.", [])
    for replace_it in (lambda: page.click("#speak"), lambda: drop(page, EXAMPLE)):
        with page.expect_event("dialog"):
            replace_it()
        expect(page.locator("#stop")).to_be_hidden()
        assert "“meeting” has not been saved" in page.questions.pop() and texts(page) == before
    page.reload()
    page.get_by_text("Finished.").wait_for()
    assert (texts(page), page.questions) == (before, ["beforeunload"])
    saved(page, "txt")
    drop(page, EXAMPLE)  # and now that it is saved, with no question
    expect(page.locator("h1")).to_have_text("example")
    page.agrees = True
    page.click("#forget")
    page.goto("about:blank")
    page.go_back()
    expect(page.locator("#choices")).to_be_visible()
    assert texts(page) == []


def test_a_double_click_on_stop_keeps_the_dictation(page, serve, expect):
    script = Scripted(DICTATED, ())
    page.goto(serve(script).url)
    page.agrees = True
    page.click("#speak")
    word(page, "Ann,").wait_for()
    page.locator("#speak").hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        page.get_by_text("Finished.").wait_for()  # the worst case: it is over before the second
    assert saved(page, "txt")[1] == "Dear Ann,\n"
    assert (page.inner_text("#speak"), len(script.asked), page.questions) == ("Speak", 1, [])


def test_a_dictation_that_loses_the_server_can_be_saved_whole(page, serve, expect):
    script = Scripted(DICTATED, ())
    script.unsettled = spoken("thank you", 0.7)
    server = serve(script)
    page.goto(server.url)
    page.click("#speak")
    word(page, "Ann,").wait_for()
    server.kill()
    expect(page.locator("#status")).to_contain_text("connection to the server was lost")
    name, text = saved(page, "txt")
    assert name.endswith("(partial).txt") and text.startswith("Dear Ann, thank you\n")
    assert page.inner_text("#speak") == "Speak"


def test_a_dictation_ends_the_sound_of_the_file_before_it(page, serve, long_talk, expect):
    page.goto(serve(Scripted(DICTATED, ())).url)
    transcribe(page, long_talk)
    word(page, "Dear").click()
    expect(page.locator("#play")).to_have_accessible_name("Pause")
    page.agrees = True
    page.click("#speak")
    page.get_by_text("Listening…").wait_for()
    word(page, "Ann,").click()
    assert page.evaluate(f"[{PLAYER}.paused, {PLAYER}.readyState]") == [True, 0]
    page.wait_for_timeout(2000)  # the clock shows whole seconds
    page.click("#stop")
    page.get_by_text("Finished.").wait_for()
    expect(page.locator("#clock")).not_to_contain_text("/ 0:00")
    assert page.evaluate(f"{PLAYER}.duration") < 29


def test_a_clicked_word_of_a_variable_rate_mp3_sounds_within_a_tenth_of_a_second(
    page, serve, tmp_path
):
    page.goto(serve(Scripted(talk(12, 120), ())).url)
    transcribe(page, recording(tmp_path / "talk.mp3", 120, bitrate_mode="VARIABLE"))
    page.click("h1")  # a browser gives no sound before a click
    for number in (10, 2, 7):
        heard = page.evaluate(SOUND_OF_A_CLICK, f"Word{number}")
        error = time_of(heard, noise(120)) - 10 * number
        print(f"Word{number} sounds {error:+.3f} s from its time")
        assert abs(error) <= 0.1


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="FFmpeg is not installed")
def test_formats_that_browsers_cannot_play_have_sound(page, serve, meeting, tmp_path, expect):
    page.goto(serve().url)
    page.agrees = True
    codecs = {"a.aiff": "pcm_s16be", "b.wma": "wmav2", "c.m4a": "alac", "d.wav": "adpcm_ms"}
    for name, codec in codecs.items():
        command = ["ffmpeg", "-v", "error", "-i", meeting, "-c:a", codec, tmp_path / name]
        subprocess.run(command, check=True)
        page.set_input_files("#file", tmp_path / name)
        expect(page.locator("h1")).to_have_text(name[0])
        page.get_by_text("Finished.").click()
        whole = read_samples(tmp_path / name, RATE)  # WMA shifts the sound, and the words with it
        assert time_of(page.evaluate(SOUND_OF_A_CLICK, "We"), whole) == pytest.approx(1, abs=0.1)


def test_the_page_follows_the_sound_unless_the_reader_has_scrolled_away(
    page, serve, long_talk, expect
):
    page.goto(serve(Scripted(TALK, ())).url)
    page.set_viewport_size({"width": 600, "height": 600})
    transcribe(page, long_talk)
    word(page, "Word0").click()
    start = page.evaluate("scrollY")
    expect(page.locator("#clock")).to_contain_text(re.compile(r"0:(0[5-9]|[12]\d) /"))
    assert page.evaluate("scrollY") > start
    away = page.evaluate("scrollTo(0, 0), 0")
    page.evaluate(
        f"""() => new Promise((resolve) => {{
            const until = {PLAYER}.currentTime + 2;
            {PLAYER}.ontimeupdate = () => {PLAYER}.currentTime > until && resolve();
        }})"""
    )
    assert page.evaluate("scrollY") == away and page.locator(".now").count() == 1


def test_what_cannot_be_taken_gets_plain_words(page, serve, meeting, tmp_path, expect):
    server = serve(limits=Limits(max_megabytes=1, max_seconds=10))
    page.goto(server.url)
    page.locator("#choices").wait_for()
    wrong = written(tmp_path / "<b>.wav", "no sound")
    for paths, message in (
        ([meeting, EXAMPLE], "one recording at a time, and you dropped 2"),
        ([tmp_path], "is a folder. Drop one of the recordings in it."),
        ([wrong], "^“<b>.wav” is not audio that can be read, or is broken. [^-]*$"),
        ([written(tmp_path / "big.wav", bytes(2_000_000))], "over this server’s 1 MB"),
        ([meeting], "over 10 s long"),
    ):
        drop(page, *paths)
        expect(page.locator("#notice")).to_contain_text(re.compile(message))
        expect(page.locator("#stop")).to_be_hidden()
    page.context.clear_permissions()
    page.context.grant_permissions([])
    page.click("#speak")
    expect(page.locator("#notice")).to_contain_text("may not use the microphone. Allow it")
    server.kill()
    drop(page, EXAMPLE)
    expect(page.locator("#notice")).to_contain_text("The server cannot be reached")
    assert texts(page) == []


def test_a_key_is_asked_for_and_then_the_same_file_goes_on(page, serve, meeting, expect):
    page.goto(serve(Scripted(DICTATED, ()), api_key="secret").url)
    page.set_input_files("#file", meeting)
    notice = page.locator("#notice")
    expect(notice).to_contain_text("needs its API key")
    for wrong in ("guess", "ключ"):
        expect(page.locator("#stop")).to_be_hidden()
        page.click("#dismiss")
        page.get_by_label("API key").fill(wrong)
        page.get_by_label("API key").press("Enter")
        expect(notice).to_contain_text("That API key is wrong")
    page.get_by_label("API key").fill("secret ")
    page.get_by_label("API key").press("Enter")
    page.get_by_text("Finished.").wait_for()
    assert saved(page, "vtt")[0] == "meeting.vtt"
    page.click("#speak")
    page.get_by_text("Listening…").wait_for()


def test_the_choices_reach_the_chosen_model(page, serve, meeting):
    german = [replace(one, speaker=None, language="de") for one in MEETING]
    first, second = Scripted(), Scripted(german)
    page.goto(serve({"first": first, "second": second}, limits=Limits(max_queue=1)).url)
    page.get_by_label("Model").select_option("second")
    page.get_by_label("Language").select_option(label="German")
    page.get_by_label("Translate").check()
    page.get_by_label("Speakers").select_option("2")
    page.get_by_label("Names to favour").fill("Ann Lee, Kenny")
    transcribe(page, meeting)
    result = json.loads(saved(page, "json")[1])
    assert {one["speaker"] for one in result["words"]} in ({"1"}, {"1", "2"})
    assert page.locator(".text").first.get_attribute("lang") == "en"
    page.click("#speak")
    page.get_by_text("Listening…").wait_for()
    asked = [(one.language, one.translate, one.hotwords) for one in second.asked]
    assert (first.asked, asked) == ([], [("de", True, ("Ann Lee", "Kenny"))] * 2)
