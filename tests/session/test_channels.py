"""A microphone for each speaker, as the channels of one file or as several files."""

import numpy as np
import pytest
import soundfile
import soxr
from helpers import SAID, invoke, output, refusal, result_of, spoken

from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.batch.scheduler import without_steps
from asrstar.corpus.rttm import Turn, turns_of
from asrstar.errors import capture_warnings
from asrstar.session.channels import EachChannel
from asrstar.session.session import DecodingSession, FinalizedChunk
from asrstar.settings.options import RequestOptions
from asrstar.transcript import Gap, Word

RATE = 16_000
QUICK = ("--model", "en-us", "--jobs", 1)


class OneChunkAtATime:
    """A decoder that gives its next final chunk whenever it is fed."""

    def __init__(self, finals):
        self._finals = iter(finals)

    def feed(self, _):
        yield next(self._finals)

    def finish(self, _):
        return self._finals


def each_channel(*sides):
    def session_for(number):
        decoder = OneChunkAtATime(sides[number - 1])
        return DecodingSession(Form("tape", 10), RequestOptions(), lambda: (Stage(), decoder))

    session, chunks = EachChannel(session_for), [np.zeros((300, len(sides)), np.float32)] * 2
    with capture_warnings():
        return session.result(list(without_steps(session.run_steps(chunks))))


def test_sentences_that_overlap_stay_whole_in_the_order_of_their_starts():
    first = [Word(text, at, at + 1) for at, text in enumerate(["It", "is", "late.", "Go", "on."])]
    second = [Word("Yes,", 0.5, 1), Word("very.", 1, 1.5), Word("No.", 3.5, 4)]
    result = each_channel(
        [FinalizedChunk(first[:2], 2), FinalizedChunk(first[2:], 9)],
        [FinalizedChunk(second, 8), FinalizedChunk((), 9)],
    )
    assert [(one.speaker, one.text) for one in result.segments] == [
        ("1", "It is late."),
        ("2", "Yes, very."),
        ("1", "Go on."),
        ("2", "No."),
    ]


def test_a_gap_is_its_channels_speakers_and_a_part_of_their_turn():
    result = each_channel(
        [FinalizedChunk([Word("a", 1, 2)], 3, gaps=(Gap(2, 6),)), FinalizedChunk((), 9)],
        [FinalizedChunk([Word("b", 8, 9)], 9, gaps=(Gap(4, 5),)), FinalizedChunk((), 9)],
    )
    assert result.gaps == (Gap(2, 6, "1"), Gap(4, 5, "2"))
    turns = [Turn(1, 6, "1", 1), Turn(4, 5, "2", 2), Turn(8, 9, "2", 2)]
    assert turns_of(result.words, result.gaps) == turns
    assert turns_of(spoken("a"), [Gap(5, 6)]) == turns_of(spoken("a"))


@pytest.fixture(scope="module")
def microphones(samples):
    """[sample, channel]. The second speaks first and last, and each is heard 20 dB down."""
    quiet = 0 * samples
    voices = np.column_stack([np.r_[quiet, samples, quiet], np.r_[samples, quiet, samples]])
    return voices + 0.1 * np.roll(voices[:, ::-1], 40, axis=0)


def test_bleed_is_not_written_and_a_ctm_lists_one_channel_after_the_other(microphones, tmp_path):
    soundfile.write(path := tmp_path / "call.wav", microphones, RATE)
    output("decode", path, "--channel", "each", "--format", "txt,ctm", "-o", tmp_path)
    lines = (tmp_path / "call.txt").read_text().splitlines()
    assert lines == [f"Speaker {side}: {SAID}" for side in (2, 1, 2)]
    fields = [line.split() for line in (tmp_path / "call.ctm").read_text().splitlines()]
    places = [(one[1], float(one[2])) for one in fields]
    assert places == sorted(places) and len(places) == 3 * len(SAID.split())


def test_files_of_any_rate_and_length_are_heard_together(microphones, samples, tmp_path):
    soundfile.write(ann := tmp_path / "Ann B.wav", microphones[: 2 * len(samples), 0], RATE)
    stereo = soxr.resample(microphones[:, [1, 1]], RATE, 44_100)
    soundfile.write(bob := tmp_path / "bob.flac", stereo, 44_100)
    result = result_of("transcribe", ann, bob, "--together", *QUICK)
    said = [(one["speaker"], one["text"]) for one in result["segments"]]
    assert said == [(name, SAID) for name in ("bob", "Ann B", "bob")]
    assert result["duration"] == pytest.approx(len(microphones) / RATE, abs=0.01)


def test_a_change_to_any_microphone_makes_the_result_anew(samples, tmp_path):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(RATE), RATE)
    files = (tmp_path / "a.wav", tmp_path / "b.wav")
    command = ("transcribe", *files, "--together", *QUICK, "-o", f"{tmp_path}/out/")
    invoke(*command)
    assert "already done" in invoke(*command).stderr
    soundfile.write(files[1], samples, RATE)
    invoke(*command)
    assert (tmp_path / "out" / "a.txt").read_text() == f"b: {SAID}\n"


def test_together_refuses_what_is_no_file_for_each_speaker(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", np.zeros(RATE), RATE)
    soundfile.write(other := tmp_path / "b.wav", np.zeros(RATE), RATE)
    for wrong in (("-",), ("--channel", "each"), ("--nbest", 2), [path] * 64):
        refusal("transcribe", path, "--together", *wrong, status=2)
    assert "gone.wav" in refusal("transcribe", path, tmp_path / "gone.wav", "--together", *QUICK)
    assert "b.wav" in refusal("transcribe", path, other, "--together", "-o", other)
