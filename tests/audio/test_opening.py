"""Recordings that come as open files, or in the scale of integers; and who closes them."""

import contextlib
import gc
import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, output, start, written

from asrstar.audio.files import open_file, read_samples
from asrstar.audio.intake import Intake
from asrstar.audio.stream import Form
from asrstar.errors import AsrstarError


def taken_in(samples, live):
    intake = Intake(Form("x", 16_000, live), 16_000)
    return np.concatenate(list(intake.run(np.array_split(samples[:, None], 50))))


def encoded(samples, kind):
    soundfile.write(file := io.BytesIO(), samples, 16_000, format=kind)
    return file


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("bits", [16, 24, 32])
def test_floats_in_the_scale_of_integers_come_back_to_their_own(samples, bits, live):
    assert np.array_equal(taken_in(samples * 2 ** (bits - 1), live), taken_in(samples, live))


def test_a_quiet_opening_does_not_hide_the_scale(samples):
    hiss = np.random.default_rng(0).normal(0, 1e-4, 160_000).astype(np.float32)
    sound = np.concatenate([hiss, 0.9 * samples])
    assert np.allclose(taken_in(sound * 2**23, False), sound, atol=1e-6)


@pytest.mark.parametrize("live", [False, True])
def test_a_burst_of_huge_samples_does_not_silence_the_rest(samples, live):
    sound = np.tile(samples, 4)
    sound[70_000:80_000] = np.random.default_rng(0).normal(0, 1e6, 10_000)
    assert np.allclose(taken_in(sound, live)[-len(samples) :], samples, atol=0.01)


def test_an_unscaled_file_gives_the_clean_words(samples, tmp_path):
    soundfile.write(tmp_path / "a.wav", samples * 32768, 16_000, "FLOAT")
    assert output("decode", tmp_path / "a.wav") == SAID


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "MP3", "OGG"])
def test_an_open_file_is_read_as_its_path_is_and_left_open(kind, samples, tmp_path):
    just_written = encoded(samples, kind)
    content = just_written.getvalue()
    named = read_samples(written(tmp_path / "a", content), 16_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", content)
    with (
        open(written(tmp_path / "b", content), "rb") as part,
        zipfile.ZipFile(tmp_path / "a.zip") as archive,
    ):
        part.read(7)  # as a caller does who looks at its kind
        for file in (just_written, part, archive.open("a")):
            assert np.array_equal(read_samples(file, 16_000), named) and not file.closed


def test_a_stream_that_only_reads_is_taken_and_a_text_file_refused(samples):
    class Download:
        read = io.BytesIO(encoded(samples, "WAV").getvalue()).read

    assert np.allclose(read_samples(Download(), 16_000), samples, atol=1e-4)
    with open(EXAMPLE) as text, pytest.raises(AsrstarError, match='"rb"'):
        open_file(text)


def test_only_a_pipe_on_standard_input_is_live():
    code = "from asrstar.audio.files import open_file; print(open_file('-').form.live)"
    command = [sys.executable, "-c", code]
    with open(EXAMPLE, "rb") as file:
        assert subprocess.check_output(command, stdin=file).strip() == b"False"
    assert subprocess.check_output(command, input=EXAMPLE.read_bytes()).strip() == b"True"


def open_descriptors():
    count = 0
    for descriptor in range(1024):
        with contextlib.suppress(OSError):
            os.close(os.dup(descriptor))
            count += 1
    return count


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "MP3", "OGG"])
def test_no_file_stays_open_however_reading_ends(kind, samples, tmp_path):
    path = written(tmp_path / "a", encoded(samples, kind).getvalue())
    broken = written(tmp_path / "b", path.read_bytes()[:20])
    gc.collect()
    before = open_descriptors()
    with open_file(path) as unread, open_file(path) as begun:
        chunks = begun.chunks()
        next(chunks)
    for refused in (lambda: open_file(path, track=2), lambda: open_file(broken)):
        with pytest.raises(AsrstarError):
            refused()
    assert open_descriptors() == before and not list(unread.chunks())


def test_an_error_while_resampling_is_the_last_thing_said(samples, tmp_path):
    soundfile.write(tmp_path / "a.mp3", samples, 22_050)
    with start("decode", tmp_path / "a.mp3", "--channel", 3) as child:
        assert b"has no channel 3" in child.communicate()[1].splitlines()[-1]
