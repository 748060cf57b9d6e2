"""Segments, cues and paragraphs, from scripted words."""

import itertools
import re
import unicodedata
from dataclasses import replace

import pytest
from helpers import rendered, spoken
from hypothesis import given
from hypothesis import strategies as st

from asrstar import Result, Word
from asrstar.output.segments import Segmenter, segments_of
from asrstar.results import Gap

JAPANESE = (
    "今日 は とても いい 天気 です。 私 は 毎日 電車 で 学校 へ 行き ます が、 明日 は 友達 と "
    "映画 を 見 に 行っ て、 その あと で 一緒 に 晩ご飯 を 食べる つもり です。"
)
LONG = (
    "Houston, we have a podcast! Welcome to the official podcast of the Johnson Space Center, "
    "where we bring in experts to tell you what is going on in the world of human spaceflight "
    "today. It was not always so."
)


@st.composite
def speech(draw, letters="abAB字", speakers=(None,)):
    steps = st.tuples(
        st.text(letters, min_size=1, max_size=9),
        st.sampled_from(["", "", "", "", ",", "."]),
        st.sampled_from([0, 0, 0, 0.1, 0.8, 2.5]),
        st.floats(0.05, 1.5),
        st.sampled_from([speakers[0]] * 5 + [*speakers]),
    )
    words, now = [], 0.0
    for text, mark, pause, length, speaker in draw(st.lists(steps, min_size=1, max_size=70)):
        start, now = round(now + pause, 2), round(now + pause + length, 2)
        words.append(Word(text + mark, start, now, speaker=speaker))
    return words


def texts(words):
    return [segment.text for segment in segments_of(words)]


def cues(words, form="srt", **layout):
    """Each one's start, end and lines."""
    found = re.findall(
        r"(\d+):(\d+.\d+) --> \d+:(\d+):(\S+)\n(.*?)\n\n", rendered(form, words, **layout), re.S
    )
    return [
        (
            60 * int(a) + float(b.replace(",", ".")),
            60 * int(c) + float(d.replace(",", ".")),
            text.split("\n"),
        )
        for a, b, c, d, text in found
    ]


def width(line):
    return sum(2 if unicodedata.east_asian_width(sign) in "WF" else 1 for sign in line)


@given(speech(speakers=("1", "2")))
def test_segments_hold_each_word_once_under_one_speaker_and_come_sooner_when_told_the_time(words):
    segments = Result(tuple(words), 1e3, 0).segments
    assert [word for segment in segments for word in segment.words] == words
    for segment in segments:
        assert {word.speaker for word in segment.words} == {segment.speaker}
        assert (segment.start, segment.end) == (segment.words[0].start, segment.words[-1].end)
        assert segment.end - segment.start <= 20
    segmenter = Segmenter()
    live = [x for word in words for x in segmenter.reach(word.start) + segmenter.feed(word)]
    assert tuple(live + segmenter.finish()) == segments


@pytest.mark.parametrize(
    ("language", "sentences"),
    [
        (
            "en",
            ["Dr. Smith met J. Jones.", "So did I.", 'He said "Why?"', "Plan B, etc. and so on."],
        ),
        ("de", ["Am 3. Oktober war es z.B. kalt.", "Ja."]),
        ("ar", ["هل أنت هنا؟", "نعم."]),
        ("hi", ["यह घर है।", "हाँ।"]),
        ("ka", ["ეს სახლია.", "დიახ."]),
    ],
)
def test_a_segment_is_a_sentence(language, sentences):
    assert texts(spoken(" ".join(sentences), language=language)) == sentences


def test_a_change_of_language_ends_a_segment_a_cue_and_a_paragraph():
    words = spoken("So", language="en") + spoken("und dann", start=0.3, language="de")
    assert [(x.text, x.language) for x in segments_of(words)] == [("So", "en"), ("und dann", "de")]
    assert len(cues(words)) == 2
    assert rendered("txt", words, paragraphs=True) == "So\n\nund dann\n"


def test_a_pause_ends_a_segment_only_where_no_marks_say_better():
    assert texts(spoken("we went") + spoken("home", start=1.6)) == ["we went", "home"]
    assert texts(spoken("We went") + spoken("home.", start=1.6)) == ["We went home."]


def test_words_that_all_have_one_time_are_still_cut_up():
    assert len(texts([Word("a", 1.0, 1.0)] * 1000)) >= 5


@given(speech(), st.integers(8, 60), st.integers(1, 3))
def test_cues_keep_every_word_whole_within_their_shape_and_never_overlap(words, most, count):
    found = cues(words, max_line_width=most, max_line_count=count)
    assert " ".join(" ".join(lines) for *_, lines in found).split() == [x.word for x in words]
    for (start, end, lines), (following, *_) in zip(found, [*found[1:], (1e9,)]):
        assert start < end <= min(start + 7, following)
        assert len(lines) <= count
        assert all(width(line) <= most or " " not in line for line in lines)


@given(speech("AB"))
def test_a_cue_that_begins_inside_a_sentence_ends_with_it(words):
    shown = [" ".join(lines) for *_, lines in cues([replace(x, word=f"X{x.word}") for x in words])]
    for earlier, later in itertools.pairwise(shown):
        assert earlier.endswith(".") or ". " not in later


@pytest.mark.parametrize("most", range(24, 50, 3))
def test_no_cue_is_only_a_sentences_last_word_or_two(most):
    shown = [" ".join(lines) for *_, lines in cues(spoken(LONG), max_line_width=most)]
    assert min(len(text.split()) for text in shown) > 2


def test_one_short_line_breaks_at_marks_and_seldom_after_a_small_word():
    shown = [line for *_, (line,) in cues(spoken(LONG), max_line_width=24, max_line_count=1)]
    assert sum(line.split()[-1] in ("the", "a", "of", "to", "in") for line in shown) <= 1
    assert any(line.endswith("Center,") for line in shown)


def test_japanese_lines_take_42_columns_and_never_begin_with_a_particle():
    words = spoken(JAPANESE, before="", language="ja")
    lines = [line for *_, own in cues(words) for line in own]
    assert "".join(lines) == JAPANESE.replace(" ", "")
    assert 30 < max(map(width, lines)) <= 42
    assert not [line for line in lines if line[0] in "はをにでがへとて、。"]


def test_a_right_to_left_line_that_begins_in_latin_letters_says_its_direction():
    plain, named = spoken("שלום לכולם."), spoken("שלום לכולם.", speaker="1")
    assert cues(plain)[0][2] == ["שלום לכולם."]
    assert cues(named)[0][2] == ["\u200fSpeaker 1: שלום לכולם."]
    assert rendered("txt", named, paragraphs=True).startswith("\u200fSpeaker")
    assert "\n\u200f**0:00 Speaker 1:**" in rendered("md", named)


@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_each_word_is_underlined_from_its_start_with_no_flicker(form):
    words = spoken(LONG)
    steps = cues(words, form, highlight_words=True)
    underlined = [re.search("<u>(.*)</u>", "\n".join(lines))[1] for *_, lines in steps]
    assert underlined == LONG.split()
    assert [step[0] for step in steps] == pytest.approx([word.start for word in words])
    assert [step[1] for step in steps[:-1]] == [step[0] for step in steps[1:]]
    bare = dict.fromkeys(re.sub("</?u>", "", "\n".join(lines)) for *_, lines in steps)
    assert list(bare) == ["\n".join(lines) for *_, lines in cues(words, form)]


def test_paragraphs_break_at_long_pauses_and_plain_text_keeps_its_one_line():
    words = spoken("One. Two.") + spoken("Three.", start=4) + spoken("Four.", start=65)
    assert rendered("txt", words) == "One. Two. Three. Four.\n"
    assert rendered("txt", words, paragraphs=True) == "One. Two.\n\nThree.\n\nFour.\n"
    assert rendered("md", words, gaps=(Gap(10, 12.5),)).split("\n\n") == [
        "# a",
        "**0:00** One. Two.",
        "**0:04** Three.",
        "*(Not transcribed: 0:10.0 to 0:12.5)*",
        "**1:05** Four.",
        "",
    ]


@pytest.mark.parametrize("text", [LONG, JAPANESE])
def test_speech_with_no_pause_still_gets_paragraphs_at_the_ends_of_sentences(text):
    words = spoken(" ".join([text] * 30), before=" " * text.isascii())
    paragraphs = rendered("txt", words, paragraphs=True).strip().split("\n\n")
    assert all(width(one) < 1000 and one[-1] in ".!。" for one in paragraphs)


@given(st.text("a *_`[]()<>#&;\\!~|-1.", min_size=1).filter(str.split))
def test_users_text_stays_text_in_markdown(text):
    parser = pytest.importorskip("markdown_it", reason="the dev extra is not installed")
    text = " ".join(text.split())
    markdown = rendered("md", spoken(text, speaker=f"x{text}"), name=text)
    blocks = [x.children for x in parser.MarkdownIt("gfm-like", {"linkify": False}).parse(markdown)]
    heading, paragraph = filter(None, blocks)
    assert [(x.type, x.content) for x in heading] == [("text", text)]
    assert [(x.type, x.content) for x in paragraph if x.content] == [
        ("text", f"0:00 x{text}:"),
        ("text", f" {text}"),
    ]


def test_every_format_shows_numbers_and_names_as_text():
    words = spoken("Hi.", speaker="1") + spoken("Yes.", start=1, speaker='A "<b>" B')
    assert rendered("txt", words) == 'Speaker 1: Hi.\nA "<b>" B: Yes.\n'
    assert [lines for *_, lines in cues(words)] == [["Speaker 1: Hi."], ['A "‹b>" B: Yes.']]
    assert '<v A "&lt;b&gt;" B>Yes.' in rendered("vtt", words)
    assert 'name = "A ""<b>"" B - words"' in rendered("textgrid", words)
    assert [line.split()[1] for line in rendered("ctm", words).splitlines()] == ["1", "1"]
    assert rendered("rttm", words, name="a b").splitlines() == [
        "SPEAKER a_b 1 0.000 0.300 <NA> <NA> 1 <NA> <NA>",
        'SPEAKER a_b 1 1.000 0.300 <NA> <NA> A_"<b>"_B <NA> <NA>',
    ]


@pytest.mark.parametrize("language", [None, "en"])
def test_a_short_pause_ends_a_segment_only_in_text_without_punctuation(language):
    def count(punctuated):
        about = {"language": language, "punctuated": punctuated}
        return len(texts(spoken("so we", **about) + spoken("went on", start=1.6, **about)))

    assert (count(True), count(False)) == (1, 2)
