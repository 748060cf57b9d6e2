"""Whatever a player plays is read to its end, on the player's clock. FFmpeg makes the files."""

import shutil
import subprocess

import numpy as np
import pytest
import soundfile
import soxr
from helpers import EXAMPLE, SAID, invoke, output, refusal, start, written

from asrstar.audio.files import read_samples
from asrstar.errors import capture_warnings
from asrstar.features.bandwidth import Bandwidth

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="FFmpeg is not installed")
SECONDS = 4.146


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ffmpeg(name, options="", before=""):
    command = [
        "ffmpeg",
        "-v",
        "error",
        "-y",
        *before.split(),
        "-i",
        EXAMPLE,
        *options.split(),
        name,
    ]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
    with open(name, "rb") as file:
        return file.read()


def read(name):
    with capture_warnings() as messages:
        samples = read_samples(name, 16_000)
    return samples, " ".join(text for _, text, _ in messages)


def loudest(samples):
    return np.convolve(samples**2, np.ones(1600), "same").argmax() / 16_000


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("a.mp3", "", ""),
        ("a.mp3", "-ar 22050", "-ar 44100 -ac 2"),
        ("a.ogg", "", "-serial_offset 9"),
        ("a.opus", "", "-serial_offset 9"),
        ("a.aac", "-ac 2", "-ac 6"),
        ("a.flac", "", ""),
    ],
)
def test_joined_files_are_read_to_the_end(name, first, second, tmp_path):
    written(tmp_path / name, ffmpeg(name, first) + ffmpeg(name, second))
    samples, messages = read(name)
    assert (
        len(samples) / 16_000 == pytest.approx(2 * SECONDS, abs=0.35) and "cut off" not in messages
    )
    assert samples[-60_000:].std() > 0.2 * samples[:60_000].std()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp3", "-q:a 2 -write_xing 0"),
        ("a.m4a", "-ac 8"),
        ("a.mkv", "-metadata title=\udcff\udcfe"),
        ("a.webm", ""),
        ("a.wma", ""),
        ("a.wav", "-c:a adpcm_ms"),
        ("a.ts", "-c:a mp2"),
    ],
)
def test_a_whole_file_is_read_whole_without_a_warning(name, options):
    ffmpeg(name, options)
    samples, messages = read(name)
    assert (len(samples) / 16_000, messages) == (pytest.approx(SECONDS, abs=0.2), "")


def test_an_ogg_file_with_a_flaw_in_its_tags_is_read(samples):
    with soundfile.SoundFile("a.ogg", "w", 16_000, 1) as file:
        file.title = "="
        file.write(samples)
    assert len(read("a.ogg")[0]) == pytest.approx(len(samples), abs=800)


def test_a_damaged_packet_costs_only_itself(samples, tmp_path):
    content = bytearray(ffmpeg("a.m4a", "-movflags faststart"))
    content[len(content) // 4 : len(content) // 4 + 900] = b"\xff" * 900
    heard, messages = read(written(tmp_path / "a.m4a", bytes(content)))
    assert "damaged" in messages
    assert loudest(heard[32_000:]) == pytest.approx(loudest(samples[32_000:]), abs=0.03)


def test_times_count_a_late_start_and_a_hole(samples):
    picture = "-f lavfi -i color=s=16x16:r=2:d=9"
    ffmpeg("late.mkv", "-c:a flac -c:v mjpeg", f"{picture} -itsoffset 3")
    assert loudest(read("late.mkv")[0]) == pytest.approx(loudest(samples) + 3, abs=0.03)
    ffmpeg("hole.mkv", r"-af asetpts=PTS+gte(T\,2)*2/TB -c:a pcm_s16le")
    assert len(read("hole.mkv")[0]) / 16_000 == pytest.approx(SECONDS + 2, abs=0.05)


def test_the_default_track_is_read_and_another_can_be_chosen():
    tracks = "-map 0 -map 1 -disposition:a:0 0 -disposition:a:1 default -c:a flac"
    ffmpeg("two.mkv", tracks, "-f lavfi -t 4 -i anullsrc")
    result = invoke("decode", "two.mkv")
    assert result.stdout.strip() == SAID and "--track" in result.stderr
    assert output("decode", "two.mkv", "--track", 1) == ""
    assert "no sound track 3" in refusal("decode", "two.mkv", "--track", 3)


def test_an_mp4_on_standard_input_is_read():
    with start("decode", "-", stdin=subprocess.PIPE) as child:
        assert b"in the garden" in child.communicate(ffmpeg("a.m4a"))[0]


@pytest.mark.parametrize(("rate", "is_telephone"), [(8000, True), (16_000, False)])
def test_the_telephone_band_is_judged_by_the_signal(samples, rate, is_telephone):
    bandwidth = Bandwidth(16_000)
    bandwidth.add(soxr.resample(soxr.resample(samples, 16_000, rate), rate, 16_000))
    assert bandwidth.is_telephone() == is_telephone
