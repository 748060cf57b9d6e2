"""A video's picture, and a phone with a touch screen."""

import shutil
import subprocess

import pytest
from page_rig import (
    FIRST,
    MEETING,
    compose,
    is_in_view,
    put_cursor,
    standalone,
    talk,
    texts,
    transcribe,
    word,
)

PHONE = {"viewport": {"width": 320, "height": 640}, "has_touch": True, "is_mobile": True}
COLOUR = """() => {
    const canvas = document.createElement("canvas").getContext("2d");
    canvas.drawImage(document.querySelector("video"), 0, 0);
    const [red, , blue] = canvas.getImageData(5, 5, 1, 1).data;
    return red > 200 ? "red" : blue > 200 ? "blue" : "neither";
}"""


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="FFmpeg is not installed")
def test_the_picture_follows_the_sound_on_both_pages(page, serve, meeting, tmp_path, expect):
    video, picture = tmp_path / "our #1 talk.webm", page.locator("video")
    colours = "color=red:32x18:r=2:d=8[a];color=blue:32x18:r=2:d=4[b];[a][b]concat"
    command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", colours, "-i", meeting]
    subprocess.run([*command, "-c:v", "libvpx", video], check=True)
    page.goto(serve().url)
    transcribe(page, video)
    for text, colour in (("indeed.", "blue"), ("We", "red")):
        word(page, text).click()
        page.wait_for_function(f"() => ({COLOUR})() === '{colour}'")
    expect(page.locator("#held")).to_have_text(
        "This browser holds the text, your corrections and the sound."
    )
    page.click("#show-picture")
    expect(picture).to_be_hidden()
    page.reload()
    expect(picture).to_be_visible()

    page.goto(standalone(tmp_path / "talk.html", audio=f"/elsewhere/{video.name}"))
    expect(picture).to_be_visible()
    word(page, "very").click()
    page.wait_for_function("() => document.querySelector('video').currentTime > 9")
    video.unlink()  # and a page that was sent on by itself still has its sound
    page.reload()
    page.wait_for_function("() => document.querySelector('video').error")
    assert picture.is_hidden() and page.locator("#notice").is_hidden()


@pytest.mark.parametrize("device", [PHONE], ids=["phone"])
def test_on_a_phone_the_tools_are_in_reach_and_its_keyboard_edits(show):
    later = [one for one in talk(300, 100) if one.start > 12]
    page = show([*MEETING, *later], seconds=100)
    page.tap("#next-doubt")
    compose(page, "g", "gard", "garden")  # a phone's keyboard spells each word so
    assert texts(page)[0] == FIRST.replace("gardn", "garden")
    word(page, "noon.").tap()
    page.keyboard.press("Enter")
    assert texts(page)[:2] == ["We met in the garden, at", "noon."]
    page.keyboard.press("Backspace")
    page.keyboard.type(" high")
    assert texts(page)[0] == "We met in the garden, at high noon."

    put_cursor(page, 0, 2)  # Android deletes before it asks
    page.evaluate("document.execCommand('delete')")
    assert texts(page)[0].startswith("W met")
    page.tap("#undo")
    assert texts(page)[0].startswith("We met")

    word(page, "Word298").tap()
    assert page.evaluate("scrollY") > 640
    assert all(is_in_view(page.locator(name)) for name in ("#undo", "#save", "#tick", "#play"))
    page.tap("#find")
    page.keyboard.type("Word200")
    page.tap("#replacement")
    # Paragraphs get their true heights as they come near, which moves scrollY and not the text.
    place = word(page, "Word200").bounding_box()
    page.keyboard.type("Word")
    assert is_in_view(word(page, "Word200"))
    assert word(page, "Word200").bounding_box() == pytest.approx(place, abs=2)
    boxes = page.locator("button:visible, select:visible, #sought").evaluate_all(
        "(all) => all.map((one) => [one.id || one.className, one.offsetWidth, one.offsetHeight])"
    )
    assert [box for box in boxes if min(box[1:]) < 44] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
