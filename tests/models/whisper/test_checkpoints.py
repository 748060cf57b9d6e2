"""Finding the checkpoints that people have, by name, folder or place in the hub's cache."""

import json
import shutil
from types import SimpleNamespace

import huggingface_hub
import pytest
from tiny_whisper import make_checkpoint

from asrstar import AsrstarError
from asrstar.models.registry import MIXTURE, kind_of
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.tokens import Tokens

DUTCH = [[1, 50271], [2, 50359]]
ENGLISH = [[1, 50259], [2, 50359]]


@pytest.fixture
def published(offline, tmp_path, monkeypatch):
    """Puts a checkpoint into the hub's cache. The working folder is empty."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    def publish(name, revision="main", commit="a" * 40):
        home = tmp_path / "no-models" / f"models--{name.replace('/', '--')}"
        (home / "refs" / revision).parent.mkdir(parents=True, exist_ok=True)
        (home / "refs" / revision).write_text(commit)
        return make_checkpoint(home / "snapshots" / commit)

    return publish


def change(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("short", "name"),
    [
        ("small", "openai/whisper-small"),
        ("tiny.en", "openai/whisper-tiny.en"),
        ("large", "openai/whisper-large-v3"),
        ("turbo", "openai/whisper-large-v3-turbo"),
        ("whisper-base", "openai/whisper-base"),
        ("distil-large-v3", "distil-whisper/distil-large-v3"),
        ("someone/tuned", "someone/tuned"),
    ],
)
def test_a_folder_that_is_no_checkpoint_hides_no_model(published, tmp_path, short, name):
    folder = published(name)
    for path in (None, name.split("/")[0], name, short):
        (tmp_path / "work" / (path or "")).mkdir(exist_ok=True)
        assert (kind_of(short).model_type, Checkpoint(short).folder) == ("whisper", folder)


def test_a_users_own_model_wins_over_a_short_name(published, tmp_path):
    published("openai/whisper-small")
    own = make_checkpoint(tmp_path / "work" / "small")
    (tmp_path / "work" / "base").mkdir()
    (tmp_path / "work" / "base" / "mdef").touch()
    assert Checkpoint("small").folder.resolve() == own and kind_of("base") == MIXTURE


def test_weights_that_the_hub_converted_load_offline(published):
    main, proposal = published("someone/old"), published("someone/old", "refs/pr/1", "b" * 40)
    (main / "model.safetensors").unlink()
    for path in proposal.glob("*.json"):
        path.unlink()
    checkpoint = Checkpoint("someone/old")
    assert checkpoint.folder == main and checkpoint.tensor("decoder.layer_norm.bias", 32).any()


@pytest.mark.parametrize("is_converted", [True, False])
def test_converted_weights_are_fetched_when_a_model_has_no_others(
    published, monkeypatch, is_converted
):
    main = published("someone/old")
    (main / "model.safetensors").unlink()

    def download(name, revision, allow_patterns):
        return published(name, revision, "b" * 40) if revision else main

    proposals = [SimpleNamespace(git_reference="refs/pr/7")] * is_converted
    monkeypatch.setattr(huggingface_hub, "snapshot_download", download)
    monkeypatch.setattr(huggingface_hub, "get_repo_discussions", lambda *_, **__: proposals)
    if is_converted:
        assert Checkpoint("someone/old").tensor("decoder.layer_norm.bias", 32).any()
    else:
        with pytest.raises(AsrstarError, match="safetensors format"):
            Checkpoint("someone/old")


@pytest.mark.parametrize(
    ("config", "generation", "language"),
    [
        ({}, {"forced_decoder_ids": DUTCH}, "nl"),
        ({}, {"forced_decoder_ids": DUTCH, "language": "castilian"}, "castilian"),
        ({"forced_decoder_ids": ENGLISH}, {"forced_decoder_ids": [[1, None], [2, 50359]]}, None),
        ({"forced_decoder_ids": ENGLISH}, None, None),
        ({"forced_decoder_ids": DUTCH}, None, "nl"),
        ({}, {"forced_decoder_ids": [[1, 50362]]}, None),  # an English model's "no timestamps"
        ({}, {"forced_decoder_ids": 5, "language": ["de"]}, None),
        ({"_name_or_path": "./distil-large-v3"}, {}, "en"),
        ({"_name_or_path": "distil-whisper/distil-large-v3"}, {"language": "german"}, "german"),
    ],
)
def test_a_fine_tunes_language_is_found(tmp_path, config, generation, language):
    folder = make_checkpoint(tmp_path)
    change(folder / "config.json", **config)
    if generation is None:
        (folder / "generation_config.json").unlink()
    else:
        change(folder / "generation_config.json", **generation)
    checkpoint = Checkpoint(str(folder))
    assert (checkpoint.language, checkpoint.is_distilled_for_english) == (
        language,
        language == "en",
    )


def test_a_fine_tune_without_a_tokenizer_borrows_the_usual_one(published):
    base = published("openai/whisper-base")
    tuned = shutil.copytree(base, base.parents[3] / "tuned")
    change(tuned / "config.json", vocab_size=51866)
    assert Checkpoint(str(tuned)).tokenizer_folder == tuned
    (tuned / "tokenizer.json").unlink()
    assert Checkpoint(str(tuned)).tokenizer_folder == base


@pytest.mark.parametrize("text", [" Well, it's $5.  Isn't it?", " Grüße, 你好 <|en|>\udc80", " a"])
def test_a_prompt_gets_the_tokens_that_the_whole_tokenizer_gives(hub, text):
    tokens = Tokens(Checkpoint("whisper-base"))
    assert tokens.encode_prompt(text) == tokens.encode(text)
