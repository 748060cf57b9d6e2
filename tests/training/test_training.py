import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, invoke, output, refusal, result_of, start, written
from whistles import LEXICON, whistle

from asrstar.models.lexical.mixture.folder import read_model, write_model
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.loop import Schedule


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    home, random = tmp_path_factory.mktemp("whistles"), np.random.default_rng(0)
    for number in range(40):
        words = random.choice(list(LEXICON), 5)
        folder = home / "train" / ("low", "high")[number % 2]
        written(folder / f"{number}.txt", " ".join(words))
        soundfile.write(
            folder / f"{number}.wav", whistle(words, random, (0.95, 1.05)[number % 2]), 8000
        )
    soundfile.write(home / "test.wav", whistle(["uş", "aşa", "ñu", "şuña"], random, 1.05), 8000)
    written(home / "lexicon", "".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))
    return home


def training(corpus, folder, *options, source="train"):
    return (
        "train",
        corpus / source,
        "-o",
        folder,
        "--lexicon",
        corpus / "lexicon",
        "--sample-rate",
        8000,
        *options,
    )


@pytest.fixture(scope="module")
def model(corpus):
    output(*training(corpus, corpus / "model", "--jobs", 1))
    return corpus / "model"


def test_a_model_of_any_phone_set_decodes_and_aligns(corpus, model, tmp_path):
    assert sorted(path.name for path in model.iterdir()) == ["lexicon.dict", "model.asrstar"]
    assert output("decode", corpus / "test.wav", "--model", model) == "uş aşa ñu şuña"
    aligned = result_of(
        "align", corpus / "test.wav", written(tmp_path / "t", "Uş, aşa ñu şuña."), "--model", model
    )
    assert [phone["phone"] for phone in aligned["words"][0]["phones"]] == ["ü", "ʃ"]


@pytest.mark.parametrize(
    "options",
    [
        ("--tying", "full", "--variance", "floor"),
        ("--monophones", "--variance", "grand"),
        ("--speaker-sets", "--no-smoothing"),
    ],
)
def test_each_recipe_gives_a_working_model(corpus, options, tmp_path):
    output(*training(corpus, tmp_path, *options))
    assert output("decode", corpus / "test.wav", "--model", tmp_path) == "uş aşa ñu şuña"
    assert len(read_model(tmp_path).speaker_means) == 2 * ("--speaker-sets" in options)


def test_a_killed_run_resumes_to_the_same_model(corpus, model, tmp_path):
    with start(*training(corpus, tmp_path, "--jobs", 2)) as child:
        next(line for line in child.stderr if line.startswith(b"Pass 3 "))
        child.kill()
    assert not (tmp_path / "model.asrstar").exists()
    assert "Resuming after pass" in invoke(*training(corpus, tmp_path)).stderr
    assert (tmp_path / "model.asrstar").read_bytes() == (model / "model.asrstar").read_bytes()


def test_recordings_that_will_not_align_are_named_and_left_out(corpus, tmp_path):
    spoilt = shutil.copytree(corpus / "train", tmp_path / "spoilt") / "low"
    written(spoilt / "0.wav", b"broken")
    written(spoilt / "2.txt", "şuña " * 90)
    written(spoilt / "4.txt", "ñu")
    result = invoke(*training(corpus, tmp_path / "model", source=spoilt.parent))
    left_out = [line for line in result.stderr.splitlines() if "Left out" in line]
    assert [line.split("low/")[1][:5] for line in left_out] == ["0.wav", "2.wav", "4.wav"]
    assert output("decode", corpus / "test.wav", "--model", tmp_path / "model") == "uş aşa ñu şuña"


def test_a_trained_model_can_be_adapted(corpus, model, tmp_path):
    output("adapt", corpus / "train" / "high", "--model", model, "-o", tmp_path)
    before, after = (
        result_of("decode", corpus / "test.wav", "--model", folder) for folder in (model, tmp_path)
    )
    assert after["text"] == before["text"]
    assert after["score"] > before["score"]
    assert read_model(tmp_path).score_scale == read_model(model).score_scale < 1


def test_adapting_on_the_way_starts_afresh_for_each_recording(samples, tmp_path):
    soundfile.write(long := tmp_path / "long.wav", np.tile(samples, 4), 16_000)
    first, second = output(
        "decode", long, long, "--adapt", "--jobs", 1, "--format", "json"
    ).splitlines()
    assert first.partition('"text"')[2] == second.partition('"text"')[2]
    assert result_of("decode", long, "--adapt")["score"] > result_of("decode", long)["score"] + 100


def test_a_graph_of_another_model_is_refused(corpus, model, tmp_path):
    output("build-graph", corpus / "lexicon", "--model", model, "-o", tmp_path / "graph")
    assert "another model" in refusal("decode", EXAMPLE, "--graph", tmp_path / "graph")


@pytest.mark.parametrize(
    ("version", "shift", "cause"), [(3, 0, "Upgrade"), (1, 10**6, "do not fit")]
)
def test_a_newer_or_inconsistent_model_is_refused(model, tmp_path, version, shift, cause):
    facts, arrays = read_bundle(model / "model.asrstar", "model", 1, "")
    write_bundle(
        tmp_path / "model.asrstar",
        "model",
        version,
        Bundle(facts, {**arrays, "states": arrays["states"] + shift}),
    )
    assert cause in refusal("decode", EXAMPLE, "--model", tmp_path)


def test_a_hybrid_model_resumes_decodes_adapts_and_has_its_own_version(
    corpus, tmp_path, monkeypatch
):
    monkeypatch.setattr("asrstar.training.recipe._FRAMES_FOR_A_NETWORK", 1000)
    monkeypatch.setattr("asrstar.training.hybrid.fitting._PIECES_A_PART", 2)
    monkeypatch.setattr("asrstar.training.hybrid.fitting._MOST_EPOCHS", 12)
    monkeypatch.setattr("asrstar.training.online._FIRST_UPDATE", 50)
    trained = invoke(*training(corpus, tmp_path / "model", "--jobs", 1))
    assert trained.exit_code == 0
    assert "one speaker" not in trained.stderr

    def interrupting(schedule, step, pace=Schedule.pace):
        if step == schedule.steps // 2:
            raise KeyboardInterrupt
        return pace(schedule, step)

    with monkeypatch.context() as patch:
        patch.setattr(Schedule, "pace", interrupting)
        assert invoke(*training(corpus, tmp_path / "again", "--jobs", 1)).exit_code == 130
    assert "step 4 of" not in invoke(*training(corpus, tmp_path / "again", "--jobs", 2)).stderr
    first, second = (tmp_path / name / "model.asrstar" for name in ("model", "again"))
    assert first.read_bytes() == second.read_bytes()
    options = ("--model", tmp_path / "model", "-o", tmp_path / "own")
    adapted = invoke("adapt", corpus / "train" / "high", *options)
    assert adapted.exit_code == 0
    assert "one speaker" in adapted.stderr
    for name in ("model", "own"):
        assert read_model(tmp_path / name).network is not None
        assert output("decode", corpus / "test.wav", "--model", tmp_path / name) == "uş aşa ñu şuña"
        assert b'"version": 2' in (tmp_path / name / "model.asrstar").read_bytes()[:99]
    before, after = (read_model(tmp_path / name).network.layers for name in ("model", "own"))
    assert np.corrcoef(before[0].matrix.ravel(), after[0].matrix.ravel())[0, 1] > 0.9
    assert not np.array_equal(before[0].matrix, after[0].matrix)
    words = ["uş", "aşa", "ñu", "şuña"] * 6
    soundfile.write(tmp_path / "long.wav", whistle(words, np.random.default_rng(1), 1.05), 8000)
    plain, adapting = (
        result_of("decode", tmp_path / "long.wav", "--model", tmp_path / "model", *options)
        for options in ((), ("--adapt",))
    )
    assert adapting["text"] == " ".join(words)
    assert adapting["score"] != plain["score"]


def test_adapting_keeps_a_trained_models_scale_even_if_it_is_one(corpus, model, tmp_path):
    write_model(replace(read_model(model), score_scale=1.0), tmp_path / "plain")
    output(
        "adapt", corpus / "train" / "high", "--model", tmp_path / "plain", "-o", tmp_path / "own"
    )
    assert read_model(tmp_path / "own").score_scale == 1
