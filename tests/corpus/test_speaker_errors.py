import contextlib
import random
from dataclasses import astuple

import pytest
from helpers import written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError, Word
from asrstar.corpus.rttm import Turn, read_rttm, read_rttms, turns_of
from asrstar.corpus.speaker_errors import SpeakerErrors, count_speaker_errors

RTTM = (
    "SPEAKER call 1 0.50 2.00 <NA> <NA> Zoë <NA> <NA>\n"
    "SPEAKER call 1 2.25 1.00 <NA> <NA> Bob <NA> <NA>\n"
)
TURNS = {"call": [Turn(0.5, 2.5, "Zoë"), Turn(2.25, 3.25, "Bob")]}


def test_each_kind_of_error_is_counted_in_seconds():
    true = [Turn(0, 10, "a"), Turn(8, 14, "b")]
    found = [Turn(1, 11, "2"), Turn(11, 17, "1")]
    # Missed: 0 to 1, and one of two from 8 to 10. Confused: 10 to 11. Invented: 14 to 17.
    assert count_speaker_errors(true, found, collar=0) == SpeakerErrors(16, 3, 3, 1)
    assert count_speaker_errors(true, found, collar=0.5) == SpeakerErrors(12, 1.5, 2.5, 0.5)


def test_with_no_true_speech_any_found_is_all_wrong():
    assert count_speaker_errors([], []).der == 0
    assert count_speaker_errors([], [Turn(0, 1, "1")]).der == 1


@pytest.mark.filterwarnings("ignore:'uem' was approximated")
@pytest.mark.parametrize("collar", [0, 0.25])
def test_the_errors_are_those_of_pyannote(collar):
    metrics = pytest.importorskip("pyannote.metrics.diarization")
    from pyannote.core import Annotation, Segment

    def annotated(turns):
        annotation = Annotation()
        for track, turn in enumerate(turns):
            annotation[Segment(turn.start, turn.end), track] = turn.speaker
        return annotation

    chance = random.Random(0)

    def drawn():
        starts = [chance.uniform(0, 40) for _ in range(chance.randrange(12))]
        return [Turn(at, at + chance.uniform(0, 6), chance.choice("abcd")) for at in starts]

    for _ in range(100):
        true, found = drawn(), drawn()
        metric = metrics.DiarizationErrorRate(collar=2 * collar)
        theirs = metric(annotated(true), annotated(found), detailed=True)
        expected = [theirs[x] for x in ("total", "missed detection", "false alarm", "confusion")]
        assert astuple(count_speaker_errors(true, found, collar)) == pytest.approx(expected)


def test_a_turn_ends_at_another_speaker_or_a_long_pause_in_its_own_channel():
    said = [(0, 1, "1", 1), (1, 2, "3", 2), (1.2, 3, "1", 1), (3, 4, "2", 1), (9, 10, "2", 1)]
    words = [Word("x", start, end, speaker=who, channel=side) for start, end, who, side in said]
    turns = [(0, 3, "1", 1), (1, 2, "3", 2), (3, 4, "2", 1), (9, 10, "2", 1)]
    assert turns_of([*words, Word("unsaid", None, None)]) == turns


@pytest.mark.parametrize(
    "content",
    [
        RTTM,
        RTTM.replace("\n", "\r\n").encode("utf-16"),
        RTTM.encode("cp1252"),
        RTTM.replace(" ", "\t").replace(".", ",").replace("SPEAKER", "speaker"),
        RTTM.replace(" <NA>\n", "\n\n"),
        ";; a note\nSPKR-INFO call 1 <NA> <NA> <NA> unknown Bob <NA>\n" + RTTM,
    ],
)
def test_rttm_is_read_as_programs_write_it(content, tmp_path):
    assert read_rttm(written(tmp_path / "a.rttm", content)) == TURNS


def test_names_with_spaces_stay_apart(tmp_path):
    path = written(tmp_path / "a.rttm", RTTM.replace("Zoë", "Dr A").replace("Bob", "Dr B"))
    assert [turn.speaker for turn in read_rttm(path)["call"]] == ["Dr A", "Dr B"]


@pytest.mark.parametrize("time", ["nan", "-1", "1e99", "soon"])
def test_a_bad_time_is_refused_with_its_line(time, tmp_path):
    with pytest.raises(AsrstarError, match=r"line 2: .* is not a time"):
        read_rttm(written(tmp_path / "a.rttm", RTTM.replace("2.25", time)))


def test_a_folder_may_hold_a_recording_only_once(tmp_path):
    written(tmp_path / "day" / "a.RTTM", RTTM)
    assert read_rttms(tmp_path) == TURNS
    written(tmp_path / "b.rttm", RTTM)
    with pytest.raises(AsrstarError, match='the recording "call", and so has'):
        read_rttms(tmp_path)


@given(st.integers(0, len(RTTM)), st.integers(0, 9), st.binary(max_size=4) | st.just(b" 1e8 "))
def test_mangled_rttm_is_scored_or_refused(tmp_path_factory, place, length, piece):
    data = RTTM.encode()
    path = tmp_path_factory.getbasetemp() / "mangled.rttm"
    with contextlib.suppress(AsrstarError):
        read = read_rttm(written(path, data[:place] + piece + data[place + length :]))
        assert all(count_speaker_errors(turns, turns).der == 0 for turns in read.values())
