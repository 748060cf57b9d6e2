"""What one call may ask for, from Python and from the command line."""

import io
import itertools
import json
import threading

import click
import numpy as np
import pytest
import soundfile
import surface
from asrstar.cli.main import COMMANDS, main
from helpers import EXAMPLE, SAID, invoke, output, refusal, result_of, spoken, written

import asrstar
from asrstar import AsrstarError, Result
from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.batch.scheduler import without_steps
from asrstar.errors import capture_warnings
from asrstar.output.formats import WORDS_ALONE, suffix_of
from asrstar.results import Gap
from asrstar.session.channels import EachChannel
from asrstar.session.doubt import Tally
from asrstar.session.session import DecodingSession, FinalizedChunk
from asrstar.settings.options import RequestOptions


class Scripted:
    def __init__(self, chunks):
        self._chunks = chunks

    def feed(self, _):
        return iter(())

    def finish(self, _):
        return iter(self._chunks)


def scripted(*chunks):
    return DecodingSession(Form("tape", 10), RequestOptions(), lambda: (Stage(), Scripted(chunks)))


def heard(session, channels=1):
    with capture_warnings() as messages:
        result = session.result(
            list(without_steps(session.run_steps([np.zeros((300, channels), np.float32)])))
        )
    return result, [text for _, text, _ in messages]


def test_a_session_gathers_gaps_and_languages_and_warns_once():
    result, (warning,) = heard(
        scripted(
            FinalizedChunk(spoken("a b c"), 10, gaps=(Gap(2, 3), Gap(8, 10)), language="de"),
            FinalizedChunk((), 20, gaps=(Gap(10, 11.5),)),
            FinalizedChunk(spoken("d", start=21), 30, gaps=(), language="en"),
        )
    )
    assert (result.gaps, result.language) == ((Gap(2, 3), Gap(8, 11.5)), "de")
    assert [(one.text, one.language) for one in result.segments] == [("a b c", "de"), ("d", "en")]
    assert "4.5 s" in warning and "0:02.0-0:03.0, 0:08.0-0:11.5" in warning


def test_each_channels_gaps_are_kept_and_told_together():
    sides = EachChannel(
        lambda side: scripted(FinalizedChunk(spoken("a"), 30, gaps=(Gap(side * 5, side * 5 + 1),)))
    )
    result, warnings = heard(sides, channels=2)
    assert (result.gaps, len(warnings)) == ((Gap(5, 6, "1"), Gap(10, 11, "2")), 1)
    assert [word.channel for word in result.words] == [1, 2]


@pytest.mark.parametrize(
    ("confidence", "gaps", "share", "warns"),
    [
        (0.9, (), 0.1, False),
        (0.5, (), 0.5, True),
        (0.8, (Gap(4, 8),), 0.6, True),
    ],
)
def test_a_very_doubtful_recording_is_told_of_recheck(confidence, gaps, share, warns):
    tally, result = Tally(), Result((), 10, 0, gaps=gaps)
    for word in spoken("a " * 10, confidence=confidence):
        tally.count(word)
    with capture_warnings() as messages:
        tally.warn_if_doubtful("tape", result, False)
    assert tally.summary(result, 0).expected_errors == pytest.approx(share)
    assert ["--recheck" in text for _, text, _ in messages] == [True] * warns


@pytest.fixture(scope="module")
def late(samples, tmp_path_factory):
    """The example from 61 s on, in the second channel, and 8 s of silence."""
    path = tmp_path_factory.mktemp("late") / "late.flac"
    sound = np.pad(samples, (61 * 16_000, 8 * 16_000))
    soundfile.write(path, np.column_stack([0 * sound, sound]), 16_000)
    return path


def test_a_part_keeps_the_recordings_own_times(late, recognizer, samples):
    end = 61 + len(samples) / 16_000
    whole = recognizer.transcribe(EXAMPLE)
    expected = pytest.approx([word.start + 61 for word in whole.words], abs=0.011)
    part = ("--start", "1:01", "--end", end, "--channel", 2)
    assert [word["start"] for word in result_of("decode", late, *part)["words"]] == expected
    for audio in (late, soundfile.read(late)):
        result = recognizer.transcribe(audio, start=61, end=end, channel=2)
        assert [word.start for word in result.words] == expected
    first = recognizer.align(late, SAID, start=61, end=end, channel=2).words[0]
    assert 61 <= first.start == first.phones[0].start < 62
    hit = result_of("find", "garden", late, *part, "--model", "en-us")
    assert (hit["audio"], hit["start"]) == (
        str(late),
        pytest.approx(whole.words[5].start + 61, abs=0.1),
    )


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (("--start", 2, "--end", 2), 2),
        (("--start", "0:03", "--end", 1), 2),
        (("--end", 0), 2),
        (("--start", "1:75"), 2),
        (("--start", "-1"), 2),
        (("--start", "1:00:00"), 1),
    ],
)
def test_an_empty_or_backward_span_is_refused(flags, status):
    refusal("decode", EXAMPLE, *flags, status=status)


def test_an_open_file_is_read_and_left_open(recognizer):
    with EXAMPLE.open("rb") as file:
        assert [segment.text for segment in recognizer.segments(file)] == [SAID]
        assert not file.closed
    assert recognizer.align(io.BytesIO(EXAMPLE.read_bytes()), SAID).text == SAID


def test_progress_counts_up_to_the_total_and_its_exception_stops_the_work(recognizer, samples):
    calls, sound = [], np.tile(samples, 3)
    recognizer.transcribe(sound, progress=lambda *both: calls.append(both))
    assert len(calls) > 2 and calls == sorted(set(calls))
    assert calls[-1] == (len(sound) / 16_000,) * 2
    with pytest.raises(ZeroDivisionError):
        recognizer.transcribe(sound, progress=lambda *_: 1 / 0)


def test_leaving_segments_early_stops_the_work_and_its_threads(whisper, samples):
    def threads():  # the team's idle helpers are the process's, and stay
        return {x for x in threading.enumerate() if not x.name.startswith("asrstar-team")}

    before, done = threads(), []
    sound = np.tile(samples, 900)
    for segment in whisper.segments(
        sound, jobs=2, language="en", progress=lambda x, _: done.append(x)
    ):
        assert segment.text.startswith("The children") and segment.language == "en"
        break
    assert max(done) < 600 and threads() == before


def test_a_result_writes_what_the_command_does(recognizer, tmp_path):
    result = recognizer.transcribe(EXAMPLE)
    output("decode", EXAMPLE, "--format", ",".join(WORDS_ALONE), "-o", tmp_path)
    for name in map(suffix_of, WORDS_ALONE):
        result.write(tmp_path / f"own{name}")
        assert (tmp_path / f"own{name}").read_bytes() == (tmp_path / f"example{name}").read_bytes()
    result.write(tmp_path / "a.x", "srt", max_line_width=20, max_line_count=1)
    assert (tmp_path / "a.x").read_text().count("-->") >= 3
    with pytest.raises(AsrstarError, match="no format"):
        result.write(tmp_path / "a.html")


def test_speakers_reach_every_word_and_segment_and_a_voice_is_named(recognizer):
    result = result_of("transcribe", EXAMPLE, "--model", "en-us", "--voice", f"Ann B={EXAMPLE}")
    assert {one["speaker"] for one in result["words"] + result["segments"]} == {"Ann B"}
    assert {one.speaker for one in recognizer.segments(EXAMPLE, speakers="auto")} == {"1"}
    assert {one.speaker for one in recognizer.segments(EXAMPLE)} == {None}


@pytest.mark.parametrize(
    "flags",
    [("--speakers", 0), ("--speakers", "x"), ("--voice", "a"), ("--speakers", 2, "--nbest", 2)],
)
def test_wrong_speakers_are_wrong_usage(flags):
    refusal("transcribe", EXAMPLE, *flags, status=2)


@pytest.mark.parametrize(
    "given",
    [
        {"channel": 0},
        {"channel": "left"},
        {"track": 2},
        {"start": "1:00"},
        {"start": 3, "end": 1},
        {"end": float("nan")},
        {"jobs": 0},
        {"progress": 1},
        {"speakers": 0},
        {"language": "de"},
        {"hotwords": itertools.repeat("a")},
        {"hotwords": ["a" * 2000]},
    ],
    ids=lambda given: " ".join(given),
)
def test_a_bad_keyword_is_refused_at_the_call(given, recognizer, samples):
    with pytest.raises(AsrstarError):
        recognizer.segments(samples, **given)


def test_a_list_far_too_long_is_refused_before_its_end(tmp_path):
    path = written(tmp_path / "words", b"word\n" * 200_000 + b"\0")
    assert "over 100,000 lines" in refusal("decode", EXAMPLE, "--hotwords", path)
    assert "over 10,000 lines" in refusal("find", "--phrases", path, EXAMPLE)
    assert "over 100" in refusal("transcribe", EXAMPLE, *["--voice", "a=b"] * 101, status=2)


def test_the_public_names_can_be_imported():
    assert all(getattr(asrstar, name) for name in asrstar.__all__)
    assert asrstar.__version__ in output("--version")


def test_help_cuts_no_description_short_and_offers_word_graphs_only_where_there_are_some():
    listed = " ".join(output("--help").split())
    for name in COMMANDS:
        first = main.get_command(click.Context(main), name).help.split("\n")[0].split(". ")[0]
        assert f"{name} {first}" in listed
    offers = [name for name in surface.command_names() if "|slf" in output(*name.split(), "-h")]
    assert offers == ["decode", "rescore"]


def test_json_of_a_gap_is_no_alignment_in_a_textgrid(tmp_path):
    result = {"words": [{"word": "a", "start": 0, "end": 1}], "gaps": [{"start": 1, "end": 2}]}
    grid = invoke(
        "convert", written(tmp_path / "a.json", json.dumps(result)), "--format", "textgrid"
    )
    assert '"words"' in grid.stdout and "phones" not in grid.stdout
