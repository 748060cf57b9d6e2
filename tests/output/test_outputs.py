import contextlib
import gc
import html
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, output, rendered, start, written
from praatio import textgrid

from asrstar.audio.inputs import Sounds
from asrstar.output.sound import PageSound
from asrstar.results import Word

HOSTILE = '</script><b>"x"&-->'
JOBS = {"decode": ("decode", EXAMPLE), "align": ("align", EXAMPLE, EXAMPLE.with_suffix(".txt"))}


def test_words_and_names_stay_text(tmp_path):
    words = [Word(HOSTILE, 0.0, 1.0, 0.5)]
    assert json.loads(rendered("json", words, HOSTILE))["words"][0]["word"] == HOSTILE
    assert html.unescape(rendered("vtt", words)).count(HOSTILE) == 1
    assert all(
        "<b>" not in rendered(form, words) and rendered(form, words).count("-->") == 1
        for form in ("srt", "vtt")
    )
    grid = textgrid.openTextgrid(
        str(written(tmp_path / "a.TextGrid", rendered("textgrid", words))), False
    )
    assert grid.getTier("words").entries[0].label == HOSTILE


@pytest.mark.parametrize("job", JOBS)
def test_praatio_reads_the_textgrid(job, tmp_path):
    output(*JOBS[job], "-o", tmp_path / "a.TextGrid")
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), False)
    assert [
        entry.label.lower().strip(".") for entry in grid.getTier("words").entries
    ] == SAID.split()
    assert ("phones" in grid.tierNames) == (job == "align")


@pytest.mark.skipif(not shutil.which("sctk"), reason="sclite is not installed")
def test_sclite_accepts_the_ctm(tmp_path):
    output("decode", EXAMPLE, "-o", tmp_path / "a.ctm")
    channel = (tmp_path / "a.ctm").read_text().split()[1]
    stm = written(tmp_path / "a.stm", f"example {channel} speaker 0 5 {SAID}\n")
    command = [
        "sctk",
        "sclite",
        "-r",
        stm,
        "stm",
        "-h",
        tmp_path / "a.ctm",
        "ctm",
        "-o",
        "sum",
        "stdout",
    ]
    assert re.search(
        r"Sum/Avg *\| +1 +11 +\| *100\.0",
        subprocess.run(command, capture_output=True, text=True, check=True).stdout,
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_plays_a_clicked_word_and_follows_playback(tmp_path):
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    text = written(tmp_path / "t", SAID.replace("garden", "<b>garden</b>".replace("b>", ">")))
    output(
        "align",
        shutil.copy(EXAMPLE, tmp_path / "<img src=x>.flac"),
        text,
        "-o",
        tmp_path / "a.html",
    )
    with api.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            offline=True
        )
        page.goto((tmp_path / "a.html").as_uri())
        assert page.locator("img").count() == 0
        page.get_by_text("<>garden</>").click()
        api.expect(page.locator(".now")).to_have_text(re.compile("garden|until"))
        assert page.evaluate("document.querySelector('audio').currentTime") > 1.3


def test_a_terminal_gets_paragraphs_and_a_warning_does_not_wipe_its_last_line(samples, tmp_path):
    pty = pytest.importorskip("pty", reason="this system has no terminals to stand in for one")
    soundfile.write(
        path := tmp_path / "a.wav", [*samples, *0 * samples, *samples, *0 * samples], 16_000
    )
    path.write_bytes(path.read_bytes()[:-40_000])  # the warning that it is cut off comes last
    screen, terminal = pty.openpty()
    with start("decode", path, "-j1", stdout=terminal, stderr=terminal) as child:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as file:
            while piece := file.read(4096):
                shown += piece
    lines = [line.rpartition("\r\033[K")[2] for line in shown.decode().split("\r\n")]
    words = " ".join(line for line in lines if not line.startswith(("Warning", "Compiling")))
    assert child.returncode == 0 and "Warning" in shown.decode()
    assert words.split() == 2 * SAID.split() and lines[lines.index(SAID) + 1] == ""


def test_the_sound_of_a_page_that_is_given_up_ends_without_a_traceback(monkeypatch):
    ignored = []
    monkeypatch.setattr(sys, "unraisablehook", ignored.append)
    sound = PageSound(Sounds(16_000).form(16_000, False), 16_000)
    list(sound.copying([np.zeros((16_000, 1), np.float32)]))
    sound.cycle = sound  # as an exception's frames make one
    del sound
    gc.collect()
    assert not ignored
