"""Reading, correcting and keeping, on the page that `--format html` writes and on the server's."""

import itertools
import re
from dataclasses import replace

import pytest
from helpers import output, spoken, written
from page_rig import (
    FIRST,
    MEETING,
    PLAYER,
    SECOND,
    SOUND_OF_A_CLICK,
    THIRD,
    compose,
    is_in_view,
    noise,
    put_cursor,
    saved,
    saved_result,
    standalone,
    talk,
    texts,
    time_of,
    timed,
    word,
)

from asrstar import Word
from asrstar.errors import WarningRecord

HOSTILE = "</script><img/src=x>$title&amp;"


def test_it_shows_paragraphs_with_times_speakers_and_gaps_in_their_place(either_page):
    meeting = either_page
    assert meeting.title() == meeting.inner_text("h1") == "meeting"
    assert texts(meeting) == [FIRST, SECOND, "…", THIRD]
    assert meeting.locator(".time").all_text_contents() == ["0:01", "0:04", "0:06", "0:09"]
    assert meeting.locator(".doubtful").all_text_contents() == ["gardn,", "worm"]
    colours = meeting.locator(".speaker").evaluate_all(
        "(all) => all.map((one) => getComputedStyle(one).color)"
    )
    assert colours[0] == colours[3] != colours[1]
    assert meeting.locator(".gap").get_attribute("title") == "Not transcribed: 0:06 to 0:08"
    nameless = r"(?m)^ *- (button|textbox|combobox|slider|checkbox)(?! \").*"
    assert not re.search(nameless, meeting.locator("body").aria_snapshot())
    meeting.set_viewport_size({"width": 320, "height": 568})
    assert meeting.evaluate("document.documentElement.scrollWidth") <= 320


def test_every_kind_of_correction_by_keyboard_reaches_the_srt_at_its_time(either_page, tmp_path):
    meeting = either_page
    keys = meeting.keyboard
    for typed in ("garden", "Tell me more.", "warm"):  # a word, the gap, a word
        keys.press("F8")
        keys.type(typed)
    keys.press("End")
    keys.type(" Truly.")
    keys.press("Home")
    for _ in "It was ":
        keys.press("ArrowRight")
    for _ in "very ":
        keys.press("Delete")
    keys.press("Shift+Tab")
    keys.press("Enter")
    keys.type("Ann\n")
    put_cursor(meeting, 2, 0)
    keys.press("Shift+Tab")
    keys.press("Enter")
    meeting.get_by_role("dialog").get_by_role("button", name="Ann").press("Enter")

    name, text = saved(meeting, "json")
    result = saved_result(meeting)
    assert timed(result)[4] == ("garden,", 2.2, 2.5)
    assert timed(result)[-5:] == [
        ("It", 9.0, 9.3),
        ("was", 9.3, 9.6),
        ("warm", 9.9, 10.2),
        ("indeed.", 10.2, 10.5),
        ("Truly.", 10.5, 10.9),
    ]
    assert (timed(result)[10][1], timed(result)[12][2], result["gaps"]) == (6.0, 8.0, [])
    assert meeting.locator(".doubtful").count() == 0
    srt = output("convert", written(tmp_path / name, text), "--format", "srt")
    cues = re.findall(r"00:00:(\S+) --> \S+\n(.+?)(?:\n\n|$)", srt, re.S)
    starts = {" ".join(text.split()): start for start, text in cues}
    assert starts["Ann: We met in the garden, at noon."] == "01,000"
    assert starts["Speaker 2: Was it warm?"] == "04,000"
    assert starts["Ann: Tell me more."] == "06,000"
    assert [start for text, start in starts.items() if "It was warm indeed." in text] == ["09,000"]
    if meeting.url.startswith("http"):
        assert saved(meeting, "srt")[1].strip() == srt


def test_each_correction_can_be_undone_and_redone(show):
    page = show()
    keys = page.keyboard

    def state():
        return texts(page), page.locator(".speaker").all_text_contents()

    states = [state()]
    put_cursor(page, 0, 0, 2)
    keys.insert_text("They")
    states.append(state())
    put_cursor(page, 0, len("They met in the gardn,"))
    keys.press("Enter")
    states.append(state())
    assert texts(page)[:2] == ["They met in the gardn,", "at noon."]
    page.locator(".speaker").nth(1).click()
    page.get_by_text("A new speaker").click()
    states.append(state())
    assert state()[1][:3] == ["Speaker 1", "Speaker 3", "Speaker 2"]
    put_cursor(page, 2, 0)
    keys.press("Backspace")
    states.append(state())
    assert texts(page)[1] == "at noon. Was it warm?"
    for earlier in states[-2::-1]:
        keys.press("Control+z")
        assert state() == earlier
    assert page.locator("#undo").is_disabled()
    for later in states[1:]:
        page.click("#redo")
        assert state() == later


def test_markup_stays_text_in_words_names_and_what_is_pasted(show):
    page = show([Word(HOSTILE, 0.0, 1.0, speaker=HOSTILE)], None, name=HOSTILE)
    assert (page.title(), page.text_content(".speaker"), texts(page)) == (
        HOSTILE,
        HOSTILE,
        [HOSTILE],
    )
    put_cursor(page, 0, 0)
    page.evaluate(
        """() => navigator.clipboard.write([new ClipboardItem({
            "text/html": "<b>bold</b><img src='data:,'>", "text/plain": "<b>bold</b>\\r\\nnext ",
        })])"""
    )
    page.keyboard.press("Control+v")
    page.keyboard.press("Control+b")
    page.keyboard.type("x ")
    assert texts(page) == [f"<b>bold</b> next x {HOSTILE}"]
    assert page.locator("img, main b").count() == 0


def test_each_paragraph_has_its_language_and_direction(show):
    chinese = [replace(one, before="") for one in spoken("我们 在 花园。", 7.0, language="zh")]
    arabic = spoken("Ann ذهبت إلى الحديقة.", 4.0, language="ar")
    page = show(spoken("Guten Tag.", language="de") + arabic + chinese, None)
    found = page.locator(".text").evaluate_all(
        "(all) => all.map((one) => [one.lang, getComputedStyle(one).direction])"
    )
    assert found == [["de", "ltr"], ["ar", "rtl"], ["zh", "ltr"]]
    put_cursor(page, 2, 2, 1)
    compose(page, "q", "qu", "去")
    result = saved_result(page)
    assert timed(result)[-3:] == [("我们", 7.0, 7.3), ("去", 7.3, 7.6), ("花园。", 7.6, 7.9)]
    assert result["text"].endswith("我们去花园。")


def test_words_that_were_not_spoken_are_struck_out_and_keep_no_time(show):
    page = show([*MEETING[:2], Word("never", None, None, speaker="1", language="en"), *MEETING[2:]])
    assert page.get_by_role("deletion").all_text_contents() == ["never"]
    put_cursor(page, 0, 0, 2)
    page.keyboard.type("I")
    assert timed(saved_result(page))[:3] == [
        ("I", 1.0, 1.3),
        ("met", 1.3, 1.6),
        ("never", None, None),
    ]


def test_keys_play_a_doubt_with_its_context_pause_step_back_and_change_the_speed(show, expect):
    page = show()
    page.evaluate(
        f"{PLAYER}.addEventListener('seeking', () => window.sought = {PLAYER}.currentTime)"
    )
    page.keyboard.press("F8")
    assert page.evaluate("String(getSelection())") == "gardn"
    expect(page.locator("#announcement")).to_contain_text("Doubtful: gardn")
    expect(page.locator("#clock")).to_contain_text("0:03 /")
    expect(page.locator("#play")).to_have_accessible_name("Play")  # it stops by itself
    assert page.evaluate("sought") == pytest.approx(2.2 - 1.5, abs=0.1)
    stopped = page.evaluate(f"{PLAYER}.currentTime")
    assert 3.5 <= stopped < 6
    page.keyboard.press("F1")
    assert page.evaluate(f"{PLAYER}.currentTime") == pytest.approx(stopped - 3, abs=0.01)
    for key, rate in (("F3", 0.75), ("F4", 1), ("F4", 1.25)):
        page.keyboard.press(key)
        assert page.evaluate(f"{PLAYER}.playbackRate") == rate
    for is_paused in (False, True):
        page.keyboard.press("Escape")
        assert page.evaluate(f"{PLAYER}.paused") == is_paused
    page.keyboard.press("Shift+F8")
    assert page.evaluate("String(getSelection())") == "worm"
    assert texts(page) == [FIRST, SECOND, "…", THIRD]


def test_a_page_of_a_part_of_a_recording_plays_on_the_wholes_clock(show):
    page = show(spoken("one two three", 105.0), None, seconds=130, start=100.0)
    page.click("h1")
    assert time_of(page.evaluate(SOUND_OF_A_CLICK, "two"), noise(30)) == pytest.approx(5.3, abs=0.1)


def test_text_is_copied_and_saved_with_no_server(show):
    page = show()
    page.context.set_offline(True)
    gap = "[Not transcribed: 0:06 to 0:08]"
    text = f"Speaker 1: {FIRST}\n\nSpeaker 2: {SECOND}\n\n{gap}\n\nSpeaker 1: {THIRD}\n"
    assert saved(page, "txt") == ("meeting.txt", text)
    page.click("#copy")
    page.get_by_text("Copied.").wait_for()
    assert page.evaluate("navigator.clipboard.readText()") == text
    result = saved_result(page)
    assert timed(result) == [(one.word, one.start, one.end) for one in MEETING]
    assert (result["gaps"], result["language"]) == ([{"start": 6, "end": 8}], "en")


def test_corrections_outlive_a_reload_until_they_are_discarded(either_page, expect):
    meeting = either_page
    meeting.keyboard.press("F8")
    meeting.keyboard.type("garden")
    expect(meeting.locator("#held")).to_contain_text("This browser holds")
    meeting.reload()
    assert meeting.questions == ["beforeunload"]
    expect(meeting.locator(".corrected")).to_have_text("garden,")
    word(meeting, "warm?").click()
    expect(meeting.locator("#clock")).to_contain_text(re.compile(r"0:(0[5-9]|1\d) /"))
    meeting.agrees = True
    meeting.click("#discard")
    meeting.reload()
    expect(meeting.locator(".text").first).to_have_text(FIRST)


def test_a_browser_that_can_hold_nothing_says_so(page, show, expect):
    page.add_init_script("indexedDB.open = () => { throw new DOMException('', 'SecurityError'); }")
    show().keyboard.press("F8")
    page.keyboard.type("garden")
    expect(page.locator("#notice")).to_contain_text("cannot hold your work")
    assert "garden," in saved(page, "txt")[1]


def test_a_recording_that_broke_off_gives_a_page_that_says_so(show):
    page = show(failure=lambda: "The model failed.")
    assert re.search("stops at 0:10.*The model failed", page.inner_text("#status"))
    assert saved(page, "txt")[0] == "meeting (partial).txt"


def test_in_three_hours_of_text_a_key_redraws_only_its_paragraph(show):
    page = show(talk(30_000, 3 * 3600), None, seconds=3 * 3600)
    last = page.locator(".text").count() - 1
    put_cursor(page, last, 0)
    page.evaluate(
        """() => {
            window.touched = new Set();
            const note = (records) => records.forEach(({ target }) => {
                const element = target.closest ? target : target.parentElement;
                if (element?.isConnected) touched.add(element.closest(".block"));
            });
            const all = { subtree: true, childList: true, attributes: true, characterData: true };
            new MutationObserver(note).observe(document.getElementById("blocks"), all);
        }"""
    )
    page.keyboard.type("Now ")
    assert page.evaluate("touched.size") == 1
    assert is_in_view(page.locator("#status"))
    middle = page.locator(".text").nth(last // 2)
    assert not middle.evaluate("(one) => one.checkVisibility({ contentVisibilityAuto: true })")
    starts = [start for _, start, _ in timed(saved_result(page))]
    assert len(starts) == 30_001 and all(a <= b for a, b in itertools.pairwise(starts))


def test_warnings_are_shown_with_the_pages_cures_and_are_saved(page, expect, tmp_path):
    damage = [WarningRecord("damage", f"<b>At {at} s.", at, at + 1) for at in range(5)]
    records = (WarningRecord("gap", "Lost."), WarningRecord("poor_fit", "It fits badly."), *damage)
    page.goto(standalone(tmp_path / "warned.html", warnings=records))
    lines = ["It fits badly. Another model will do better.", "<b>At 0 s.", "<b>At 1 s."]
    lines += ["<b>At 2 s.", "The same holds at 2 more places."]
    expect(page.locator("#warnings li")).to_have_text(lines)
    assert tuple(WarningRecord(**one) for one in saved_result(page)["warnings"]) == records
