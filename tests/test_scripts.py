"""What scripts rely on: --quiet, --verbose, --strict, saved flags and completion."""

import io
import json
import logging
import multiprocessing

import numpy as np
import pytest
import soundfile
import surface
from asrstar.cli.main import main
from asrstar.cli.verbosity import show_messages
from click.shell_completion import ShellComplete
from helpers import EXAMPLE, SAID, invoke, output, refusal, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar.batch import pool


@pytest.fixture
def decode(tmp_path):
    return "decode", "--grammar", written(tmp_path / "grammar", SAID), "--jobs", 1


@pytest.fixture
def cut_off(samples, tmp_path):
    """A WAV file that holds all the words, and less sound than its header says."""
    whole = io.BytesIO()
    soundfile.write(whole, np.concatenate([samples, np.zeros(32_000)]), 16_000, format="WAV")
    return written(tmp_path / "tapes" / "cut.wav", whole.getvalue()[:-40_000])


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_DEFAULTS", str(tmp_path / "defaults.toml"))
    return lambda text: written(tmp_path / "defaults.toml", text)


def test_every_command_can_be_quiet_or_verbose():
    for name in surface.command_names():
        assert {"-q", "--quiet", "-v", "--verbose"} <= set(surface.flags_of(name)), name


def test_quiet_leaves_only_errors_and_the_report_keeps_the_warnings(decode, cut_off, tmp_path):
    written(cut_off.with_name("empty.wav"), b"")
    run = invoke(*decode, cut_off.parent, "-q", "--report", tmp_path / "report.csv")
    assert [line.split(":")[0] for line in run.stderr.splitlines()] == ["Error"]
    assert "cut off" in (tmp_path / "report.csv").read_text()
    assert "Warning" in invoke(*decode, cut_off).stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_verbose_tells_where_the_time_went_also_in_workers(decode, cut_off, jobs, monkeypatch):
    monkeypatch.setattr("asrstar.cli.verbosity._LEAST_SECONDS", 0)
    told = invoke(*decode, cut_off, EXAMPLE, "--jobs", jobs, "-v").stderr.splitlines()[-1]
    assert told.startswith("Took") and "search" in told


def test_strict_gives_3_for_damage_also_in_a_rerun_and_1_wins(decode, cut_off, tmp_path):
    assert invoke(*decode, EXAMPLE, "--strict").exit_code == 0
    assert invoke(*decode, cut_off).exit_code == 0
    alone = invoke(*decode, cut_off, "--strict")
    assert (alone.exit_code, alone.stdout.strip()) == (3, SAID)
    batch = (*decode, cut_off.parent, "-o", tmp_path / "texts", "--strict")
    first, again = invoke(*batch), invoke(*batch)
    assert (first.exit_code, again.exit_code) == (3, 3) and "Skipping" in again.stderr
    assert (tmp_path / "texts" / "cut.txt").read_text().strip() == SAID
    written(cut_off.with_name("empty.wav"), b"")
    assert invoke(*batch).exit_code == 1


def test_saved_flags_count_and_typed_ones_win(decode, saved, cut_off, tmp_path):
    saved('[decode]\nformat = "json"\nquiet = true\n[lm.train]\norder = 2\n')
    run = invoke(*decode, cut_off)
    assert (json.loads(run.stdout)["text"], run.stderr) == (SAID, "")
    assert output(*decode, EXAMPLE, "--format", "txt") == SAID
    assert "Warning" in invoke(*decode, cut_off, "-v").stderr
    saved('[decode]\nformat = ["json", "txt"]\nbeside = true\n')
    output(*decode, EXAMPLE, "-o", tmp_path / "a.vtt")
    assert (tmp_path / "a.vtt").read_text().startswith("WEBVTT")


def test_a_group_has_a_table_for_each_of_its_commands(saved, tmp_path):
    saved(b"\xef\xbb\xbf[lm.train]\r\norder = 1\r\n")
    output("lm", "train", written(tmp_path / "text", SAID), "-o", tmp_path / "a.arpa")
    assert "2-grams" not in (tmp_path / "a.arpa").read_text()


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[align]\nmodle = 1\n[decode]\n# modle = 1\nmodle = 'x'", 'line 5: "modle" is no flag'),
        ("[decode]\n\njobs = 0", 'line 3: "jobs" has a wrong value'),
        ("[decode]\nstrict = 'yes'", "true or false"),
        ("[decode]\nmodel = ['a', 'b']", "one value"),
        ("\n[transcibe]", 'line 2: "transcibe" is no command. Did you mean "transcribe"?'),
        ("jobs = 2", "such as [decode]"),
        ("[decode]\njobs 2", "line 2"),
    ],
)
def test_a_wrong_saved_flag_is_refused_with_its_line(saved, text, told):
    saved(text)
    assert told in refusal("decode", EXAMPLE)


@given(
    key=st.sampled_from(["jobs", "format", "channel", "start", "hotword", "quiet", "preset", "x"]),
    value=st.recursive(st.integers() | st.floats() | st.booleans() | st.text(), st.lists),
)
def test_any_saved_value_is_taken_or_refused_in_a_line(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ASRSTAR_DEFAULTS", str(written(path, f"[decode]\n{key}={json.dumps(value)}")))
        run = invoke("decode", "--help")
    assert run.exit_code == 0 or run.stderr.startswith(f"Error: {path}")


def test_a_flag_in_the_config_points_to_the_saved_flags(tmp_path):
    config = written(tmp_path / "config.toml", 'model = "en-us"')
    assert "[decode] in defaults.toml" in refusal("decode", EXAMPLE, "--config", config)


def test_features_go_to_a_file_to_standard_output_or_into_a_folder(tmp_path):
    output("features", EXAMPLE, "-o", tmp_path / "a.npy")
    expected = (tmp_path / "a.npy").read_bytes()
    assert invoke("features", EXAMPLE, "-o", "-").stdout_bytes == expected
    written(tmp_path / "tapes" / "bad.wav", b"")
    written(tmp_path / "tapes" / "good.flac", EXAMPLE.read_bytes())
    assert "bad.wav" in refusal("features", tmp_path / "tapes", "-o", tmp_path / "arrays")
    assert (tmp_path / "arrays" / "good.npy").read_bytes() == expected


@pytest.mark.parametrize(
    ("typed", "begun", "offer"),
    [
        ("find garden", "ta", ("file", "ta")),
        ("transcribe --model", "whisper-sm", ("plain", "whisper-small")),
        ("serve --model", "./", ("dir", "./")),
        ("transcribe --language", "de,e", ("plain", "de,en")),
    ],
)
def test_the_shell_is_offered_files_models_and_languages(typed, begun, offer):
    offers = ShellComplete(main, {}, "asrstar", "").get_completions(typed.split(), begun)
    assert offer in [(item.type, item.value) for item in offers]


def test_a_new_workers_details_reach_its_parent_under_their_items_name(monkeypatch, capsys):
    """Where workers are not forked, as on Windows, they have no handler of their own."""
    monkeypatch.setattr(pool, "_FORKS", False)
    monkeypatch.setattr(pool, "_CONTEXT", multiprocessing.get_context("spawn"))
    show_messages(logging.DEBUG)
    try:
        list(pool.run_locally(logging.getLogger("asrstar.longform").debug, ["retry"], 1, True))
    finally:
        show_messages()
    assert capsys.readouterr().err == "retry: retry\n"
