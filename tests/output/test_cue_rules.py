"""Cues under a broadcaster's rules, as pysubs2 reads them."""

import itertools
import re

import pysubs2
import pytest
from helpers import invoke, refusal, rendered, spoken, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import Word
from asrstar.errors import capture_warnings

RULES = {"min_cue_seconds": 0.83, "max_cue_seconds": 4, "min_cue_gap": 0.08}


def shown(words, form="srt", **layout):
    with capture_warnings() as notices:
        cues = pysubs2.SSAFile.from_string(rendered(form, words, **layout), format_=form)
    return list(cues), [notice.line for notice in notices]


@st.composite
def exchanges(draw):
    steps = st.tuples(
        st.sampled_from(["Yes.", "so", "interesting", "Internationally,", "No.", "we"]),
        st.sampled_from([0, 0, 0, 0.05, 0.4, 2.5]),
        st.floats(0.08, 0.9),
        st.sampled_from(["1", "1", "1", "2"]),
    )
    words, now = [], 0.0
    for text, pause, length, speaker in draw(st.lists(steps, min_size=1, max_size=40)):
        start, now = round(now + pause, 3), round(now + pause + length, 3)
        words.append(Word(text, start, now, speaker=speaker))
    return words


@given(exchanges(), st.sampled_from(["srt", "vtt", "ass"]), st.sampled_from([None, 15, 20]))
def test_every_cue_meets_the_rules_or_is_counted_and_no_word_is_lost(words, form, speed):
    cues, warnings = shown(words, form, max_cps=speed, speaker_names="never", **RULES)
    assert [x for cue in cues for x in cue.plaintext.split()] == [word.word for word in words]
    broken, at = 0, 0
    for cue, later in zip(cues, [*cues[1:], None]):
        assert abs(cue.start / 1000 - words[at].start) <= 0.5 and 0 < cue.duration <= 4000
        is_fast = speed is not None and len(cue.plaintext) * 1000 > speed * cue.duration
        broken += cue.duration < 830 or is_fast or bool(later and later.start - cue.end < 80)
        at += len(cue.plaintext.split())
    counted = [int(re.search(r"(\d+) of \d+ cues", line)[1]) for line in warnings]
    assert counted == ([broken] if broken else [])


def test_a_short_reply_borrows_time_from_its_neighbours():
    words = [
        *spoken("Did you see the game last night?", 1, speaker="1"),
        *spoken("No.", 3.1, speaker="2"),
        *spoken("It was the best of the whole year.", 3.4, speaker="1"),
    ]
    assert shown(words)[0][1].duration == 300
    cues, warnings = shown(words, **RULES)
    assert cues[1].duration >= 830 and not warnings and cues[0].start == 1000
    assert all(later.start - cue.end >= 80 for cue, later in itertools.pairwise(cues))


def test_a_fast_sentence_starts_early_only_if_the_pause_after_it_is_too_short():
    fast = spoken("Extraordinary circumstances notwithstanding.", 2)  # 44 characters in 0.9 s
    for pause_ends, start in ((9, 2000), (3.9, 1690)):
        cues, warnings = shown(fast + spoken("So we all went home again.", pause_ends), max_cps=20)
        assert cues[0].duration >= 2200 and not warnings
        assert start <= cues[0].start <= 2000 and (cues[0].start == 2000) == (pause_ends == 9)


def test_two_channels_at_once_stay_in_order_and_on_the_screen():
    long = spoken(" ".join(["and on we go"] * 9) + ".", speaker="1", channel=1)
    cues, (warning,) = shown(long + spoken("Yes.", 1, speaker="2", channel=2), **RULES)
    assert [cue.start for cue in cues] == sorted(cue.start for cue in cues)
    assert cues[0].end > 2500 and "1 too close" in warning


@pytest.mark.parametrize(("choice", "counts"), [("always", 4), ("change", 3), ("never", 0)])
@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_speakers_are_named_always_where_they_change_or_never(form, choice, counts):
    words = [x for at, name in enumerate("AABA") for x in spoken("Hi.", 5 * at, speaker=name * 3)]
    assert len(re.findall("AAA|BBB", rendered(form, words, speaker_names=choice))) == counts


def test_several_formats_share_one_warning_and_rules_that_clash_are_refused(tmp_path):
    path = written(tmp_path / "a.json", rendered("json", spoken("Hi.")))
    result = invoke("convert", path, "--format", "srt,vtt", "--beside", "--min-cue-seconds", 2)
    assert result.stderr.count("1 of 1 cues") == 1
    assert "at most 7 s" in refusal("convert", path, "--min-cue-seconds", 8, status=2)
    assert "max_cps" in refusal("convert", path, "--max-cps", "nan", status=2)
