"""Nothing is lost to a power cut, and nothing is run that another user could have written."""

import os
import sys
import time

import numpy as np
import pytest
from helpers import EXAMPLE, written

from asrstar import AsrstarError
from asrstar.batch.folder import slots_of
from asrstar.batch.owners import safe_name
from asrstar.corpus.recordings import Recording
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle
from asrstar.storage.atomic import replacing

with_modes = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")


def slot_in(folder):
    return slots_of([Recording("a", str(EXAMPLE))], [folder], ["a"], [".txt"])[0]


@pytest.mark.parametrize("left", [b"", bytes(32), b'{"version": 3, "', b"{"])
def test_a_stamp_that_cannot_be_read_protects_its_result(tmp_path, left):
    slot_in(tmp_path).write(".txt", "heard")
    written(tmp_path / ".asrstar" / "a.txt.done", left)
    written(tmp_path / "a.txt", "corrected")
    with pytest.raises(AsrstarError, match="stamp cannot be read"):
        slot_in(tmp_path).write(".txt", "heard again")
    assert (tmp_path / "a.txt").read_text() == "corrected"


def test_a_result_reaches_the_disk_before_its_stamp(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    slot_in(tmp_path).write(".txt", "heard")
    result, stamp = (os.stat(tmp_path / x).st_ino for x in ("a.txt", ".asrstar/a.txt.done"))
    assert synced.index(result) < synced.index(stamp)


def test_dead_drafts_are_swept_up_and_no_other_file(tmp_path):
    ages = {".a.srt.0123abcd.part": 60, ".b.srt.0123abcd.part": 1e6}
    kept = {".c.srt.0123abcd.part": 60, "film.part": 1e6}
    for name, age in (ages | kept).items():
        os.utime(written(tmp_path / name, "half"), (time.time() - age,) * 2)
    with replacing(tmp_path / "a.srt") as file:
        file.write(b"whole")
    assert set(os.listdir(tmp_path)) == {"a.srt", *kept}


def test_a_living_writers_draft_is_kept_however_old(tmp_path):
    from asrstar.storage import drafts

    with replacing(tmp_path / "a.srt") as slow:
        os.utime(slow.name, (0, 0))
        drafts._drafts_in.cache_clear()  # as another process would see the folder
        with replacing(tmp_path / "a.srt") as quick:
            quick.write(b"quick")
        slow.write(b"slow")
    assert (tmp_path / "a.srt").read_bytes() == b"slow"


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def stored(text, key="key", **more):
    """The text in the cache under a key, which is `text` if the cache had none to trust."""
    bundle = Bundle({"text": text}, {"weight": np.zeros(1000, np.uint8)})
    return cache.cached("note", key, lambda: bundle, __file__, **more).facts["text"]


@with_modes
@pytest.mark.parametrize("opened", [".", "*/note-key"])
def test_what_others_could_have_written_is_made_again_and_then_kept(home, opened):
    stored("theirs")
    (home if opened == "." else next(home.glob(opened))).chmod(0o777)
    assert [stored("ours"), stored("a third")] == ["ours", "ours"]


@with_modes
def test_another_users_file_is_not_used_and_roots_is(home, monkeypatch):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    stored("theirs")
    os.chown(next(home.glob("*/note-key")), 4242, 4242)
    assert stored("root's") == "root's"
    monkeypatch.setattr(os, "geteuid", lambda: 4243)
    assert stored("ours") == "root's"


@with_modes
def test_a_loose_umask_opens_nothing_in_the_cache(home):
    before = os.umask(0)
    try:
        assert [stored("first"), stored("second")] == ["first", "first"]
    finally:
        os.umask(before)
    assert not any(path.stat().st_mode & 0o022 for path in (home, *home.rglob("*")))


def test_a_lock_that_cannot_be_taken_stops_nothing(home):
    (cache.folder_for(__file__) / "note-key.lock").mkdir(parents=True)
    assert [stored("first"), stored("second")] == ["first", "first"]


def test_a_bounded_kind_keeps_what_was_used_last(home):
    for age, key in enumerate("abc"):
        stored(key, key, most_bytes=4000)
        os.utime(next(home.glob(f"*/note-{key}")), (age, age))
    stored("a", "a", most_bytes=4000)
    stored("d", "d", most_bytes=4000)
    assert sorted(path.name[-1] for path in home.glob("*/note-?")) == ["a", "c", "d"]


def test_names_that_windows_forbids_are_changed_only_there(monkeypatch):
    names = ["10:30", "why?", 'a"b', "a|b", "<a>", "a*", "nul", "COM1.old"]
    monkeypatch.setattr(sys, "platform", "linux")
    assert list(map(safe_name, names)) == names
    monkeypatch.setattr(sys, "platform", "win32")
    changed = list(map(safe_name, names))
    assert not set("".join(changed)) & set(':*?"<>|') and len(set(changed) - set(names)) == 8
    assert safe_name("console") == "console"
