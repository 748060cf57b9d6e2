"""Paul's backed-off interpolated model, against his formula on plain counters."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, output, refusal, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError
from asrstar.lm.automaton import ngram_automaton
from asrstar.lm.backed_off import write_backed_off
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.lm.evaluate import word_scores
from asrstar.lm.interpolation import fit_weights_by_context
from asrstar.lm.load import load_ngrams
from asrstar.lm.word_model import SENTENCE_END, OpenVocabulary
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle


def sentences_of(seed, count):
    random = np.random.default_rng(seed)
    for _ in range(count):
        words = [random.zipf(1.3) % 60]
        for _ in range(4):
            words.append(words[-1] * 7 % 60 if random.random() < 0.4 else random.zipf(1.3) % 60)
        yield [f"w{word}" for word in words]


SENTENCES = list(sentences_of(0, 400))
CORPUS = make_corpus(SENTENCES)
TRIALS = [*sentences_of(1, 30), ["w1", "<unk>", "w2"]]


def test_a_word_gets_pauls_sum_with_the_weights_of_its_longest_seen_context():
    weights = [own[:, 0] for own in fit_weights_by_context(CORPUS, 3, bucketed=False)]
    assert abs(weights[1][1] - weights[2][1]) > 0.01
    counts, contexts = Counter(), Counter()
    for words in (["<s>", *x, "</s>"] for x in SENTENCES):
        for at, length in itertools.product(range(1, len(words)), range(3)):
            if length <= at:
                counts[tuple(words[at - length : at + 1])] += 1
                contexts[tuple(words[at - length : at])] += 1
    expected, used = [], set()
    for words in (["<s>", *x, "</s>"] for x in TRIALS):
        for at in range(1, len(words)):
            before = [tuple(words[at - n : at]) for n in range(min(at, 2) + 1)]
            seen = [context for context in before if contexts[context]]
            own, total = weights[len(seen) - 1], 0.0
            for k, context in enumerate(seen):
                share = own[k] * math.prod(1 - own[k + 1 :])
                total += share * counts[(*context, words[at])] / contexts[context]
            expected.append(total + math.prod(1 - own) / (len(CORPUS.words) - 1))
            used.add(len(seen))
    found = word_scores(estimate(CORPUS, 3, "paul-interpolated"), make_corpus(TRIALS))
    assert used == {1, 2, 3} and np.exp(found) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("order", "cutoff"), [(1, 0), (2, 1), (3, 0), (4, 1)])
def test_its_file_and_its_automaton_give_the_same_distributions(order, cutoff, tmp_path):
    model = estimate(CORPUS, order, "paul-bucketed", cutoff)
    write_backed_off(model, tmp_path / "lm")
    language = OpenVocabulary(load_ngrams(tmp_path / "lm")).over(CORPUS.words)
    walked, spoken = [], np.arange(3, len(CORPUS.words))
    for words in TRIALS[:-1]:
        state = np.zeros(1, int)
        for word in [*map(CORPUS.words.index, words), SENTENCE_END]:
            every = language.ask(np.repeat(state, len(spoken) + 1), np.append(spoken, SENTENCE_END))
            assert 0.97 < np.exp(every[0]).sum() < 1.0001  # the rest is the unknown word's
            score, state = language.ask(state, np.array([word]))
            walked += score.tolist()
    assert walked == pytest.approx(word_scores(model, make_corpus(TRIALS[:-1])), abs=1e-4)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("lm") / "own.asrstar"
    write_backed_off(estimate(make_corpus(SENTENCES[:5]), 3, "paul-interpolated"), path)
    return path


@given(st.data())
def test_a_file_with_a_wrong_number_is_refused_or_safe_to_search(stored, data):
    facts, arrays = read_bundle(stored, "language model", 1, "")
    name = data.draw(st.sampled_from(sorted(set(arrays) - {"words"})))
    wrong = arrays[name].copy()
    wrong.flat[data.draw(st.integers(0, wrong.size - 1))] = data.draw(st.integers(-9, 1 << 40))
    path = stored.with_name("wrong")
    write_bundle(path, "language model", 1, Bundle(facts, {**arrays, name: wrong}))
    try:
        lm = ngram_automaton(load_ngrams(path))
    except AsrstarError as error:
        assert "damaged" in str(error)
    else:
        assert max(lm.target.max(), lm.backoff.max()) < len(lm.backoff)


def test_the_commands_train_measure_and_decode_with_it(tmp_path):
    text, lm = written(tmp_path / "a.txt", f"{SAID}\nthe son went home\n" * 9), tmp_path / "a.lm"
    train = ("lm", "train", text, "--method", "paul-interpolated", "-o")
    assert "cannot hold" in refusal(*train, tmp_path / "a.arpa", status=2)
    output(*train, lm)
    assert float(output("lm", "perplexity", lm, text).split()[1].rstrip(",")) < 2
    for more in (("--search", "word-stack"), ("--hotword", "zebra")):
        assert output("decode", EXAMPLE, "--lm", lm, *more) == SAID


def test_irstlms_own_format_is_refused_by_name(tmp_path):
    content = "iARPA\n\\data\\\nngram 1=1\n\\1-grams:\n-1 yes\n\\end\\\n"
    with pytest.raises(AsrstarError, match=r"iARPA.*compile-lm"):
        load_ngrams(written(tmp_path / "a.ilm", content))
