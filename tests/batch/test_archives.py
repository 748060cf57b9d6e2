"""Results by their inputs' folders or beside them, names that keep their owners, and the report."""

import csv
import json
import os
import random
import shutil
from pathlib import Path

import pytest
import soundfile
import surface
from helpers import EXAMPLE, SAID, invoke, output, refusal, written

from asrstar.errors import AsrstarError, log
from asrstar.output.report import Summary, write_report
from asrstar.tasks.decode import Product, Task


@pytest.fixture
def heard(monkeypatch, tmp_path):
    """Stands in for recognition: a recording's text is its content. Lists what was done."""

    class Done(list):
        stop_after = None

    def hear(task, recording, *_):
        if len(done) == done.stop_after:
            raise KeyboardInterrupt
        done.append(text := Path(recording.audio).read_text())
        if text == "broken":
            raise AsrstarError(f"{recording.audio}: is damaged.")
        if text == "noisy":
            log.warning("%s: hard to hear.", recording.audio)
        summary = Summary(2.0, "en", 5, 0.5 if text == "noisy" else 0.1, 0.0)
        return Product(dict.fromkeys(task.formats, text), summary, None, None)

    done = Done()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Task, "__call__", hear)
    monkeypatch.setattr(Task, "warm_up", lambda _: None)
    return done


def tapes(**texts):
    """As y1970_a="text", for tapes/y1970/a.wav."""
    for name, text in texts.items():
        written(Path("tapes", *name.split("_")).with_suffix(".wav"), text)


def results(folder, ending="txt"):
    found = Path(folder).rglob(f"*.{ending}")
    return {path.relative_to(folder).with_suffix("").as_posix(): path.read_text() for path in found}


def batch(*arguments):
    return invoke("decode", *arguments, "--jobs", 1)


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t" if str(path).endswith("tsv") else ","))


def test_a_tree_keeps_the_inputs_folders_also_for_a_part_of_them(heard):
    tapes(x_box_a="one", y_box_a="two")
    batch("tapes", "-o", "texts", "--tree")
    tapes(y_box_b="three")
    batch("tapes/y/box/b.wav", "tapes/y/box/a.wav", "-o", "texts", "--tree")
    assert results("texts") == {"x/box/a": "one", "y/box/a": "two", "y/box/b": "three"}
    assert heard == ["one", "two", "three"]


def test_beside_replaces_nobodys_file_and_takes_no_result_for_a_change(heard):
    tapes(x_a="one", y_a="two")
    written(Path("tapes/x/a.mp3"), "three")
    written(Path("tapes/y/a.srt"), "typed")
    for _ in range(2):
        assert "not written by asrstar" in refusal(
            "decode", "tapes", "--beside", "--format", "txt,srt", "-j1"
        )
    assert results("tapes") == {"x/a": "three", "x/a-wav": "one", "y/a": "two"}
    assert (results("tapes", "srt")["y/a"], len(heard)) == ("typed", 3)


@pytest.mark.parametrize("place", [("-o", "texts/"), ("-o", "texts/", "--tree"), ("--beside",)])
@pytest.mark.parametrize("seed", range(3))
def test_through_additions_removals_and_stops_each_has_its_own_result_made_once(place, seed, heard):
    chance, present, names, made = random.Random(seed), {}, {}, set()
    home = "texts" if "-o" in place else "tapes"
    paths = [
        f"tapes/{x}/{y}/{z}" for x in "pqr" for y in "ab" for z in ("t.wav", "t.mp3", "t-2.wav")
    ]
    for step in range(25):
        for path in chance.sample(paths, 2):
            if path in present and len(present) > 1:
                os.remove(path)
                del present[path]
            else:
                present[path] = written(Path(path), path).read_text()
                os.utime(path, (1, 1))
        formats = chance.choice([["txt"], ["srt"], ["txt", "srt"]])
        heard.clear()
        heard.stop_after = chance.choice([None, None, 0, 1, 2])
        status = batch("tapes", *place, "--format", ",".join(formats)).exit_code
        assert status in ((0,) if heard.stop_after is None else (0, 130))
        assert not [text for text in heard if all((text, x) in made for x in formats)], step
        for ending in ("txt", "srt"):
            found = results(home, ending)
            assert all(names.setdefault(text, name) == name for name, text in found.items())
            assert len(set(names.values())) == len(names)
            assert status or ending not in formats or set(present) <= set(found.values())
            made |= {(text, ending) for text in found.values()}


def test_a_moved_archive_resumes_and_a_copy_gets_its_own_result(heard):
    tapes(x_box_a="one", y_box_a="two")
    batch("tapes", "-o", "texts/")
    before = results("texts")
    os.rename("tapes/x", "tapes/z")
    assert "Skipping 2 of 2" in batch("tapes", "-o", "texts/").stderr
    tapes(w_box_a="two", x_box_a="new")
    batch("tapes/w", "tapes/x", "-o", "texts/")
    assert before.items() < results("texts").items() and len(results("texts")) == 4


def test_a_name_is_free_again_once_its_results_are_deleted(heard):
    tapes(x_a="one", y_a="two")
    batch("tapes/x", "-o", "texts/")
    os.remove("texts/a.txt")
    assert (batch("tapes/y", "-o", "texts/").stderr, results("texts")) == ("", {"a": "two"})


def test_a_result_from_before_its_recording_changed_is_pointed_out(heard):
    tapes(a="one")
    batch("tapes", "-o", "texts/", "--format", "srt")
    tapes(a="another")
    assert "a.srt was made before" in batch("tapes", "-o", "texts/").stderr


def test_an_archive_of_an_earlier_release_grows_and_its_results_keep_their_owners(tmp_path):
    old = Path(__file__).parent.parent / "released" / "796e828" / "archive"
    texts, archive = shutil.copytree(old, tmp_path / "texts"), surface.archive(tmp_path)
    (archive / "1960" / "box").mkdir(parents=True)
    samples = soundfile.read(EXAMPLE)[0]
    soundfile.write(archive / "1960" / "box" / "side-a.wav", samples[34_000:], 16_000)
    output("decode", archive, "-o", texts, "-j1")
    assert results(old).items() < results(texts).items()
    assert results(texts)["side-a-3"].endswith("went down\n")


def test_a_rerun_loads_no_model_and_notices_a_changed_grammar(tmp_path, monkeypatch):
    grammar = written(tmp_path / "grammar", SAID)
    command = ("decode", EXAMPLE, "--grammar", grammar, "-o", f"{tmp_path}/out/", "--format")
    output(*command, "txt,json", "--report", tmp_path / "first.csv")
    assert json.loads((tmp_path / "out" / "example.json").read_text())["audio"] == str(EXAMPLE)
    with monkeypatch.context() as patch:
        patch.setattr(Task, "engine", property(lambda _: pytest.fail("a model was loaded")))
        assert "Skipping 1" in invoke(*command, "txt", "--report", tmp_path / "again.csv").stderr
    assert rows(tmp_path / "first.csv") == rows(tmp_path / "again.csv")
    written(grammar, SAID.replace("sun", "son"))
    output(*command, "txt")
    assert "son" in results(tmp_path / "out")["example"]


def test_the_report_has_failed_then_doubtful_recordings_first_and_resumed_ones_too(heard):
    tapes(a="fine", b="noisy", c="broken")
    for report in ("first.csv", "again.tsv"):
        assert batch("tapes", "-o", "texts/", "--report", report).exit_code == 1
        assert [list(row.values()) for row in rows(report)] == [
            ["tapes/c.wav", "", "", "", "1.0", "", "is damaged."],
            ["tapes/b.wav", "2.0", "en", "5", "0.5", "0.0", "hard to hear."],
            ["tapes/a.wav", "2.0", "en", "5", "0.1", "0.0", ""],
        ]
    assert heard == ["fine", "noisy", "broken", "broken"]


def test_one_recordings_report_expects_more_errors_in_noise(samples, tmp_path):
    noise = [random.Random(at).gauss(0, 0.05) for at in range(len(samples))]
    soundfile.write(tmp_path / "noisy.wav", samples + noise, 16_000)
    shares = []
    for audio in (EXAMPLE, tmp_path / "noisy.wav"):
        text = output("decode", audio, "--report", tmp_path / "r.csv")
        (row,) = rows(tmp_path / "r.csv")
        assert int(row["words"]) == len(text.split())
        assert float(row["seconds"]) == pytest.approx(len(samples) / 16_000, abs=1e-3)
        shares.append(float(row["expected_errors"]))
    assert 0 < shares[0] < shares[1]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1.wav", "-2.wav", "@a.wav", "007", "1-2", 'a,"b"\n.wav', "é.wav"]
    write_report(str(tmp_path / "r.csv"), [(x, Summary().warned(["=A1"])) for x in names])
    found = rows(tmp_path / "r.csv")
    assert [row["audio"] for row in found] == [f"./{x}" for x in names[:5]] + names[5:]
    assert {row["warnings"] for row in found} == {"'=A1"}


def test_training_says_that_a_text_is_our_own_until_it_is_corrected(heard):
    tapes(a="one", b="two")
    batch("tapes", "--beside")
    written(Path("tapes/b.txt"), "corrected")
    assert "1 of 2 texts, such as tapes/a.txt" in invoke("train", "tapes", "-o", "m", "-j1").stderr


@pytest.mark.parametrize(
    "flags",
    [
        ("-o", "file/a.txt"),
        ("-o", "file/texts/"),
        ("--report", "file/r.csv"),
        ("--report", "tapes"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(flags, heard):
    tapes(a="one", b="two")
    written(Path("file"), "")
    assert "cannot be written" in refusal("decode", "tapes", "-j1", *flags) and not heard
