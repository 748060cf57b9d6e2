"""The CTC layout under the block search, on real speech that the small trained model knows."""

import json
import sys

import numpy as np
import pytest
from helpers import output, result_of, written
from small_parakeet import ctc_twin

from asrstar import Recognizer
from asrstar.corpus.scoring import comparable_words, count_errors


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return "--model", ctc_twin(tmp_path_factory.mktemp("ctc") / "model")


@pytest.fixture(scope="module")
def lm(talk, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lm")
    output("lm", "train", written(folder / "said.txt", talk.text), "-o", folder / "own.arpa")
    return folder / "own.arpa"


@pytest.fixture(autouse=True)
def no_pytorch(monkeypatch):
    for name in ("torch", "transformers"):
        monkeypatch.setitem(sys.modules, name, None)


def test_a_long_recording_is_decoded_with_the_users_ngrams(model, lm, talk):
    assert count_errors([(talk.text, output("decode", talk.path, *model, "--lm", lm))]).wer < 0.1


def test_a_model_of_pieces_gets_the_expansions_that_its_loose_estimate_needs(model):
    from asrstar.models.lexical.decoding.assembly import _acoustics
    from asrstar.settings.options import Options

    assert "ctc-pieces" in _acoustics(Options(model=str(model[1]))).tables(["block"])
    assert "ctc-pieces" not in _acoustics(Options(tokens=("<blank>", "a", "|"))).tables(["block"])


def test_a_grammar_chooses_the_sentence_that_was_said(model, sentences, tmp_path):
    texts = [" ".join(comparable_words(x.text)) for x in sentences[:5]]
    grammar = written(
        tmp_path / "a.gram", f"#JSGF V1.0; grammar a; public <a> = {'|'.join(texts)};"
    )
    assert output("decode", sentences[3].path, *model, "--grammar", grammar) == texts[3]


def test_aligned_words_lie_near_those_of_the_default_model(model, sentences, recognizer):
    own = Recognizer(str(model[1]))
    for said in sentences[:3]:
        ours, theirs = (x.align(said.samples, said.text).words for x in (own, recognizer))
        assert np.median([abs(a.start - b.start) for a, b in zip(ours, theirs, strict=True)]) < 0.2


def test_a_phrase_is_found_where_it_was_said(model, talk, sentences):
    phrase = " ".join(comparable_words(sentences[12].text)[1:4])
    start = sum(len(x.samples) / 16_000 + 0.4 for x in sentences[:12])
    lines = output("find", phrase, talk.path, *model, "--format", "json").splitlines()
    assert [start < json.loads(line)["start"] < start + 2 for line in lines] == [True]


def test_its_words_come_live(model, lm, sentences):
    session = Recognizer(str(model[1]), lm=str(lm)).session()
    words = [x for chunk in np.array_split(sentences[0].samples, 20) for x in session.feed(chunk)]
    whole = result_of("decode", sentences[0].path, *model, "--lm", lm)["text"]
    heard = " ".join(word.word for word in [*words, *session.finish()])
    assert count_errors([(whole, heard)]).wer < 0.3
