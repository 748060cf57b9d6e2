"""What scripts and stored files of a released version rely on.

Each folder beside this file is named after a release, and was written by that release's own code.
"""

import inspect
import json
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
import soundfile
from asrstar.cli.main import main
from helpers import EXAMPLE, SAID, output, result_of, written
from whistles import whistle

import asrstar
from asrstar.settings.reading import load_settings

RELEASE = Path(__file__).parent / "6aeb9be"
SURFACE = json.loads((RELEASE / "surface.json").read_text())
# Where the preset `paper` was not as published, or failed Kenny's test of the scores.
CORRECTED = {"sentence_breaks", "pause_frames", "heuristic_weight"}
CORRECTED |= {"lookahead", "endpoints", "endpoint_beam", "max_expansions"}


def test_stored_files_open_and_give_the_right_words(tmp_path):
    own = ("--graph", RELEASE / "words.graph", "--lm", RELEASE / "text.arpa")
    assert output("decode", EXAMPLE, *own) == output("rescore", RELEASE / "example.slf") == SAID
    words = ["ñu", "şuña", "uş", "aşa"]
    soundfile.write(tmp_path / "a.wav", whistle(words, np.random.default_rng(7)), 8000)
    assert output("decode", tmp_path / "a.wav", "--model", RELEASE / "whistles").split() == words


def test_a_result_with_the_releases_stamp_is_replaced(tmp_path):
    results = shutil.copytree(RELEASE / "results", tmp_path / "results")
    output(
        "decode",
        EXAMPLE,
        "-o",
        results,
        "--grammar",
        written(tmp_path / "g", SAID.replace("sun", "son")),
    )
    assert "son went" in (results / "example.txt").read_text()


@pytest.mark.parametrize("name", SURFACE["commands"])
def test_each_command_keeps_its_flags_and_their_choices(name):
    command = main
    for part in name.split():
        command = command.get_command(click.Context(command), part)
    now = {
        flag if flag.startswith("-") else "argument": getattr(option.type, "choices", ())
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }
    for flag, choices in SURFACE["commands"][name].items():
        assert set(choices) <= set(now[flag])


@pytest.mark.parametrize("preset", SURFACE["settings"])
def test_each_preset_keeps_its_values_in_every_mode(preset):
    for modes, changes in SURFACE["settings"][preset].items():
        values = load_settings(preset, None, modes.split()).values
        expected = SURFACE["defaults"] | changes
        differing = {key for key in expected if values[key] != expected[key]}
        assert differing <= (CORRECTED if preset == "paper" else set()), modes


def test_every_config_key_is_still_taken_in_every_table():
    tables = {mode for modes in SURFACE["settings"]["default"] for mode in modes.split()}
    config = SURFACE["defaults"] | dict.fromkeys(tables, SURFACE["defaults"])
    assert (
        SURFACE["defaults"].items() <= load_settings("fast", config, sorted(tables)).values.items()
    )


def test_json_keeps_its_fields(tmp_path):
    reference = written(tmp_path / "a.tsv", "x\tyes\n")
    results = {
        "decode": result_of("decode", EXAMPLE, "--nbest", 2),
        "align": result_of("align", EXAMPLE, EXAMPLE.with_suffix(".txt")),
        "score": json.loads(output("score", reference, reference, "--json")),
    }
    for name, paths in SURFACE["json"].items():
        for path in paths:
            value = results[name]
            for key in path.split("."):
                value = value[0] if isinstance(value, list) else value
                assert key in value, path
                value = value[key]


@pytest.mark.parametrize("name", SURFACE["python"])
def test_each_python_call_keeps_its_arguments_places_and_defaults(name):
    target = asrstar
    for part in name.split("."):
        target = getattr(target, part)
    now = list(inspect.signature(target).parameters.values())
    described = {
        x.name: [x.name, x.kind == x.KEYWORD_ONLY or at, repr(x.default)]
        for at, x in enumerate(now)
    }
    assert [described[old[0]] for old in SURFACE["python"][name]] == SURFACE["python"][name]
