"""Accuracy on the public recordings. Each limit is a little above what is reached."""

import shutil

import pytest
from helpers import EXAMPLE, SAID, first_of, output, refusal, result_of, score, written

from asrstar.corpus.scoring import count_errors


@pytest.mark.parametrize(
    ("options", "step", "limit"),
    [((), 1, 0.29), (("--search", "word-stack"), 10, 0.35)],
    ids=["block", "word-stack"],
)
def test_the_default_models_errors_have_not_grown(data, tmp_path, options, step, limit):
    dev = first_of(data / "librispeech-dev/manifest.tsv", 200, tmp_path / "m.tsv", step)
    assert score(dev, *options)["wer"] < limit


def test_telephone_digits_have_fewer_errors_than_pocketsphinx_makes(data, tmp_path):
    grammar = written(tmp_path / "digits", "\n".join(map(str, range(10))))
    digits = first_of(data / "digits/manifest.tsv", 180, tmp_path / "m.tsv")
    assert score(digits, "--grammar", grammar)["wer"] < 0.15


def test_a_chapters_words_are_aligned_inside_their_utterances(data):
    chapter = sorted((data / "chapters").glob("*.opus"))[0]
    rows = [
        line.split("\t") for line in chapter.with_suffix(".times.tsv").read_text().splitlines()[1:]
    ]
    spans = [(float(start), float(end)) for start, end, text in rows for _ in text.split()]
    words = result_of("align", chapter, chapter.with_suffix(".txt"))["words"]
    inside = [
        word["start"] and start - 0.02 <= word["start"] <= word["end"] <= end + 0.02
        for word, (start, end) in zip(words, spans, strict=True)
    ]
    assert inside.count(True) > 0.99 * len(words)


def slt_sentences(data, count, folder):
    train = first_of(data / "arctic-slt/train.tsv", count, folder / "train.tsv")
    return train, first_of(data / "arctic-slt/test.tsv", 40, folder / "test.tsv")


def test_a_small_model_trained_from_nothing_decodes(data, tmp_path):
    train, test = slt_sentences(data, 250, tmp_path)
    output("train", train, "-o", tmp_path / "model")
    assert score(test, "--model", tmp_path / "model")["accuracy"] > 0.7


def test_a_minute_of_speech_adapts_the_default_model(data, tmp_path):
    train, test = slt_sentences(data, 20, tmp_path)
    output("adapt", train, "-o", tmp_path / "model")
    assert score(test, "--model", tmp_path / "model")["wer"] < 0.9 * score(test)["wer"]


@pytest.fixture
def neural():
    pytest.importorskip("transformers", reason="the neural extra is not installed")
    return ("--model", "wav2vec2")


def test_wav2vec2_makes_few_errors(data, neural, tmp_path):
    dev = first_of(data / "librispeech-dev/manifest.tsv", 20, tmp_path / "m.tsv", 10)
    assert score(dev, *neural)["wer"] < 0.04


def test_wav2vec2_loses_and_doubles_no_word_at_a_seam(neural, samples):
    from asrstar import Recognizer

    live = " ".join(word.word for word in Recognizer("wav2vec2").stream([samples] * 3))
    assert count_errors([(f"{SAID} " * 3, live)]).wer < 0.05


def test_wav2vec2_aligns(neural):
    words = result_of("align", EXAMPLE, EXAMPLE.with_suffix(".txt"), *neural)["words"]
    expected = result_of("align", EXAMPLE, EXAMPLE.with_suffix(".txt"))["words"]
    assert [word["start"] for word in words] == pytest.approx(
        [word["start"] for word in expected], abs=0.15
    )


def test_a_checkpoint_without_safe_weights_is_refused(neural, tmp_path):
    written(tmp_path / "config.json", '{"model_type": "wav2vec2"}')
    shutil.copy(EXAMPLE, tmp_path / "pytorch_model.bin")
    assert "model.safetensors" in refusal("decode", EXAMPLE, "--model", tmp_path)
