"""Data from a wheel, with a folder of the test's own for pip's index."""

import hashlib
import importlib.util
import zipfile

import pytest
from helpers import EXAMPLE, SAID

from asrstar import AsrstarError, Recognizer
from asrstar.settings import defaults
from asrstar.storage.wheels import Wheel, unpack


@pytest.fixture
def index(tmp_path, monkeypatch):
    (folder := tmp_path / "index").mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    return folder


@pytest.fixture
def wheel(index):
    path = index / "toy-1.0-cp313-cp313-manylinux2014_x86_64.whl"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("toy/data/words/list", "one two")
        archive.writestr("toy/code.py", "")
        archive.writestr("toy-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        about = "Metadata-Version: 2.1\nName: toy\nVersion: 1.0\n"
        archive.writestr("toy-1.0.dist-info/METADATA", about)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Wheel("toy==1.0", "3.13", "manylinux2014_x86_64", digest)


def hide(package, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: (name != package and find(name, *rest)) or None,
    )


@pytest.mark.parametrize("hidden", ["", "pip"])
def test_only_the_data_is_unpacked(wheel, hidden, tmp_path, monkeypatch):
    hide(hidden, monkeypatch)
    home = tmp_path / "home"
    unpack(wheel, "toy/data", home / "toy")
    assert [x.relative_to(home).parts for x in home.rglob("*") if x.is_file()] == [
        ("toy", "words", "list")
    ]
    assert (home / "toy/words/list").read_text() == "one two"


def test_another_file_under_the_same_name_is_refused(wheel, tmp_path):
    with pytest.raises(AsrstarError, match="not its makers' file"):
        unpack(wheel._replace(sha256="0" * 64), "toy/data", tmp_path / "home" / "toy")
    assert not list((tmp_path / "home").iterdir())


@pytest.fixture
def without_sphinx(index, tmp_path, monkeypatch):
    hide("pocketsphinx", monkeypatch)
    monkeypatch.setenv("ASRSTAR_MODELS", str(tmp_path / "models"))


def test_offline_the_missing_model_gets_one_line(without_sphinx):
    with pytest.raises(AsrstarError, match=r"^en-us is not on .* pip says .*download en-us.*$"):
        defaults.dictionary()


def test_transcribing_needs_none_of_it(hub, without_sphinx, tmp_path):
    text = Recognizer("whisper-base", hotwords=["garden"]).transcribe(EXAMPLE).text
    assert SAID.split()[1] in text.lower() and not (tmp_path / "models").exists()
