"""Subtitles and scripts as people have them."""

import contextlib
import textwrap

import pysubs2
import pytest
from helpers import EXAMPLE, output, refusal, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError, Result, Word
from asrstar.alignment.retiming import retimed, text_to_align
from asrstar.storage.text import read_text
from asrstar.text.cues import without_cues
from asrstar.text.line_breaks import has_a_phrase_a_line
from asrstar.text.subtitles import ReadCue, read_subtitles

ASS = r"""[Script Info]
; a comment, 0:00:01.00
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize
Style: Main,Arial,48

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
Dialogue: 0,0:00:22.00,0:00:23.90,Main,Ann,0,0,0,,{\i1\pos(640,680)}until the sun\hwent down.
Dialogue: 0,0:00:20.30,0:00:21.90,Main,Ann,0,0,0,,The children played\Nin the garden,
Dialogue: 1,0:00:20.30,0:00:21.90,Main,,0,0,0,,{\blur3}The children played\Nin the garden,
Comment: 0,0:00:20.00,0:00:20.00,Main,,0,0,0,,check this
Dialogue: 0,0:00:21.00,0:00:22.50,Main,,0,0,0,,{\p1}m 0 0 l 9 9{\p0}
"""
SSA = ASS.replace("V4+", "V4").replace("v4.00+", "v4.00").replace("Layer", "Marked")
SSA = SSA.replace(": 0,", ": Marked=0,").replace(": 1,", ": Marked=1,")


def srt(*texts):
    return "".join(
        f"{at}\n00:00:{at:02},000 --> 00:00:{at:02},900\n{text}\n\n"
        for at, text in enumerate(texts, 1)
    )


@pytest.mark.parametrize(("name", "text"), [("a.ass", ASS), ("a.ssa", SSA)])
def test_ass_gets_new_times_and_keeps_all_else(name, text, tmp_path):
    mended = tmp_path / f"new-{name}"
    keep = ("--keep-cues", "--model", "en-us", "-o", mended)
    output("align", EXAMPLE, written(tmp_path / name, text), *keep)
    for old, new in zip(text.splitlines(), mended.read_text().splitlines(), strict=True):
        has_times = old.startswith(("Dialogue", "Comment"))
        assert old.split(",")[3 * has_times :] == new.split(",")[3 * has_times :]
    until, first, shadow, comment, _ = pysubs2.load(str(mended))
    assert (first.start, first.end) == (shadow.start, shadow.end) and comment.start < 500
    assert first.start < 500 and 1500 < until.start < 2800


def test_ass_is_read_in_order_of_time_without_tags_drawings_and_shadows(tmp_path):
    lines = ["The children played", "in the garden,", "until the sun went down."]
    assert without_cues(ASS, "a").splitlines() == lines
    broken = written(tmp_path / "a.ass", ASS.replace("0:00:23.90", "soon"))
    assert "line 11" in refusal("align", EXAMPLE, broken, "--keep-cues")


@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.text("0:,.{}[ \n", max_size=3))))
def test_mangled_ass_is_refused_or_keeps_its_lines(tmp_path_factory, edits):
    text = ASS
    for share, cut, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + cut :]
    with contextlib.suppress(AsrstarError):
        subtitles = read_subtitles(written(tmp_path_factory.getbasetemp() / "mangled.ass", text))
        again = subtitles.with_times([(1.0, 2.0)] * len(subtitles.cues))
        assert again.count("\n") == len(text.splitlines())


POLISH = "Żółty pociąg jedzie dziś do Łodzi, ale nie wiem, czy zdążę."
CZECH = "Včera jsem byl ve městě a koupil jsem tři růže."


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("cp1250", POLISH),
        ("iso8859_2", POLISH),
        ("cp1250", CZECH),
        ("cp1250", "Ez az idő nem túl hűvös."),
        ("cp1254", "Bu sabah İzmir'de yağmur başladı ve hava soğudu."),
        ("cp1257", "Jis buvo mūsų svečias ir dėkojo."),
        ("cp1252", "Il caffè è più buono così."),
        ("cp1252", "Það er ekki þýðing."),
        ("cp1252", "We met Søren at the crèche with the others."),
        ("cp1251", "Сегодня очень хорошая погода, и мы пойдём гулять."),
    ],
)
def test_a_code_page_is_told_by_the_language(page, text, tmp_path):
    assert read_text(written(tmp_path / "a.srt", srt(text).encode(page))).splitlines()[2] == text


@pytest.mark.parametrize(
    "cues",
    [
        [" \none", "one\n ", "one\ntwo", "two\n ", "two\ntwo", "two\nthree"],
        ["one", "one\ntwo", "one\ntwo\ntwo", "two\ntwo\nthree"],
    ],
)
def test_rolling_captions_give_each_line_once(cues):
    assert without_cues(srt(*cues), "a").split() == ["one", "two", "two", "three"]


def test_a_line_that_is_said_twice_in_plain_subtitles_stays():
    assert without_cues(srt("No.", "No.", "No.", "Yes."), "a").split() == ["No."] * 3 + ["Yes."]


def test_a_vtt_cues_name_is_not_its_text():
    cue = "\nscene one take {0}\n00:0{0}.000 --> 00:0{0}.900\nLine {0}.\n".format
    assert without_cues(f"WEBVTT\n{cue(1)}{cue(2)}", "a").splitlines() == ["Line 1.", "Line 2."]


@pytest.mark.parametrize("is_interleaved", [True, False])
def test_a_line_and_its_translation_move_together(is_interleaved):
    cues = [ReadCue(t + 9, t + 11, f"{x}{t}", 0) for x in ("de", "en") for t in (1, 4, 7)]
    cues = sorted(cues) if is_interleaved else cues
    times = {f"en{t}": (t, t + 2) for t in (1, 4, 7)}
    words = [Word(x, *times.get(x, (None, None))) for x in text_to_align(cues).split()]
    spans, unfound = retimed(cues, Result(tuple(words), 20, 0))
    assert spans == [(cue.start - 9, cue.end - 9) for cue in cues] and not unfound


PROSE = (
    "The children played in the garden until the sun went down. Then their mother called them in "
    "for supper, and they washed their hands at the pump by the door. Nobody wanted to go to bed, "
    "so their father told them a long story about a fox who lived at the edge of the wood."
)
LYRICS = "row your boat\ngently down the winding stream\nmerrily\nlife is but a dream\n"


def test_only_chosen_breaks_make_a_script_of_phrases():
    assert has_a_phrase_a_line(LYRICS) and has_a_phrase_a_line(PROSE.replace(". ", ".\n"))
    for width in range(30, 90, 7):
        assert not has_a_phrase_a_line(textwrap.fill(PROSE, width))
        assert not has_a_phrase_a_line(textwrap.fill(PROSE.lower().replace(".", ""), width))
    assert not has_a_phrase_a_line(PROSE.replace(" ", "\n"))
    assert not has_a_phrase_a_line(without_cues(srt(*LYRICS.splitlines()), "a"))


def test_a_scripts_phrases_are_its_cues_also_by_way_of_json(tmp_path):
    phrases = ["the children played", "in the garden until the sun", "went down"]
    stored = tmp_path / "a.json"
    output("align", EXAMPLE, written(tmp_path / "a.txt", "\n".join(phrases)), "-o", stored)
    assert output("convert", stored, "--format", "srt").splitlines()[2::4] == phrases
