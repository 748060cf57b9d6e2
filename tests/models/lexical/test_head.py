import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, invoke, output, refusal, result_of, written
from tiny_whisper import make_checkpoint

from asrstar import AsrstarError, Recognizer
from asrstar.corpus.scoring import count_errors
from asrstar.models.lexical.neural.head import HEAD_FILE, SHIPPED, read_head

NEURAL = ("--model", "en-neural")


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch", reason="the neural extra is not installed")


@pytest.fixture(scope="module")
def trained(torch, tmp_path_factory):
    """A head that has learned one sentence by heart, on a random encoder."""
    home = tmp_path_factory.mktemp("head")
    rows = "".join(f"{at}\t{EXAMPLE}\t{SAID}\n" for at in range(20))
    manifest = written(home / "list.tsv", f"id\taudio\ttext\n{rows}")
    encoder = make_checkpoint(home / "encoder", width=64)
    command = ("train", manifest, "--encoder", encoder, "--epochs", 24, "-j", 1)
    output(*command, "-o", home / "model")
    return home, command


def test_a_trained_head_decodes_what_it_learned(trained):
    outputs = output("decode", EXAMPLE, "--model", trained[0] / "model")
    assert count_errors([(SAID, outputs)]).wer <= 0.2


def test_training_that_was_stopped_resumes_to_the_same_head(trained, monkeypatch):
    from asrstar.training.optimiser import Optimiser

    (home, command), step = trained, Optimiser.step

    def stopping(self, gradients, number, *rest):
        if number == 100:
            raise KeyboardInterrupt
        step(self, gradients, number, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Optimiser, "step", stopping)
        assert invoke(*command, "-o", home / "again").exit_code == 130
    assert "Resuming after step" in invoke(*command, "-o", home / "again").stderr
    assert (home / "again" / HEAD_FILE).read_bytes() == (home / "model" / HEAD_FILE).read_bytes()


def test_adapting_changes_a_head_and_keeps_its_words(trained):
    home = trained[0]
    output("adapt", home / "list.tsv", "--model", home / "model", "--epochs", 1, "-o", home / "own")
    assert (
        read_head(home / "own").weights["out"] != read_head(home / "model").weights["out"]
    ).any()
    assert "children played" in output("decode", EXAMPLE, "--model", home / "own")


def test_a_head_on_other_weights_is_refused(trained):
    home = trained[0]
    make_checkpoint(home / "encoder", width=64, layers=(3, 2))
    try:
        assert "other weights" in refusal("decode", EXAMPLE, "--model", home / "model")
    finally:
        make_checkpoint(home / "encoder", width=64)


def test_the_shipped_head_is_small_and_runs_as_it_was_trained(torch):
    from asrstar.training.head.network import forward

    head = read_head(SHIPPED)
    standard = np.random.default_rng(0).standard_normal((50, 1024), np.float32)
    tensors = {name: torch.tensor(values) for name, values in head.weights.items()}
    expected = forward(tensors, torch.tensor(standard))[:, :79].log_softmax(1).numpy()
    outputs = head.forward(standard * head.weights["deviation"] + head.weights["mean"])
    # Its products are in int8.
    assert np.abs(outputs.phones - expected).mean() < 0.15
    assert np.exp(outputs.phones) == pytest.approx(np.exp(expected), abs=0.06)
    assert (SHIPPED / HEAD_FILE).stat().st_size < 5e6


@pytest.mark.parametrize("search", ["block", "word-stack", "two-pass"])
def test_en_neural_works_with_each_search(hub, search, tmp_path):
    lm = tmp_path / "lm.arpa"
    output("lm", "train", written(tmp_path / "text", f"{SAID}\nthe son played at dawn\n"), "-o", lm)
    assert output("decode", EXAMPLE, *NEURAL, "--search", search, "--lm", lm) == SAID


def test_en_neural_takes_grammars_graphs_hotwords_and_gives_alternatives(hub, tmp_path):
    phrases = written(tmp_path / "phrases", f"{SAID}\nthe dog barked\n")
    assert output("decode", EXAMPLE, *NEURAL, "--grammar", phrases) == SAID
    lexicon = written(tmp_path / "words", "gardn G AA R D AH N\nchildren CH IH L D R AH N\n")
    output("build-graph", lexicon, *NEURAL, "-o", tmp_path / "graph")
    assert "gardn" in output("decode", EXAMPLE, *NEURAL, "--graph", tmp_path / "graph")
    assert (
        len(result_of("decode", EXAMPLE, *NEURAL, "--nbest", 3, "--hotword", "Sunn")["nbest"]) == 3
    )
    output("decode", EXAMPLE, *NEURAL, "-o", tmp_path / "a.slf")
    assert output("rescore", tmp_path / "a.slf") == SAID


def test_en_neural_aligns_like_en_us_and_hears_live_audio(hub, recognizer, samples, tmp_path):
    neural = Recognizer("en-neural")
    ours, theirs = (one.align(samples, SAID).words for one in (neural, recognizer))
    assert [x.start for x in ours] == pytest.approx([x.start for x in theirs], abs=0.1)
    assert [phone.phone for phone in ours[8].phones] == ["S", "AH", "N"]
    with pytest.raises(AsrstarError, match="does not match"):
        neural.align(samples, "a quick brown fox jumps over my lazy dog every morning")
    assert " ".join(word.word for word in neural.stream(np.array_split(samples, 9))) == SAID


def test_en_us_names_a_better_model_only_where_it_fits_badly(samples, tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.7 * samples.std(), 3 * len(samples))
    for name, noise in (("clean.wav", 0), ("noisy.wav", hiss)):
        soundfile.write(tmp_path / name, np.tile(samples, 3) + noise, 16_000)
    assert "en-neural" not in invoke("decode", tmp_path / "clean.wav").stderr
    assert invoke("decode", tmp_path / "noisy.wav").stderr.count("en-neural") == 1
