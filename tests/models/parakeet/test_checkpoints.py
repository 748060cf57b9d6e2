"""Folders that are not as they should be, vocabularies, and languages."""

import json
import os
import subprocess
import sys

import fingerprint
import numpy as np
import pytest
from helpers import EXAMPLE, refusal, spoken, written
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from safetensors.numpy import load_file, save_file
from small_parakeet import SMALL, changed_copy

from asrstar import AsrstarError
from asrstar.kernels.target import FEATURES
from asrstar.models.api import TimedWord
from asrstar.models.parakeet.checkpoint import Checkpoint, FrontEnd
from asrstar.models.parakeet.vocabulary import Vocabulary
from asrstar.models.parakeet.words import with_languages
from asrstar.storage import hub

CONFIG = json.loads((SMALL / "config.json").read_text())
JSON = st.none() | st.booleans() | st.integers(-2, 1 << 40) | st.floats() | st.text(max_size=3)


def refusal_of(folder):
    return refusal("transcribe", EXAMPLE, "--model", folder)


def test_a_nemo_archive_is_refused(tmp_path):
    assert "NeMo archive" in refusal_of(written(tmp_path / "parakeet.nemo", b"not read"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model_type": "parakeet_rnnt"}, 'model_type is "parakeet_rnnt"'),
        ({"durations": [0]}, "durations"),
        ({"blank_token_id": 257}, "blank_token_id"),
        ({"encoder": {"hidden_act": "gelu"}}, 'hidden_act is "gelu"'),
        ({"encoder": {"num_attention_heads": 5, "num_key_value_heads": 5}}, "num_attention_heads"),
        ({"encoder": {"num_hidden_layers": 4}}, "has no weights"),
        ({"vocab_size": 300}, "tokenizer.json"),
    ],
)
def test_a_layout_that_is_unknown_or_does_not_fit_is_refused(tmp_path, changes, cause):
    assert cause in refusal_of(changed_copy(tmp_path / "model", **changes))


def test_weights_that_are_cut_off_or_no_numbers_are_refused(tmp_path):
    folder, weights = changed_copy(tmp_path / "model"), load_file(SMALL / "model.safetensors")
    written(folder / "model.safetensors", (SMALL / "model.safetensors").read_bytes()[:500_000])
    assert "cut off" in refusal_of(folder)
    for name in ("encoder.layers.1.conv.pointwise_conv1.weight", "decoder.embedding.weight"):
        damaged = weights[name].copy()
        damaged[9, 3] = np.nan
        save_file(weights | {name: damaged}, folder / "model.safetensors")
        assert "not numbers" in refusal_of(folder)


@settings(max_examples=60, deadline=None, suppress_health_check=list(HealthCheck), derandomize=True)
@given(st.data())
def test_any_value_in_the_config_is_read_or_refused(tmp_path, data):
    folder = tmp_path / "model"
    if not folder.exists():
        changed_copy(folder)
    config = json.loads(json.dumps(CONFIG))
    section = data.draw(st.sampled_from([config, config["encoder_config"]]))
    section[data.draw(st.sampled_from(sorted(section)))] = data.draw(JSON | st.lists(JSON))
    written(folder / "config.json", json.dumps(config))
    try:
        assert len(Vocabulary(Checkpoint(str(folder))).pieces) <= 257
    except AsrstarError as error:
        assert "\n" not in str(error)


def test_a_folder_with_only_the_files_that_ultra_has_gets_the_published_defaults(tmp_path):
    folder = changed_copy(tmp_path / "model")
    for name in ("processor_config.json", "generation_config.json", "tokenizer_config.json"):
        (folder / name).unlink()
    detector = {"vad_head.out.bias": np.zeros(1, np.float32)}
    save_file(load_file(SMALL / "model.safetensors") | detector, folder / "model.safetensors")
    assert Checkpoint(str(folder)).front_end == FrontEnd(512, 400, 0.97)
    assert fingerprint.fingerprint(str(folder), EXAMPLE) == fingerprint.fingerprint(
        str(SMALL), EXAMPLE
    )


def test_a_named_model_is_fetched_at_its_pinned_revision(offline, monkeypatch):
    asked = []

    def download(name, revision, allow_patterns):
        asked.append((name, revision))
        raise OSError("no network")

    monkeypatch.setattr("huggingface_hub.snapshot_download", download)
    assert hub.on_disk("moondream/parakeet-ultra") is None
    assert "cannot be downloaded" in refusal_of("parakeet-ultra")
    assert asked == [("moondream/parakeet-ultra", "73175eb7aeb0d82f1e2a6b53b3aabc10a90bcd0b")]


def test_a_language_bars_other_scripts_but_no_digit_or_mark():
    vocabulary = Vocabulary(Checkpoint(str(SMALL)))
    vocabulary.pieces = ["<unk>", "<|ru|>", "7", ".", "▁łó", "▁да", "λό", "▁", "<blank>"]

    def barred(*languages):
        return [
            x
            for x, is_barred in zip(vocabulary.pieces, vocabulary.other_scripts(languages))
            if is_barred
        ]

    assert len(vocabulary.languages) == 25
    assert barred("pl") == ["▁да", "λό"]
    assert barred("uk", "el") == ["▁łó"]
    assert vocabulary.other_scripts(vocabulary.languages) is None


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("It is what we have. Yes.", ["en"] * 6),
        ("It is what we have. Das ist nicht für dich. Okay.", ["en"] * 5 + ["de"] * 5 + [None]),
        ("Това е като да си го ще.", ["bg"] * 7),
        ("Hm.", [None]),
    ],
)
def test_a_sentences_language_comes_from_its_text_where_that_can_tell(text, codes):
    words = with_languages(list(map(TimedWord, spoken(text))), ("en", "de", "ru", "bg"), True)
    assert [found.word.language for found in words] == codes


@pytest.mark.skipif(not {"+avx2", "+fma"} <= set(FEATURES.split(",")), reason="needs x86 with FMA")
def test_the_plain_instruction_set_gives_the_same_bits(tmp_path):
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "+fma"}
    done = subprocess.run(
        [sys.executable, fingerprint.__file__, SMALL, EXAMPLE],
        env=os.environ | other | {"ASRSTAR_CACHE": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.split() == ["plain", fingerprint.fingerprint(str(SMALL), EXAMPLE)], (
        done.stderr
    )
