"""Damage is told, and the clock is kept, wherever a container can tell. FFmpeg makes the files."""

import contextlib
import functools
import io
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE

from asrstar.audio.files import open_file
from asrstar.errors import AsrstarError, capture_warnings

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="FFmpeg is not installed")
SECONDS = 4 * 4.146

# The harms that each shows (see docs/reference/inputs.md), and those after which its clock holds.
ALL, LENGTH, NONE = {"cut", "zero", "drop"}, {"cut", "drop"}, set()
BOTH = {"zero", "drop"}
KINDS = {
    "a.wav": ("", LENGTH, NONE),
    "rf64.wav": ("-rf64 always", LENGTH, NONE),
    **{f"a.{kind}": ("", LENGTH, NONE) for kind in ("w64", "aiff", "caf", "au", "sph")},
    **{f"a.{kind}": ("", ALL, BOTH) for kind in ("flac", "ogg", "opus", "webm", "wma")},
    "a.mkv": ("-c:a aac -cluster_time_limit 1000", ALL, BOTH),
    "a.flv": ("-c:a aac", ALL, BOTH),
    "a.ts": ("-c:a mp2", ALL, BOTH),
    "a.mpg": ("-ar 32000", BOTH, BOTH),
    "a.m4a": ("-movflags faststart", ALL, {"zero"}),
    "fragments.mp4": ("-movflags empty_moov -frag_duration 2000000", ALL, {"zero"}),
    "a.avi": ("", ALL, NONE),
    "a.mp3": ("-q:a 5", ALL, BOTH),
    "bare.mp3": ("-write_xing 0", {"zero"}, {"zero"}),
    "a.aac": ("", {"zero"}, {"zero"}),
    "a.ac3": ("-ar 32000", {"zero"}, {"zero"}),
}


@functools.cache
def made(name, options=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        if name == "a.sph":
            soundfile.write(path, np.tile(soundfile.read(EXAMPLE)[0], 4), 16_000, format="NIST")
        else:
            options = KINDS[name][0] if options is None else options
            command = ["ffmpeg", "-v", "error", "-stream_loop", "3", "-i", EXAMPLE]
            subprocess.run([*command, *options.split(), path], check=True, stdin=subprocess.DEVNULL)
        return path.read_bytes()


def read(content, *span):
    """The samples, their rate and the warnings."""
    with capture_warnings() as messages, open_file(io.BytesIO(content)) as audio:
        if span:
            audio.trim(*span)
        samples = np.concatenate(list(audio.chunks()))[:, 0]
    return samples, audio.form.rate, " ".join(text for _, text, _ in messages)


def harmed(content, harm, start, stop):
    rest = {"cut": b"", "zero": bytes(stop - start) + content[stop:], "drop": content[stop:]}
    return content[:start] + rest[harm]


@pytest.mark.parametrize("name", KINDS)
def test_a_whole_file_gets_no_warning(name):
    samples, rate, told = read(made(name))
    assert (len(samples) / rate, told) == (pytest.approx(SECONDS, abs=0.3), "")


@pytest.mark.skipif(not shutil.which("sox"), reason="SoX is not installed")
@pytest.mark.parametrize(
    "kind", ["wav", "w64", "aiff", "caf", "au", "sph", "flac", "ogg", "amr-nb"]
)
def test_a_whole_file_from_sox_gets_no_warning(kind, tmp_path):
    if subprocess.run(["sox", EXAMPLE, tmp_path / f"a.{kind}"], capture_output=True).returncode:
        pytest.skip(f"this SoX cannot write {kind}")
    samples, rate, told = read((tmp_path / f"a.{kind}").read_bytes())
    assert (len(samples) / rate, told) == (pytest.approx(SECONDS / 4, abs=0.2), "")


@pytest.mark.parametrize("name", KINDS)
def test_no_second_is_lost_or_shifted_without_a_warning(name):
    content, (_, shown, keeps_clock) = made(name), KINDS[name]
    whole, rate, _ = read(content)
    random = np.random.default_rng(len(name))
    for harm in 4 * sorted(shown):
        start = int(random.uniform(0.15, 0.5) * len(content))
        stop = start + int(random.uniform(0.08, 0.2) * len(content))
        samples, _, told = read(harmed(content, harm, start, stop))
        assert told, (harm, start, stop)
        if harm in keeps_clock:
            # With no header, the length of a loss is worked out from its bytes.
            slack = 0.5 if name == "a.aac" else 0.15
            assert len(samples) / rate == pytest.approx(len(whole) / rate, abs=slack)
            first, last = map(float, re.search(r"from (\S+) to (\S+) s", told).groups())
            assert first - 1 < start / len(content) * SECONDS < last + 1, (harm, told)


@pytest.mark.parametrize("name", ["a.ogg", "a.opus", "a.flac", "a.webm"])
def test_the_sound_after_damage_is_in_its_place(name):
    content = made(name)
    whole, rate, _ = read(content)
    samples, _, told = read(harmed(content, "zero", len(content) // 5, len(content) * 2 // 5))
    first = int((float(re.search(r"to (\S+) s", told)[1]) + 0.2) * rate)
    levels = (x[first : first + rate // 2].reshape(10, -1).std(axis=1) for x in (samples, whole))
    assert np.allclose(*levels, atol=0.03)


@pytest.mark.parametrize("name", ["a.ogg", "a.ts"])
def test_reading_goes_on_after_a_long_run_of_zeros(name):
    content = made(name)
    middle = len(content) // 2
    samples, rate, told = read(content[:middle] + bytes(400_000) + content[middle + 5000 :])
    assert len(samples) / rate == pytest.approx(SECONDS, abs=0.3) and "damaged" in told


@pytest.mark.parametrize("name", ["a.mp3", "bare.mp3", "a.aac", "a.ogg", "a.wma", "a.ts"])
def test_a_download_whose_second_half_is_zeros_is_told(name):
    content = made(name)
    assert "cut off" in read(harmed(content, "zero", len(content) // 2, len(content)))[2]


def test_a_wav_whose_data_size_is_stale_is_read_whole():
    content = made("a.wav")
    size = content.index(b"data") + 4
    samples, _, told = read(content[:size] + (9000).to_bytes(4, "little") + content[size + 4 :])
    assert np.array_equal(samples, read(content)[0]) and "header" in told


@pytest.mark.parametrize(
    "trailer", [b"id3 " + (9000).to_bytes(4, "little") + b"x" * 9000, bytes(9000)]
)
def test_tags_and_padding_after_a_wav_are_no_sound(trailer):
    samples, _, told = read(made("a.wav") + trailer)
    assert np.array_equal(samples, read(made("a.wav"))[0]) and not told


@pytest.mark.parametrize("name", ["a.mp3", "bare.mp3", "a.aac"])
def test_the_tags_of_joined_files_are_no_damage(name):
    picture = np.random.default_rng(0).bytes(128 * 200).replace(b"\xff", b"x")
    tag = b"ID3\3\0\0\0\1\x48\0" + picture
    samples, rate, told = read(2 * (tag + made(name) + b"TAG" + bytes(125)))
    assert (len(samples) / rate, told) == (pytest.approx(2 * SECONDS, abs=0.5), "")


def test_a_long_gap_in_a_broadcast_is_counted_and_a_leap_of_hours_told():
    samples, rate, told = read(made("a.ts") + made("b.ts", "-c:a mp2 -output_ts_offset 60"))
    assert len(samples) / rate == pytest.approx(60 + SECONDS, abs=0.3) and "hole" in told
    samples, rate, told = read(made("b.mkv", r"-af asetpts=PTS+gte(T\,8)*30000/TB -c:a pcm_u8"))
    assert len(samples) / rate == pytest.approx(SECONDS, abs=0.3)
    assert "jumps by +30000 s" in told and "cut off" not in told


def test_a_pause_that_a_recorder_left_is_no_damage():
    samples, rate, told = read(made("b.webm", r"-af asetpts=PTS+gte(T\,8)*3/TB"))
    assert (len(samples) / rate, told) == (pytest.approx(SECONDS + 3, abs=0.1), "")


def test_aac_whose_rate_changes_keeps_its_length():
    samples, rate, _ = read(made("a.aac") + made("b.aac", "-ar 22050"))
    assert len(samples) / rate == pytest.approx(2 * SECONDS, abs=0.4)


@pytest.mark.parametrize("name", KINDS)
def test_a_part_is_that_part_of_the_whole(name):
    whole, rate, _ = read(made(name))
    part = read(made(name), 9.5, 12)[0]
    # Matroska's time stamps are whole milliseconds.
    shifts = range(-rate // 400, rate // 400) if name in ("a.mkv", "a.webm") else [0]
    first = int(9.5 * rate)
    errors = (np.std(part - whole[first + shift :][: len(part)]) for shift in shifts)
    assert len(part) == 2.5 * rate and min(errors) < 0.1 * part.std()


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.opus", "a.m4a", "a.mkv"])
def test_what_lies_before_a_part_is_not_decoded(name):
    content = made(name)
    spoilt = harmed(content, "zero", len(content) // 4, len(content) // 4 + 2000)
    with open_file(io.BytesIO(spoilt)) as audio:
        sought = audio._source.seek(int(13 * audio.form.rate))
        assert sum(map(len, sought)) / audio.form.rate == pytest.approx(SECONDS - 13, abs=0.2)
        with capture_warnings() as messages:
            audio._source.damage.tell(0, SECONDS)
    assert not messages


def test_a_part_of_chained_ogg_is_on_the_whole_file_s_clock():
    content = 2 * made("a.opus")
    whole, rate, _ = read(content)
    assert np.array_equal(read(content, 10, 20)[0], whole[10 * rate : 20 * rate])


def test_only_damage_in_the_part_is_told_and_a_start_past_the_end_refused():
    content = made("a.flv")
    spoilt = harmed(content, "zero", len(content) // 5, len(content) // 4)
    assert "damaged" in read(spoilt, 1, 8)[2] and not read(spoilt, 8, 12)[2]
    for name in ("a.wav", "a.opus", "a.m4a", "a.mp3"):
        with pytest.raises(AsrstarError, match="ends before 60 s"):
            read(made(name), 60, 70)


@pytest.mark.parametrize("name", KINDS)
def test_a_mangled_file_is_read_or_refused(name):
    content, random = made(name)[:12_000], np.random.default_rng(1)
    for _ in range(10):
        mangled = bytearray(content)
        for place in (random.random(3) ** 4 * len(content)).astype(int):
            mangled[place : place + random.integers(5)] = random.bytes(random.integers(5))
        with (
            contextlib.suppress(AsrstarError),
            capture_warnings(),
            open_file(io.BytesIO(mangled)) as audio,
        ):
            audio.trim(random.choice([0, 6]), 20)
            assert all(chunk.ndim == 2 for chunk in audio.chunks())
