"""The examples of docs/reference/python.md run, and pass mypy as a user's script would."""

import re
import shutil

import pytest
from helpers import ROOT, written

EXAMPLES = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.S
)


@pytest.mark.parametrize("number", range(len(EXAMPLES)))
def test_each_example_prints_the_examples_words(number, tmp_path, monkeypatch, capsys, request):
    if "whisper" in EXAMPLES[number]:
        request.getfixturevalue("hub")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[number], {})
    assert "children" in capsys.readouterr().out


def test_the_examples_pass_mypy_and_a_misuse_does_not(tmp_path, monkeypatch):
    mypy = pytest.importorskip("mypy.api", reason="the dev extra is not installed")
    misuse = "import asrstar\nasrstar.Recognizer().transcribe('a').segments[0].text + 1\n"
    scripts = [written(tmp_path / f"script{at}.py", x) for at, x in enumerate([misuse, *EXAMPLES])]
    monkeypatch.chdir(ROOT)
    report = mypy.run(["--strict", "--follow-imports", "silent", *map(str, scripts)])[0]
    assert re.findall(r"script(\d+)\.py:\d+: error", report) == ["0"], report
