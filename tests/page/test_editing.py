"""The text edits as in any editor, and its words keep or get the right times."""

import json
import random
import re
from dataclasses import replace

import word_times
from helpers import output, spoken, written
from page_rig import (
    FIRST,
    MEETING,
    PLAYER,
    SECOND,
    THIRD,
    compose,
    doubting,
    put_cursor,
    saved,
    saved_result,
    select,
    speakers,
    texts,
    timed,
    word,
)

from asrstar.transcript import Gap

ONE, TWO = {"speaker": "1", "language": "en"}, {"speaker": "2", "language": "en"}
INTERRUPTED = spoken("We went", 1.0, **ONE) + spoken("at noon.", 7.0, **ONE)
INSIDE = (Gap(2.0, 6.0),)
AS_HEARD = [(one.word, one.start, one.end) for one in MEETING]


def undo_all(page):
    while page.locator("#undo").is_enabled():
        page.keyboard.press("Control+z")


def give(page, paragraph, name):
    page.locator(".speaker").nth(paragraph).click()
    page.get_by_role("dialog").get_by_role("button", name=name).click()


def test_the_page_passes_the_table_of_times(show):
    page = show(word_times.WORDS, (word_times.GAP,), seconds=word_times.TABLE["duration"])
    assert texts(page) == [word_times.TABLE["text"].replace("_", "…")]
    page.evaluate(  # to look at what would be saved is much quicker than a download
        """() => {
            URL.createObjectURL = (blob) => (window.file = blob, "");
            HTMLAnchorElement.prototype.click = () => {};
            document.getElementById("format").value = "json";
        }"""
    )
    for example in word_times.TABLE["examples"]:
        at, old, new = word_times.edit_of(example)
        put_cursor(page, 0, at, len(old))
        page.keyboard.type(new) if new else page.keyboard.press("Delete")
        page.keyboard.press("Control+s")
        word_times.check(example, json.loads(page.evaluate("file.text()")))
        undo_all(page)


def test_a_gap_inside_a_sentence_is_filled_dismissed_split_and_joined(show):
    page = show(INTERRUPTED, INSIDE)
    keys = page.keyboard
    assert texts(page) == ["We went … at noon."]
    assert "We went [Not transcribed: 0:02 to 0:06] at noon." in saved(page, "txt")[1]

    put_cursor(page, 0, len("We went"))
    keys.type(" x")
    assert texts(page) == ["We went x at noon."]
    keys.press("Backspace")  # and the gap is open again
    assert page.locator(".gap").count() == 1
    keys.type("out")
    assert (texts(page), timed(saved_result(page))[2]) == (["We went out at noon."], ("out", 2, 6))
    put_cursor(page, 0, len("We went out"))
    for _ in " at":
        keys.press("Delete")
    assert timed(saved_result(page))[2:] == [("out", 2, 6), ("noon.", 7.3, 7.6)]

    undo_all(page)
    page.locator(".gap").click()
    keys.press("Delete")
    result = saved_result(page)
    assert (result["gaps"], result["dismissed_gaps"]) == ([], [{"start": 2, "end": 6}])
    assert result["text"] == "We went at noon."

    undo_all(page)
    page.locator(".gap").click()
    keys.press("Enter")
    assert texts(page) == ["We went", "… at noon."]
    page.evaluate(f"{PLAYER}.pause(), {PLAYER}.currentTime = 3")
    keys.press("Enter")  # a gap that opens its paragraph is cut where the player stands
    assert texts(page) == ["We went", "…", "… at noon."]
    give(page, 1, "A new speaker")
    assert saved_result(page)["gaps"] == [
        {"start": 2, "end": 3, "speaker": "2"},
        {"start": 3, "end": 6, "joins": "next"},
    ]
    for paragraph in (2, 1):
        put_cursor(page, paragraph, 0)
        keys.press("Backspace")
    assert (texts(page), speakers(page)) == (["We went … at noon."], ["Speaker 1"])
    assert saved_result(page)["gaps"] == [{"start": 2, "end": 6}]


def test_two_voices_in_a_gap_get_two_speakers_and_share_its_time(show):
    page = show()
    page.locator(".gap").click()
    page.keyboard.type("Tell me?\nNo way.")
    assert texts(page) == [FIRST, SECOND, "Tell me?", "No way.", THIRD]
    give(page, 3, "Speaker 1")
    words = saved_result(page)["words"][10:14]
    assert [(one["word"], one["start"], one["end"], one["speaker"]) for one in words] == [
        ("Tell", 6.0, 6.588, "2"),  # 5, 4, 3 and 5 parts of 17
        ("me?", 6.588, 7.059, "2"),
        ("No", 7.059, 7.412, "1"),
        ("way.", 7.412, 8.0, "1"),
    ]


def test_a_name_is_replaced_one_by_one_or_everywhere_and_saved_for_next_time(show, tmp_path):
    words = spoken("Ask Jon Smyth, or Jonas.", 1.0, **ONE)
    words += spoken("Jon Smyth's car is jon smyth itself.", 5.0, **TWO)
    page = show(words, None)
    before, stored = texts(page), written(tmp_path / "a.json", saved(page, "json")[1])
    page.evaluate(f"{PLAYER}.onseeking = () => window.sought = {PLAYER}.currentTime")
    page.keyboard.press("Control+f")
    page.keyboard.type("jon")
    assert page.inner_text("#hit-count") == "1 of 3"
    page.get_by_label("Whole words").uncheck()
    assert page.inner_text("#hit-count") == "1 of 4"
    page.get_by_label("Whole words").check()
    page.fill("#sought", "Jon Smyth")
    page.press("#sought", "Enter")
    page.wait_for_function("() => Math.abs(window.sought - (5.0 - 1.5)) < 0.1")
    page.fill("#replacement", "John Smith")
    page.click("#replace-one")
    assert texts(page) == [before[0], "John Smith's car is jon smyth itself."]
    assert page.inner_text("#hit-count") == "2 of 2"
    page.click("#undo")
    assert page.locator("#save-replacements").is_disabled()
    page.click("#replace-all")
    after = ["Ask John Smith, or Jonas.", "John Smith's car is John Smith itself."]
    assert texts(page) == after and "3 places" in page.inner_text("#notice")
    times = [(start, end) for _, start, end in timed(saved_result(page))]
    assert times == [(one.start, one.end) for one in words]
    with page.expect_download() as download:
        page.click("#save-replacements")
    file = download.value.path()
    assert file.read_text() == "Jon Smyth => John Smith\n"
    assert re.findall(r": (.+)", output("convert", stored, "--replace", file)) == after
    page.click("#undo")
    assert texts(page) == before and page.locator("#undo").is_disabled()


def test_one_key_ticks_off_each_doubt_until_none_is_left(show):
    page = show()
    page.keyboard.press("F8")
    for figures, following in (
        ("1 doubtful, 1 gap", "…"),
        ("1 doubtful", "worm"),
        ("no doubts", ""),
    ):
        page.keyboard.press("F9")
        assert page.inner_text("#figures") == f"15 words, {figures}"
        assert page.evaluate("String(getSelection())") == following
    result = saved_result(page)
    assert [one["word"] for one in result["words"] if one.get("checked")] == ["gardn,", "worm"]
    assert (timed(result), result["dismissed_gaps"]) == (AS_HEARD, [{"start": 6, "end": 8}])


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def edge(page, text, side):
    box = word(page, text).bounding_box()
    return box["x"] + 1 + side * (box["width"] - 2), box["y"] + box["height"] / 2


def test_text_is_selected_and_copied_across_paragraphs_and_keeps_its_times_when_moved(show):
    page = show()
    keys = page.keyboard
    drag(page, edge(page, "at", 0), edge(page, "it", 1))
    keys.press("Control+c")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied == "Speaker 1: at noon.\n\nSpeaker 2: Was it"
    keys.press("Delete")  # and what is left stays its speaker's
    assert [text.strip() for text in texts(page)[:2]] == ["We met in the gardn,", "warm?"]

    undo_all(page)
    put_cursor(page, 0, len("We met in the gardn, "), len("at noon."))
    keys.press("Control+x")
    put_cursor(page, 1, 0)
    keys.press("Control+v")
    result = saved_result(page)
    assert (texts(page)[1], timed(result)) == (f"at noon. {SECOND}", AS_HEARD)
    assert [one["speaker"] for one in result["words"][4:7]] == ["1", "2", "2"]
    put_cursor(page, 3, len(THIRD))
    keys.type(" ")
    keys.press("Control+v")  # a second time, it is a copy, which was not said then
    assert timed(saved_result(page))[-2][1] == 10.5

    undo_all(page)
    put_cursor(page, 3, len("It was "), len("very"))
    drag(page, edge(page, "very", 0.5), edge(page, "warm?", 0))
    assert (texts(page)[1], texts(page)[3].split()) == (
        "Was it very warm?",
        ["It", "was", "worm", "indeed."],
    )
    assert sorted(timed(saved_result(page))) == sorted(AS_HEARD)

    undo_all(page)
    keys.press("Control+a")
    keys.press("Control+c")
    everything = page.evaluate("navigator.clipboard.readText()")
    assert everything + "\n" == saved(page, "txt")[1]


def test_paragraphs_split_and_join_and_a_deleted_word_leaves_no_space(show):
    page = show()
    keys, as_they_were = page.keyboard, speakers(page)
    for side in (0.5, 0.97):
        page.mouse.click(*edge(page, "gardn,", side))
        keys.press("Enter")
        assert texts(page)[:2] == ["We met in the", "gardn, at noon."]
        keys.press("ArrowLeft")
        keys.press("Delete")
        assert texts(page)[0] == FIRST

    for paragraph, key in ((2, "Backspace"), (1, "Delete"), (1, "Backspace")):
        put_cursor(page, 1, 0, len(SECOND))
        keys.press("Delete")
        put_cursor(page, paragraph, 0)
        keys.press(key)
        assert (texts(page), speakers(page)[1]) == ([FIRST, "…", THIRD], "Speaker 2")
        undo_all(page)
    word(page, "met").click(click_count=3)
    keys.press("Backspace")
    assert (texts(page)[0], speakers(page)) == (SECOND, as_they_were[1:])

    undo_all(page)
    put_cursor(page, 0, len("We met in the "), len("gardn"))
    keys.press("Backspace")
    assert texts(page)[0] == "We met in the, at noon."
    assert saved_result(page)["text"].startswith("We met in the, at noon.")
    put_cursor(page, 0, len("We met in the"))
    keys.type("yard")
    assert timed(saved_result(page))[3:5] == [("the", 1.9, 2.2), ("yard,", 2.2, 2.5)]


def test_renaming_a_speaker_to_anothers_name_asks_first(show):
    page = show()
    page.locator(".speaker").nth(1).click()
    page.fill("#speaker-name", "Speaker 1")
    page.keyboard.press("Enter")
    assert "“Speaker 1” is already a speaker" in page.questions[0]
    assert speakers(page)[1] == "Speaker 2"
    page.agrees = True
    page.keyboard.press("Enter")
    assert set(speakers(page)) == {"Speaker 1"}


def test_undo_in_japanese_takes_back_whole_words(show):
    page = show(spoken("今日 は です。", before="", language="ja"), None)
    put_cursor(page, 0, 3)
    compose(page, "い", "いい", "良い")
    compose(page, "t", "て", "てn", "てん", "てんき", "天気")
    states = []
    for _ in range(3):
        states += texts(page)
        page.keyboard.press("Control+z")
    assert states == ["今日は良い天気です。", "今日は良いです。", "今日はです。"]


KEYS = ["Backspace", "Delete", "Control+Backspace", "Enter", "Enter", "Space", "F9"]
KEYS += ["Control+z", "Control+y", "Control+x", "Control+v", "Control+v"]
TYPED = [" so ", "x", " — ", "語。", " a b c ", "«", ", ", " Then it rained. ", "é"]


def edit_at_random(page, chance):
    now = [len(text) for text in texts(page)]
    at = chance.randrange(len(now))
    other = min(at + (chance.random() < 0.08), len(now) - 1)
    offset = chance.choice([0, now[at], *[chance.randint(0, now[at])] * 4])
    end = min(offset + chance.choice([0, 0, 0, 4, 9]), now[at])
    select(page, (at, offset), (other, end if other == at else chance.randint(0, now[other])))
    if chance.random() < 0.55:
        page.keyboard.press(chance.choice(KEYS))
    else:
        page.keyboard.insert_text(chance.choice(TYPED))


def bare_paragraphs(text):
    """Each paragraph's letters, without gaps. Those with none are left out."""
    paragraphs = re.sub(r"\[Not transcribed[^]]*]", "", text).split("\n\n")
    return [letters for one in paragraphs if (letters := "".join(re.findall(r"\w", one)))]


def test_after_hundreds_of_random_edits_the_text_its_json_and_convert_agree(show, tmp_path, seed=1):
    words = [*MEETING, *spoken("So it went", 12.0, **TWO), *spoken("on and on.", 17.0, **TWO)]
    words += [replace(one, start=one.start + 20, end=one.end + 20) for one in words]
    gaps = (Gap(6.0, 8.0), Gap(13.0, 16.5), Gap(26.0, 28.0), Gap(33.0, 36.5))
    page, chance = show(doubting(words, "it", "on"), gaps, seconds=40), random.Random(seed)
    as_it_was = texts(page)
    page.evaluate(f"{PLAYER}.play = async () => {{}}, navigator.clipboard.writeText('pasted')")
    for _ in range(4):
        for _ in range(75):
            edit_at_random(page, chance)
        lines = zip(speakers(page), texts(page))
        shown = "\n\n".join(f"{name}: {text}" for name, text in lines if re.search(r"\w", text))
        text, result = saved(page, "txt")[1], saved_result(page)
        path = written(tmp_path / "a.json", json.dumps(result))
        by_convert = output("convert", path, "--paragraphs")
        assert bare_paragraphs(shown) == bare_paragraphs(text) == bare_paragraphs(by_convert)
        again = json.loads(output("convert", path, "--format", "json"))
        for key in ("text", "words", "gaps", "dismissed_gaps"):
            assert again.get(key) == result.get(key), key
        assert all(0 <= start <= end <= 40 for _, start, end in timed(result))
        cues = re.sub(r"WEBVTT|.* --> .*|<v .*?>", "", output("convert", path, "--format", "vtt"))
        assert sorted(re.findall(r"\w", cues)) == sorted(re.findall(r"\w", result["text"]))
    undo_all(page)
    assert texts(page) == as_it_was
