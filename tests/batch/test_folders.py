"""A folder gives all its recordings, and a result replaces nothing that is not ours."""

import contextlib
import os
import shutil
import stat

import pytest
import soundfile
from helpers import EXAMPLE, SAID, invoke, output, refusal, written

from asrstar.batch import workers
from asrstar.corpus.recordings import find_recordings
from asrstar.errors import capture_warnings
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


@pytest.fixture
def talks(tmp_path):
    written(tmp_path / "talks" / "talk.flac", EXAMPLE.read_bytes())
    return tmp_path / "talks"


def test_a_folder_gives_what_can_be_read_once_and_keeps_its_ids(talks, tmp_path):
    shutil.copy(EXAMPLE, talks / "talk.avi")
    written(tmp_path / "elsewhere" / "far.flac", EXAMPLE.read_bytes())
    with contextlib.suppress(OSError):
        (talks / "link").symlink_to(tmp_path / "elsewhere")
        (talks / "loop").symlink_to(talks)
    if not (talks / "link").exists():  # Windows needs a privilege, and Wine only pretends
        pytest.skip("symbolic links cannot be made here")
    with capture_warnings():
        found = {item.id: os.path.basename(item.audio) for item in find_recordings([talks])}
    assert (found["talk"], found["far"], len(found)) == ("talk.flac", "far.flac", 3)


def test_a_typed_or_edited_text_is_kept(talks, tmp_path):
    typed = written(talks / "talk.txt", "Typed by hand.")
    assert "not written by asrstar" in refusal("decode", talks, "-o", f"{talks}/")
    output("decode", talks, "-o", tmp_path / "out")
    edited = written(tmp_path / "out" / "talk.txt", "Corrected.")
    assert "edited" in refusal("decode", talks, "-o", tmp_path / "out", "--preset", "fast")
    assert (typed.read_text(), edited.read_text()) == ("Typed by hand.", "Corrected.")


def test_another_recordings_result_is_kept(talks, tmp_path, samples):
    output("decode", talks, "-o", tmp_path / "out")
    soundfile.write(tmp_path / "talk.wav", samples[:30_000], 16_000)
    assert "another recording" in refusal("decode", tmp_path / "talk.wav", "-o", tmp_path / "out")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_an_overwritten_file_keeps_its_mode(tmp_path):
    written(tmp_path / "a.txt", "").chmod(0o600)
    output("decode", EXAMPLE, "-o", tmp_path / "a.txt")
    assert stat.S_IMODE((tmp_path / "a.txt").stat().st_mode) == 0o600


def test_an_ending_that_names_a_missing_format_gets_a_warning(tmp_path):
    assert "writes plain text" in invoke("decode", EXAMPLE, "-o", tmp_path / "a.xlsx").stderr
    assert (tmp_path / "a.xlsx").read_text().strip() == SAID


def test_a_kaldi_segment_names_its_channel_and_a_ctm_carries_it(samples, tmp_path):
    soundfile.write(tmp_path / "call.wav", list(zip(samples[::-1], samples)), 16_000)
    written(tmp_path / "segments", "turn call 0 4.1 B\n")
    lines = output(
        "decode", "--list", written(tmp_path / "wav.scp", "call call.wav\n"), "--format", "ctm"
    )
    assert [line.split()[1::3] for line in lines.splitlines()] == [
        ["2", word] for word in SAID.split()
    ]


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_CACHE", str(tmp_path))
    cache.cached("thing", "key", lambda: Bundle({"made": 1}, {}))
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert cache.cached("thing", "key", lambda: Bundle({"made": 2}, {})).facts == {"made": 1}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 2),
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_quota_limits_the_cores(files, cores, tmp_path, monkeypatch):
    for name, content in files.items():
        written(tmp_path / name, content)
    monkeypatch.setattr(workers, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert workers.all_cores() == cores


def test_a_threads_warnings_stay_with_its_own_item():
    from concurrent.futures import ThreadPoolExecutor
    from threading import Barrier

    from asrstar.batch.outcome import attempt
    from asrstar.errors import log

    both = Barrier(2)

    def work(name):
        both.wait()
        log.warning(name)
        both.wait()

    with ThreadPoolExecutor(2) as threads:
        outcomes = threads.map(lambda name: attempt(work, name), "ab")
    assert [[text for _, text, _ in outcome.messages] for outcome in outcomes] == [["a"], ["b"]]
