"""Whisper loads and runs. CI repeats this on the newest Python, with the newest packages."""

import re

import pytest
import soundfile
from helpers import EXAMPLE, SAID, output, result_of
from tiny_whisper import make_checkpoint


def test_a_checkpoint_in_a_folder_is_run_to_the_end_of_the_recording(offline, tmp_path):
    result = result_of("transcribe", EXAMPLE, "--model", make_checkpoint(tmp_path), "--jobs", 1)
    assert result["duration"] == pytest.approx(soundfile.info(EXAMPLE).duration, abs=0.01)
    assert result["words"] or result["gaps"]  # random weights give nonsense, or else a gap


def test_whisper_base_writes_the_example_down(hub):
    assert re.findall("[a-z]+", output("transcribe", EXAMPLE).lower()) == SAID.split()
