"""No work is lost: saved JSON, several tabs, and what an earlier release left in the browser."""

import json
import re

from helpers import output, written
from page_rig import (
    FIRST,
    PLAYER,
    SECOND,
    THIRD,
    Scripted,
    drop,
    put_cursor,
    recording,
    saved,
    saved_result,
    speakers,
    texts,
    word,
)

DEAF = "BroadcastChannel.prototype.postMessage = () => {}"  # as for a tab that the browser froze


def type_at(page, paragraph, text):
    put_cursor(page, paragraph, 0)
    page.keyboard.insert_text(text)


def state(page):
    return texts(page), speakers(page), page.inner_text("#figures")


def has_sound(page):
    page.wait_for_function(f"() => {PLAYER}.duration > 11")


def test_the_saved_json_is_the_whole_work_and_either_page_opens_it(
    show, new_tab, serve, meeting, tmp_path, expect
):
    page = show()
    keys = page.keyboard
    for key in ("F8", "F9", "F9"):  # a tick, and a dismissed gap
        keys.press(key)
    put_cursor(page, 0, len("We met"))
    keys.press("Enter")
    put_cursor(page, 3, 0)
    keys.press("Backspace")  # over a pause that would end a paragraph
    assert texts(page) == ["We met", "in the gardn, at noon.", f"{SECOND} {THIRD}"]
    work, result = state(page), saved_result(page)
    opening = [one["text"] for one in result["segments"] if one.get("paragraph")]
    assert opening == ["We met", "in the gardn, at noon.", SECOND]
    path = written(tmp_path / "work.json", json.dumps(result, indent=1).encode("utf-16"))
    assert output("convert", path, "--paragraphs") + "\n" == saved(page, "txt")[1]

    page.agrees = True
    page.click("#discard")
    page.set_input_files("#saved-file", path)
    expect(page.locator("#notice")).to_contain_text("Opened “work.json”")
    assert (state(page), saved_result(page)) == (work, result)

    output("convert", path, "-o", tmp_path / "again.html", "--audio", meeting)
    page.goto((tmp_path / "again.html").as_uri())
    page.locator("#heading").wait_for()
    assert (state(page), saved_result(page)) == (work, result)

    page.goto(serve().url)
    page.locator("#choices").wait_for()
    drop(page, path)
    expect(page.locator("#held")).to_contain_text("but no sound")
    assert (state(page), saved_result(page)) == (work, result)
    page.set_input_files("#recording-file", meeting)
    expect(page.locator("#held")).to_contain_text("and the sound")
    has_sound(page)

    for content, cause in (
        ("{", "is not one whole result"),
        (json.dumps(result | {"words": [{"word": 5}]}), "is not one whole result"),
        (json.dumps(result | {"version": 3}), "Upgrade"),
        (json.dumps(result | {"text": "We left."}), "was corrected in another program"),
    ):
        page.set_input_files("#saved-file", written(tmp_path / "bad.json", content))
        expect(page.locator("#notice")).to_contain_text(re.compile(f"“bad.json”.*{cause}"))
        page.click("#dismiss")
    assert state(page) == work


def test_two_tabs_of_one_transcript_follow_each_other(either_page, new_tab, expect):
    first, second = either_page, new_tab()
    type_at(first, 0, "Oh ")
    expect(first.locator("#held")).to_contain_text("This browser holds")
    second.goto(first.url)
    expect(second.locator(".text").first).to_have_text(f"Oh {FIRST}")
    type_at(second, 1, "And ")
    type_at(first, 3, "Yes. ")  # before either has heard of the other's
    both = [f"Oh {FIRST}", f"And {SECOND}", "…", f"Yes. {THIRD}"]
    for tab in (first, second):
        expect(tab.locator(".text")).to_have_text(both)
    first.reload()
    expect(first.locator(".text")).to_have_text(both)


def test_two_tabs_that_change_one_paragraph_unawares_each_keep_their_own(show, new_tab, expect):
    first, second = show(), new_tab()
    second.goto(first.url)
    second.locator("#heading").wait_for()
    for tab in (first, second):
        tab.evaluate(f"() => {{ {DEAF} }}")
    type_at(first, 0, "One ")
    expect(first.locator("#held")).to_contain_text("This browser holds")
    type_at(second, 0, "Two ")
    expect(second.locator("#notice")).to_contain_text("a copy of its own")
    expect(second.locator("#held")).to_contain_text("This browser holds")
    for tab, own in ((first, "One"), (second, "Two")):
        tab.reload()
        expect(tab.locator(".text").first).to_have_text(f"{own} {FIRST}")


def test_a_second_tab_waits_for_a_running_one_and_a_new_file_leaves_the_other_alone(
    page, new_tab, serve, meeting, tmp_path, expect
):
    script, other = Scripted(hold_at=5), new_tab()
    page.goto(serve(script).url)
    page.set_input_files("#file", meeting)
    expect(page.locator("#held")).to_contain_text("This browser holds")
    other.goto(page.url)
    expect(other.locator("#locked")).to_contain_text("Another tab is still transcribing")
    word(other, "We").click()
    other.keyboard.type("x")
    script.go_on.set()
    expect(other.locator("#status")).to_have_text("Finished.")
    assert texts(other) == [FIRST, SECOND, "…", THIRD]
    has_sound(other)
    type_at(other, 0, "Mine ")
    expect(page.locator(".text").first).to_contain_text("Mine")

    page.agrees = True
    page.set_input_files("#file", recording(tmp_path / "next.wav", 3))
    expect(page.locator("h1")).to_have_text("next")
    expect(page.locator("#held")).to_contain_text("and the sound")
    other.reload()
    expect(other.locator(".text").first).to_have_text(f"Mine {FIRST}")
    has_sound(other)


def test_what_an_earlier_release_left_in_the_browser_opens_whole(page, serve, expect):
    def block(key, words, **more):
        return json.dumps({"key": key, "speaker": "1", "text": "", "words": words, **more})

    heard = {"word": "gardn", "start": 1, "end": 2, "confidence": 0.2}
    typed = {"word": "garden", "start": 1, "end": 2, "isCorrected": True}
    record = {
        "version": 1,
        "time": 1,
        "about": {"key": "k", "name": "old", "state": "finished", "warnings": ["It is loud."]},
        "isSaved": False,
        "original": [block("a", [heard]), block("b", [], gap={"start": 3, "end": 5})],
        "blocks": [block("a", [typed]), 1],
    }
    page.goto(serve().url)
    page.locator("#choices").wait_for()
    page.evaluate(
        """async (record) => {
            const { change } = await import("/output/view/store.js");
            await change("transcripts", (store) => store.put(record, "k"));
            history.replaceState({ key: "k" }, "");
        }""",
        record,
    )
    page.reload()
    expect(page.locator(".corrected")).to_have_text("garden")
    assert saved(page, "txt")[1] == "Speaker 1: garden\n\n[Not transcribed: 0:03 to 0:05]\n"
    assert page.inner_text("#warnings") == "It is loud."
