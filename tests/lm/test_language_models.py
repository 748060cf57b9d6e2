import gzip
import itertools
import json
import lzma
import math

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, invoke, output, refusal, written
from hypothesis import given
from hypothesis import strategies as st
from toy import sentence_score

from asrstar.lm.arpa import read_arpa
from asrstar.lm.arpa_writer import write_arpa
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.lm.load import load_ngrams
from asrstar.lm.mix import fit_mixture, mix
from asrstar.lm.sentences import read_sentences
from asrstar.lm.word_model import SENTENCE_END, OpenVocabulary
from asrstar.settings import defaults
from asrstar.settings.options import LM_METHODS

TEXTS = st.lists(
    st.lists(st.sampled_from("abcde"), min_size=1, max_size=6), min_size=1, max_size=25
)
ARPA = """\\data\\
ngram 1=4
ngram 2=2
ngram 3=1

\\1-grams:
-99 <s> -0.5
-0.6 </s>
-0.4 yes -0.2
-0.7 no

\\2-grams:
-0.1 <s> yes -0.3
-0.2 yes </s>

\\3-grams:
-0.05 yes no </s>

\\end\\
"""


def sums_of(model):
    """The total probability after every context of the longest kind."""
    size = len(model.words)
    rows = np.array(list(itertools.product(range(size), repeat=model.order)))
    return np.exp(model.score(rows).astype(float)).reshape(-1, size).sum(axis=1)


def zipf_text(seed, sentences=400):
    random = np.random.default_rng(seed)
    return [
        [f"w{min(rank, 60)}" for rank in random.zipf(1.4, random.integers(1, 12))]
        for _ in range(sentences)
    ]


@pytest.mark.parametrize("method", LM_METHODS)
@given(TEXTS, st.integers(1, 5), st.integers(0, 2), st.sampled_from([None, 3]))
def test_each_contexts_probabilities_sum_to_one(method, text, order, cutoff, vocabulary):
    model = estimate(make_corpus(text, vocabulary), order, method, cutoff)
    np.testing.assert_allclose(sums_of(model), 1, atol=1e-4)


@given(TEXTS, TEXTS, st.integers(1, 4))
def test_a_mixture_sums_to_one_and_interpolates_what_it_lists(first, second, order):
    models = [
        estimate(make_corpus(first), 3),
        estimate(make_corpus([[*s, "z"] for s in second]), order),
    ]
    mixed = mix(models, np.array([0.3, 0.7]))
    np.testing.assert_allclose(sums_of(mixed), 1, atol=1e-4)
    own = [
        math.exp(m.score(np.array([[m.numbers()["<s>"], m.numbers().get(first[0][0], -1)]]))[0])
        for m in models
    ]
    both = mixed.score(np.array([[mixed.numbers()["<s>"], mixed.numbers()[first[0][0]]]]))[0]
    assert math.exp(both) == pytest.approx(0.3 * own[0] + 0.7 * own[1], rel=1e-3)


def test_fitted_weights_favour_the_model_that_suits_the_text():
    models = [estimate(make_corpus(text), 2) for text in (zipf_text(0), [["w1", "other"]])]
    assert fit_mixture(models, make_corpus(zipf_text(1)))[0] > 0.8


@given(TEXTS, st.integers(1, 5), st.lists(st.sampled_from("abcde"), max_size=8))
def test_the_automaton_scores_a_sentence_as_the_tables_do(text, order, sentence):
    model = estimate(make_corpus([*text, list("abcde")]), order, cutoff=len(text) % 2)
    language, state, total = OpenVocabulary(model).over(sentence), np.zeros(1), 0.0
    for word in [*range(len(sentence)), SENTENCE_END]:
        score, state = language.ask(state, np.array([word]))
        total += score[0]
    assert total == pytest.approx(sentence_score(model, sentence), abs=1e-3)


@pytest.mark.parametrize(
    ("method", "order", "cutoff"), list(itertools.product(LM_METHODS, (2, 3, 5), (0, 1)))
)
def test_kenlm_scores_our_files_as_we_do(method, order, cutoff, tmp_path):
    kenlm = pytest.importorskip(
        "kenlm", reason="kenlm needs a C++ compiler, so it is not a test dependency"
    )
    model = estimate(make_corpus(zipf_text(0)), order, method, cutoff)
    write_arpa(model, tmp_path / "lm.arpa")
    theirs, read_back = kenlm.Model(str(tmp_path / "lm.arpa")), read_arpa(tmp_path / "lm.arpa")
    for sentence in zipf_text(1, 30):
        sentence = [word if word in model.words else "<unk>" for word in sentence]
        expected = pytest.approx(sentence_score(model, sentence), abs=2e-3)
        assert theirs.score(" ".join(sentence)) * math.log(10) == expected
        assert sentence_score(read_back, sentence) == expected


@pytest.mark.parametrize("ours", [False, True])
def test_scores_match_pocketsphinxs(ours, tmp_path):
    sphinx = pytest.importorskip("pocketsphinx", reason="it has no wheel for this Python")
    path = defaults.language_model()
    if ours:
        output(
            "lm",
            "train",
            written(tmp_path / "text", f"{SAID}. The sun went in."),
            "-o",
            path := tmp_path / "lm.arpa",
        )
    model = load_ngrams(path)
    theirs = sphinx.NGramModel(sphinx.Config(), sphinx.LogMath(), str(path))
    words = [*SAID.split(), "sun", "the", "in"]
    for trigram in zip(words, words[1:], words[2:]):
        score = model.score(np.array([[model.words.index(word) for word in trigram]]))[0]
        assert score == pytest.approx(theirs.prob(list(trigram[::-1])) * math.log(1.0001), abs=2e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: f"made by some tool\n\n{text}".encode(),
        lambda text: text.replace(" yes", "\tyes").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.upper().encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: (
            text.replace("ngram 1=4", "ngram  1=    5")
            .replace("-0.7 no", "-0.7 no\n-5 <UNK>")
            .encode()
        ),
    ],
)
def test_arpa_files_of_other_tools_give_the_same_scores(change, tmp_path):
    model = read_arpa(written(tmp_path / "lm", change(ARPA)))
    assert sentence_score(model, ["yes", "no"]) == pytest.approx(
        (-0.1 - 0.3 - 0.2 - 0.7 - 0.05) * math.log(10), abs=1e-4
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ARPA[:110], "cut off"),
        (ARPA.replace("1=4", "1=1000000000"), "over 200,000,000"),
        ("hello", "not a language model"),
    ],
)
def test_a_bad_arpa_file_is_refused(text, cause, tmp_path):
    message = refusal("decode", EXAMPLE, "--lm", written(tmp_path / "bad.arpa", text))
    assert "bad.arpa" in message
    assert cause in message


def test_raw_text_becomes_sentences_of_spoken_words(tmp_path):
    text = "CHAPTER II\n\n“Mr. J. Smith paid $5,” she\nsaid. Was it well-known?\n\n"
    text += "one line\nanother line\n"
    sentences = [
        " ".join(words)
        for words in read_sentences([written(tmp_path / "t.xz", lzma.compress(text.encode()))])
    ]
    assert sentences == [
        "chapter two",
        "mister j smith paid five dollars she said",
        "was it well known",
        "one line",
        "another line",
    ]


def test_perplexity_counts_unknown_words_apart(tmp_path):
    found = json.loads(
        output(
            "lm",
            "perplexity",
            written(tmp_path / "lm", ARPA),
            written(tmp_path / "t", "Yes. Maybe."),
            "--json",
        )
    )
    assert found == {
        "perplexity": pytest.approx(10 ** ((0.1 + 0.3 + 0.2 + 0.6) / 3), rel=1e-4),
        "unknown_rate": 0.5,
        "words": 2,
        "sentences": 2,
    }


def test_a_model_from_a_few_lines_decodes_with_a_word_that_no_dictionary_has(tmp_path):
    text = SAID.replace("garden", "gardden")
    output(
        "lm",
        "train",
        written(tmp_path / "t", f"{text}\nsomething else\n"),
        "-o",
        tmp_path / "lm.arpa.gz",
    )
    assert output("decode", EXAMPLE, "--lm", tmp_path / "lm.arpa.gz") == text


def test_wrong_weights_and_empty_texts_are_refused(tmp_path):
    lm = written(tmp_path / "lm", ARPA)
    assert "one number above 0" in refusal(
        "lm", "mix", lm, lm, "--weights", "1", "-o", tmp_path / "out", status=2
    )
    assert "has no words" in refusal(
        "lm", "train", written(tmp_path / "empty", "...\n"), "-o", tmp_path / "out"
    )
    assert "would be lost" in refusal("lm", "mix", lm, lm, "-o", lm)
    assert invoke("lm", "serve", lm, stdin="next 99 yes\n").exit_code == 1
