"""`align --keep-cues`: on scripted alignments, whose true times are known, and on speech."""

import contextlib
import itertools
import re

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, invoke, output, refusal, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError
from asrstar.alignment.retiming import retimed, text_to_align
from asrstar.results import Gap, Result, Word
from asrstar.text.subtitles import ReadCue, read_subtitles

SRT = """1
00:00:20,000 --> 00:00:20,200
[MUSIC]

7
00:00:20,300 --> 00:00:21,900  X1:40 X2:600
{\\an8}<i>The children played</i>
in the  garden,

3
00:00:22,000 --> 00:00:23,900
- until the <font color="red">sun</font> went down.
"""
VTT = """WEBVTT - a title

NOTE not a cue

first
00:20.300 --> 00:21.900 line:0 align:start
<v Ann>The children played in the garden,

00:22.000 --> 00:24.000
until the <00:23.000>sun went down.
"""


def without_times(text):
    return re.sub(r"[\d:]+:\d\d[.,]\d{3}", "TIME", text.strip())


def scripted(count=40):
    """Cues of three words each, and those words."""
    starts = np.cumsum(np.random.default_rng(0).uniform(1.6, 4, count)).round(2).tolist()
    words = [
        [Word(f"w{cue}x{at}", start + at / 2, start + at / 2 + 0.5) for at in range(3)]
        for cue, start in enumerate(starts)
    ]
    return starts, words


def cues_of(starts, words):
    return [ReadCue(t, t + 1.5, " ".join(x.word for x in own), 0) for t, own in zip(starts, words)]


def result_of(words, gaps=()):
    return Result(tuple(word for own in words for word in own), 200.0, 0.0, gaps=gaps)


def untimed(words):
    return [Word(word.word, None, None) for word in words]


@pytest.mark.parametrize("name", ["a.srt", "a.vtt"])
def test_only_the_times_change(name, recognizer, tmp_path):
    text = SRT if name == "a.srt" else VTT
    arguments = (EXAMPLE, written(tmp_path / name, text), "--keep-cues", "--model", "en-us")
    result = invoke("align", *arguments, "-o", f"{tmp_path}/out/")
    mended = tmp_path / "out" / name
    assert without_times(mended.read_text()) == without_times(text) and not result.stderr
    said = {word.word: word.start for word in recognizer.transcribe(EXAMPLE).words}
    starts = [cue.start for cue in read_subtitles(mended).cues]
    assert starts[-2:] == pytest.approx([said["children"] - 0.1, said["until"]], abs=0.12)
    assert starts == sorted(starts) and "00:23" not in mended.read_text()


def test_what_cannot_be_kept_is_refused(tmp_path):
    subtitles, keep = written(tmp_path / "a.srt", SRT), ("--keep-cues", "--model", "en-us")
    assert "is also an input" in refusal("align", EXAMPLE, subtitles, *keep, "-o", subtitles)
    assert "srt, not json" in refusal("align", EXAMPLE, subtitles, *keep, "-o", "a.json", status=2)
    assert "no cues" in refusal("align", EXAMPLE, written(tmp_path / "t", "Some text."), *keep)
    broken = written(tmp_path / "b.srt", SRT.replace("00:00:23,900", "soon"))
    assert "line 11" in refusal("align", EXAMPLE, broken, *keep)


def test_subtitles_in_another_language_than_the_speech_are_refused_for_that(hub, data, tmp_path):
    talk, rate = soundfile.read(data / "talks" / "nasa-podcast.flac", frames=10 * 16_000)
    soundfile.write(tmp_path / "a.wav", talk, rate)
    german = "Lisa, es ist schön, dass du heute mit uns in der Sendung bist und nicht zu Hause."
    subtitles = written(tmp_path / "a.srt", f"1\n00:00:01,000 --> 00:00:04,000\n{german}\n")
    message = refusal("align", tmp_path / "a.wav", subtitles, "--keep-cues")
    assert "another language (German) than the speech (English)" in message
    assert "Lisa" in output("align", tmp_path / "a.wav", english(subtitles), "--keep-cues")


def english(path):
    return written(path, "1\n00:00:09,000 --> 00:00:12,000\nLisa, thanks for joining us today.\n")


def test_cues_without_speech_follow_a_drift_on_their_own_side_of_a_cut():
    starts, words = scripted()
    cues = cues_of([1.04 * t + 20 + 60 * (at >= 20) for at, t in enumerate(starts)], words)
    for at in (0, 9, 19, 20, 39):
        cues[at], words[at] = cues[at]._replace(text="[MUSIC]"), [Word("[MUSIC]", None, None)]
    spans, unfound = retimed(cues, result_of(words))
    assert [start for start, _ in spans] == pytest.approx(starts, abs=0.02) and not unfound


def test_a_cue_whose_first_word_was_dropped_starts_with_its_speech():
    starts, words = scripted()
    dropped = words[10].pop(0)
    cues = cues_of([t + 7 for t in starts], words)
    spans, _ = retimed(cues, result_of(words, (Gap(dropped.start, dropped.end),)))
    assert spans[10][0] == pytest.approx(starts[10], abs=0.02)


def test_one_mistimed_cue_among_good_ones_is_mended():
    starts, words = scripted()
    late = int(np.argmax(np.diff(starts))) + 1
    cues = cues_of([t - 0.7 * (at == late) for at, t in enumerate(starts)], words)
    assert retimed(cues, result_of(words)).spans[late][0] == pytest.approx(starts[late])


def test_the_cues_of_a_cut_scene_stay_in_order_and_displace_no_others():
    starts, words = scripted()
    scene = [[Word(f"cut{at}", None, None)] for at in range(15)]
    old = [*starts[:20], *(starts[20] + 4 * np.arange(15)), *(t + 60 for t in starts[20:])]
    words[20:20] = scene
    spans, unfound = retimed(cues_of(old, words), result_of(words))
    assert unfound == list(range(20, 35))
    assert [start for start, _ in spans[:20] + spans[35:]] == pytest.approx(starts, abs=0.02)
    assert all(a[0] < a[1] <= b[0] + 1e-9 for a, b in itertools.pairwise(spans))


def test_a_cue_appended_out_of_order_is_aligned_in_its_place():
    starts, words = scripted(8)
    cues = cues_of([t + 5 for t in starts], words)
    cues.append(cues.pop(2))
    assert text_to_align(cues).split() == [word.word for own in words for word in own]
    assert retimed(cues, result_of(words)).spans[-1][0] == pytest.approx(starts[2])


@given(st.lists(st.tuples(st.floats(0, 90), st.booleans()), min_size=1, max_size=12))
def test_any_old_times_give_cues_that_follow_each_other(steps):
    _, words = scripted(len(steps))
    words = [own if is_heard else untimed(own) for own, (_, is_heard) in zip(words, steps)]
    old = np.cumsum([1.5 + step for step, _ in steps]).tolist()
    spans, _ = retimed(cues_of(old, words), result_of(words))
    assert all(0 <= start < end for start, end in spans)
    assert all(a[1] <= b[0] + 1e-9 for a, b in itertools.pairwise(spans))


@given(
    st.sampled_from([SRT, VTT]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.text("0:9,.->< \n", max_size=4))),
)
def test_mangled_subtitles_are_refused_or_keep_their_lines(tmp_path_factory, text, edits):
    for share, cut, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + cut :]
    with contextlib.suppress(AsrstarError):
        subtitles = read_subtitles(written(tmp_path_factory.getbasetemp() / "mangled.srt", text))
        again = subtitles.with_times([(1.0, 2.0)] * len(subtitles.cues))
        assert again.count("\n") == len(text.splitlines()) and subtitles.format


def test_times_of_day_in_a_cue_stay_text(tmp_path):
    subtitles = read_subtitles(written(tmp_path / "a.srt", SRT + "10:30, 11:30\n"))
    assert subtitles.with_times([(1, 2)] * 3).endswith("down.\n10:30, 11:30\n")
