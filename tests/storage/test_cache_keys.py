"""What the cache reuses, and what it deletes."""

import os
import time

import pytest

from asrstar.storage import cache, sources

DAY = 86_400


def written(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture
def forget():
    def forget():
        for remembered in (sources.key_of, sources._source, sources._file_of, cache.source_key):
            remembered.cache_clear()

    yield forget
    forget()


def test_keys_change_with_a_constant_two_imports_away(tmp_path, monkeypatch, forget):
    monkeypatch.setattr(sources, "PACKAGE", package := tmp_path / "asrstar")
    maker = written(
        package / "models/lexical/maker.py", "from asrstar.kernels import (\n    step,\n)\n"
    )
    written(package / "kernels/step.py", "from asrstar.kernels.new_sizes import WIDTH\n")

    def keys(width, other):
        written(package / "kernels/new_sizes.py", f"WIDTH = {width}\n")
        written(package / "kernels/other.py", other)
        forget()
        return {sources.key_of(maker)}, {cache.source_key()}

    before = keys(1, "")
    assert keys(1, "unrelated = 1") == before
    assert all(new != old for new, old in zip(keys(2, ""), before))


def test_only_other_releases_long_unused_folders_are_deleted(tmp_path):
    ours = sources.key_of(sources.PACKAGE / "kernels/panels.py")
    days_since_read = {
        "kernels-0123abcd": 90,
        "compiled-0123abcd": 90,
        "compiled-4567abcd": 3,
        "compiled-by-the-user": 90,
        "frame-scores": 90,
        f"kernels-{ours}": 90,
        f"compiled-{cache.source_key()}": 90,
    }
    now = time.time()
    for name, days in days_since_read.items():
        os.utime(written(tmp_path / name / "file"), (now - days * DAY, now - 90 * DAY))
        os.utime(tmp_path / name, (now, now - 90 * DAY))
    cache.note_use(tmp_path / "kernels-absent")
    assert {path.name for path in tmp_path.iterdir()} == set(list(days_since_read)[2:])
