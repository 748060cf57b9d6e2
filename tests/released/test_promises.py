"""What scripts and stored files of a released version rely on.

Each folder beside this file is named after a release, and was written by that release's own code.
A config key keeps its name, range and meaning. The value that a preset gives it may be retuned.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import surface
from helpers import EXAMPLE, SAID, invoke, output, result_of, written
from server.conftest import address, plain_server, serving  # noqa: F401
from whistles import whistle

from asrstar.settings.reading import load_settings

HERE = Path(__file__).parent
SURFACES = {x.parent.name: json.loads(x.read_text()) for x in sorted(HERE.glob("*/surface.json"))}
every_release = pytest.mark.parametrize("release", SURFACES)


def every(part):
    pairs = [(release, name) for release, own in SURFACES.items() for name in own.get(part, ())]
    return pytest.mark.parametrize(("release", "name"), pairs)


def every_file(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def own_words(release):
    return "--graph", HERE / release / "words.graph", "--lm", HERE / release / "text.arpa"


@every_release
def test_stored_graphs_and_language_models_give_the_right_words(release):
    assert output("decode", EXAMPLE, *own_words(release)) == SAID
    assert output("rescore", HERE / release / "example.slf") == SAID


@every_file("paul.lm")
def test_a_stored_binary_language_model_gives_the_right_words(path):
    assert output("decode", EXAMPLE, "--graph", path.with_name("words.graph"), "--lm", path) == SAID


@every_file("whistles*")
def test_a_stored_model_gives_the_right_words(path, tmp_path):
    words = ["ñu", "şuña", "uş", "aşa"]
    soundfile.write(tmp_path / "a.wav", whistle(words, np.random.default_rng(7)), 8000)
    assert output("decode", tmp_path / "a.wav", "--model", path).split() == words


@every_file("silent-head")
def test_a_stored_head_still_fits_its_encoder_and_is_what_listens(path, hub):
    assert output("decode", EXAMPLE, "--model", path) == ""


@every_release
def test_a_result_with_the_releases_stamp_is_replaced(release, tmp_path):
    results = shutil.copytree(HERE / release / "results", tmp_path / "results")
    grammar = written(tmp_path / "g", SAID.replace("sun", "son"))
    output("decode", EXAMPLE, "-o", results, "--grammar", grammar)
    assert [path.name for path in results.glob("*.txt")] == ["example.txt"]
    assert "son went" in (results / "example.txt").read_text()


@every_file("archive")
def test_a_rerun_after_an_upgrade_makes_results_again_under_their_names(path, tmp_path):
    results = shutil.copytree(path, tmp_path / "release" / "archive")
    before = {file.name: file.read_text() for file in results.glob("*.txt")}
    command = ("decode", surface.archive(tmp_path), "-o", results, "--jobs", 1)
    assert "Skipping" not in invoke(*command).stderr
    assert {file.name: file.read_text() for file in results.glob("*.txt")} == before
    assert "Skipping 2" in invoke(*command).stderr


def test_the_version_alone_makes_a_rerun_start_over(tmp_path, monkeypatch):
    command = ("decode", EXAMPLE, "-o", f"{tmp_path}/out/")
    output(*command)
    assert "Skipping 1" in invoke(*command).stderr
    monkeypatch.setattr("importlib.metadata.version", lambda _: "99.0.0")
    assert "Skipping" not in invoke(*command).stderr


@every_file("tree")
def test_a_rerun_over_part_of_a_stored_tree_counts_from_its_root(path, tmp_path):
    results = shutil.copytree(path, tmp_path / "release" / "tree")
    before = sorted(results.rglob("*.txt"))
    output("decode", surface.archive(tmp_path) / "1980", "-o", results, "--tree")
    assert sorted(results.rglob("*.txt")) == before


@every_file("report.csv")
def test_the_report_keeps_its_columns_in_their_places(path, tmp_path):
    report = tmp_path / "report.csv"
    output("decode", surface.archive(tmp_path), "--jobs", 1, "--report", report)
    then, now = (surface.report_rows(file) for file in (path, report))
    assert list(now[0])[: len(then[0])] == list(then[0])
    counts = [sorted((row["seconds"], row["words"]) for row in rows) for rows in (then, now)]
    assert counts[0] == counts[1]


@every("commands")
def test_each_command_keeps_its_flags_and_their_choices(release, name):
    now = surface.flags_of(name)
    for flag, choices in SURFACES[release]["commands"][name].items():
        assert set(choices) <= set(now[flag])


@every_release
def test_every_config_key_is_taken_in_every_table_and_wins_over_the_preset(release):
    recorded = SURFACES[release]["config"]
    defaults, tables = recorded["defaults"], recorded["tables"]
    assert defaults.items() <= load_settings("fast", defaults, tables).values.items()
    for table in tables:
        assert defaults.items() <= load_settings("fast", {table: defaults}, [table]).values.items()
    for key, ends in recorded.get("ranges", {}).items():
        assert [load_settings(config={key: end}).values[key] for end in ends] == ends


@pytest.mark.parametrize("release", [x for x in SURFACES if "scores" in SURFACES[x]["config"]])
def test_the_keys_of_the_objective_move_the_score_as_they_did(release, tmp_path):
    recorded, changes = SURFACES[release]["config"], []
    for key, (value, then) in recorded["scores"].items():
        config = written(tmp_path / "a.toml", surface.as_toml(recorded["defaults"] | {key: value}))
        now = result_of("decode", EXAMPLE, *own_words(release), "--config", config)["score"]
        changes.append(now - then)
    assert max(changes) - min(changes) < 0.5


@every("json")
def test_json_keeps_its_fields(release, name, tmp_path, request):
    if name.startswith("transcribe"):
        request.getfixturevalue("hub")
    now = surface.fields_of(surface.json_output(name, tmp_path))
    assert set(SURFACES[release]["json"][name]) <= now


@every("python")
def test_each_python_call_keeps_its_arguments_places_and_defaults(release, name):
    now = {argument[0]: argument for argument in surface.arguments_of(name)}
    then = SURFACES[release]["python"][name]
    if name == "Recognizer.session":
        # Its default of False meant "as the recognizer does", so False could not be asked for.
        # None means that now, and tests/longform/test_languages.py checks both.
        then = [[*x[:2], "None"] if x[0] == "translate" else x for x in then]
    assert [now[argument[0]] for argument in then] == then
    added = now.keys() - {argument[0] for argument in then}
    assert not [name for name in added if "empty" in now[name][2]], "a new argument needs a default"


@pytest.fixture(scope="module")
def replies(address):  # noqa: F811
    return surface.server_replies(address)


@every("server")
def test_each_of_the_servers_replies_keeps_its_status_kind_and_fields(release, name, replies):
    *then, fields = SURFACES[release]["server"][name]
    assert replies[name][:2] == then
    assert set(fields) <= set(replies[name][2])
